"""A tethered child inherits the file descriptors that it is given, whatever their numbers."""

import sys

from support.cluster import call

PARENT = """
import os, pathlib, sys
from rept.job.system.processes import child
os.dup2(os.open("held", os.O_WRONLY | os.O_CREAT), 3)
with child(["sh", "-c", "echo written >&3"], pathlib.Path("log"), pass_fds=[3]) as process:
    process.wait()
"""


def test_the_first_free_descriptor_reaches_the_child(tmp_path):
    call(sys.executable, "-c", PARENT, cwd=tmp_path)
    assert (tmp_path / "held").read_text() == "written\n"
