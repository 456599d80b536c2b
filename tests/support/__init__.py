"""Helpers shared by the tests."""

import functools
import json
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
DATA = ROOT.parent / "shared" / "data"
REPT = str(Path(sys.executable).with_name("rept"))

needs_data = pytest.mark.skipif(not DATA.is_dir(), reason=f"the public data is not at {DATA}")


@functools.cache
def truth():
    """The exact answers by file name; empty where the data is absent."""
    return json.loads((DATA / "truth.json").read_text())["files"] if DATA.is_dir() else {}


def rept(*arguments, status=0, timeout=240, command=REPT, **options):
    """Run the installed command, and check its exit status and that it shows no traceback."""
    done = subprocess.run(
        [command, *map(str, arguments)], capture_output=True, text=True, timeout=timeout, **options
    )
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr, done.stderr
    return done


def json_lines(text):
    return [json.loads(line) for line in text.splitlines()]


def error_of(*arguments, status=1, **options):
    """Run a command that must fail, and return its one line of output."""
    done = rept(*arguments, status=status, **options)
    (line,) = done.stderr.splitlines()
    assert line.startswith("error: ") and not done.stdout
    return line
