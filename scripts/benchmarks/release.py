"""The first release, from the repository's history, as a contestant."""

import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import click

from benchmarks.measure import Bench, timed

_COMMIT = "3f94090102bf2b07d7bd5c6d82bbeb830aa8cb4f"


def release_source(bench: Bench) -> Path:
    source, archive = bench.scratch / "released", bench.scratch / "released.tar"
    if not source.exists():
        if subprocess.call(
            ["git", "archive", "-o", archive, _COMMIT], cwd=Path(__file__).parents[2]
        ):
            raise click.ClickException("the first release is missing from this clone's history")
        shutil.unpack_archive(archive, source)
    return source


def first_release(bench: Bench) -> Path:
    """Its command, in an environment that borrows all other packages."""
    if not (folder := bench.scratch / "release").exists():
        timed(sys.executable, "-m", "venv", "--without-pip", folder)
        (site,) = folder.glob("lib/*/site-packages")
        (site / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
        install = ["-m", "pip", "install", "--no-deps", "--ignore-installed"]
        timed(folder / "bin" / "python", *install, release_source(bench))
    return folder / "bin" / "rept"
