"""Installs a commit of this repository, or the working tree, in an environment of its own."""

import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import click

from benchmarks.measure import Bench, timed

_ROOT = Path(__file__).resolve().parents[2]


def source_of(bench: Bench, commit: str | None) -> Path:
    """A folder with the source of `commit`, or with a copy of the working tree's for None."""
    source = bench.scratch / ("earlier" if commit else "present")
    if source.exists():
        return source
    if commit:
        archive = source.with_suffix(".tar")
        if subprocess.call(["git", "archive", "-o", archive, "--", commit], cwd=_ROOT):
            raise click.ClickException(f"{commit} is not a commit in this clone's history")
        shutil.unpack_archive(archive, source)
    else:
        for name in ("rept", "cli", "job", "operators"):
            shutil.copytree(_ROOT / name, source / name)
        for name in ("pyproject.toml", "README.md"):
            shutil.copy(_ROOT / name, source)
    return source


def installed(bench: Bench, commit: str | None) -> list[object]:
    """The `rept` command of `commit`, or of the working tree. It borrows all other packages.

    The working tree is installed too, because an editable install imports at another speed.
    """
    source = source_of(bench, commit)
    if not (folder := source.with_suffix(".venv")).exists():
        timed(sys.executable, "-m", "venv", "--without-pip", folder)
        (site,) = folder.glob("lib/*/site-packages")
        (site / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
        timed(folder / "bin/python", "-m", "pip", "install", "--no-deps", "-I", source)
    # Flink's workers would otherwise import from the current folder, which may be a checkout.
    return ["env", "PYTHONSAFEPATH=1", folder / "bin/rept"]
