"""Java, and the jars that Maven fetches into the user's cache on first use."""

import hashlib
import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path

from rept._cache import cache_dir
from rept._model.errors import ReptError

_OLDEST_JAVA = 17
_COPY = "org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy-dependencies"
_POM = """<project><modelVersion>4.0.0</modelVersion>
<groupId>rept</groupId><artifactId>jars</artifactId><version>1</version>
<dependencies>{}</dependencies></project>
"""
_DEPENDENCY = (
    "<dependency><groupId>{}</groupId><artifactId>{}</artifactId><version>{}</version>{}"
    "</dependency>"
)
_ALONE = (
    "<exclusions><exclusion><groupId>*</groupId><artifactId>*</artifactId></exclusion></exclusions>"
)


def _install_command() -> str:
    if sys.platform == "darwin":
        return "brew install openjdk@17 maven"
    if shutil.which("dnf"):
        return "sudo dnf install java-17-openjdk-headless maven"
    return "sudo apt-get install openjdk-17-jre-headless maven"


@cache
def java() -> str:
    """The Java to run Flink and Kafka with."""
    home = os.environ.get("JAVA_HOME")
    found = shutil.which("java", path=str(Path(home, "bin")) if home else None)
    if found is None:
        place = f"in JAVA_HOME, {home}" if home else "on the PATH"
        raise ReptError(f"there is no java {place}; install it with: {_install_command()}")
    shown = subprocess.run([found, "-version"], capture_output=True, text=True).stderr
    match = re.search(r'version "(?:1\.)?(\d+)', shown)
    if not match or int(match[1]) < _OLDEST_JAVA:
        raise ReptError(
            f"{found} is {f'Java {match[1]}' if match else 'not a working Java'}, and "
            f"{_OLDEST_JAVA} or later is needed; install it with: {_install_command()}"
        )
    return found


def cached(name: str, inputs: Sequence[str], build: Callable[[Path], None]) -> Path:
    """The folder that `build` fills, once for each value of `inputs`."""
    digest = hashlib.sha256("\0".join(inputs).encode()).hexdigest()[:12]
    folder = cache_dir() / "jars" / f"{name}-{digest}"
    if not folder.is_dir():
        try:
            folder.parent.mkdir(parents=True, exist_ok=True)
            scratch = tempfile.TemporaryDirectory(dir=folder.parent)
        except OSError as error:
            raise ReptError(
                f"cannot write to {folder.parent}: {error.strerror}; set REPT_CACHE_DIR"
            ) from None
        with scratch:
            fresh = Path(scratch.name, "jars")
            fresh.mkdir()
            build(fresh)
            try:
                fresh.rename(folder)
            except OSError:
                if not folder.is_dir():  # else another process was first
                    raise
    return folder


def fetch(name: str, artifacts: Sequence[str], *, with_dependencies: bool) -> Path:
    """A folder with the jars of `artifacts`, each `group:artifact:version`."""

    def download(folder: Path) -> None:
        java()
        maven = shutil.which("mvn")
        if maven is None:
            raise ReptError(f"Maven is missing; install it with: {_install_command()}")
        print(f"Fetching {name} with Maven; later runs reuse it.", file=sys.stderr, flush=True)
        extra = "" if with_dependencies else _ALONE
        pom = folder.parent / "pom.xml"
        pom.write_text(
            _POM.format("".join(_DEPENDENCY.format(*a.split(":"), extra) for a in artifacts))
        )
        options = [f"-DoutputDirectory={folder}", "-DincludeScope=runtime"]
        done = subprocess.run(
            [maven, "-B", "-q", "-f", str(pom), _COPY, *options], capture_output=True, text=True
        )
        if done.returncode:
            lines = re.sub(r"\x1b\[\d*m", "", done.stdout + done.stderr).strip().splitlines()
            raise ReptError(f"Maven could not fetch {name}: {''.join(lines[:1])[:400]}")

    return cached(name, artifacts, download)
