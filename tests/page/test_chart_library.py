"""The package that carries uPlot supplies two known files, and nothing of it runs."""

import importlib.metadata
import shutil
import subprocess
import sys

import pytest

from rept._model.errors import ReptError
from rept._page.render import render_live


@pytest.fixture
def copy(tmp_path, monkeypatch):
    """The folder of uPlot's files, in a copy of the package that is found first."""
    installed = importlib.metadata.distribution("youplot")
    for folder in ("youplot", f"youplot-{installed.version}.dist-info"):
        shutil.copytree(installed.locate_file(folder), tmp_path / folder)
    monkeypatch.syspath_prepend(tmp_path)
    return tmp_path / "youplot" / "vendor"


@pytest.mark.parametrize("name", ["uplot.iife.min.js", "uplot.min.css"])
def test_a_changed_or_missing_file_is_refused(copy, name):
    path = copy / name
    assert path.read_text(encoding="utf-8") in render_live()
    path.write_bytes(path.read_bytes() + b" ")
    with pytest.raises(ReptError, match=f"{name} is not the file that uPlot published"):
        render_live()
    path.unlink()
    with pytest.raises(ReptError, match="chart library is missing; run: pip install"):
        render_live()


def test_making_a_page_does_not_import_the_package():
    program = "import sys, rept._page.render as page; page.render_live(); print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert "rept._page.uplot" in modules
    assert "youplot" not in modules


def test_the_package_has_no_way_to_run_unasked():
    installed = importlib.metadata.distribution("youplot")
    assert not installed.entry_points
    assert not [need for need in installed.requires or [] if "extra ==" not in need]
    # Python runs a .pth file or a sitecustomize.py beside the package at every start.
    assert {file.parts[0] for file in installed.files} == {"youplot", "youplot-1.0.0.dist-info"}
