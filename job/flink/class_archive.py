"""Java's class data sharing, which takes seconds off each start of the embedded Flink.

The first run notes the classes that it loads, and the second archives them.
"""

import contextlib
import hashlib
import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

from rept._cache import cache_dir, is_writable
from rept.operators.jvm.maven import java

_ARCHIVES_KEPT = 3


@contextlib.contextmanager
def sharing_flags(jars: list[Path], *, representative: bool) -> Iterator[list[str]]:
    """Yield the class-sharing flags for a JVM that runs within the block.

    Only a `representative` run, one that loads the usual classes, records the list to archive.
    """
    parts = [Path(java()).resolve(), *jars]
    identity = "\0".join(f"{part} {part.stat().st_mtime_ns}" for part in parts)
    base = cache_dir() / "classes" / hashlib.sha256(identity.encode()).hexdigest()[:12]
    listing, archive = base.with_suffix(".list"), base.with_suffix(".jsa")
    scratch = base.with_suffix(f".{os.getpid()}")
    try:
        if not is_writable(base.parent):
            yield []
        elif listing.exists():
            if not archive.exists():
                _make(archive, listing, scratch, jars)
            # Java ignores an archive that does not suit it, such as the empty one of a failure.
            yield [f"-XX:SharedArchiveFile={archive}"]
        elif representative:
            yield [f"-XX:DumpLoadedClassList={scratch}"]
            with contextlib.suppress(OSError):
                scratch.rename(listing)
        else:
            yield []
    finally:
        with contextlib.suppress(OSError):
            scratch.unlink()


def _make(archive: Path, listing: Path, scratch: Path, jars: list[Path]) -> None:
    print("Archiving Flink's classes; later runs start sooner.", file=sys.stderr, flush=True)
    for old in sorted(archive.parent.glob("*.jsa"), key=os.path.getmtime)[: 1 - _ARCHIVES_KEPT]:
        old.unlink(missing_ok=True)
    flags = [f"-XX:SharedClassListFile={listing}", f"-XX:SharedArchiveFile={scratch}"]
    done = subprocess.run(
        [java(), "-Xshare:dump", *flags, "-cp", os.pathsep.join(map(str, jars))],
        capture_output=True,
    )
    if done.returncode == 0:
        scratch.rename(archive)
    elif done.returncode > 0:
        archive.touch()
