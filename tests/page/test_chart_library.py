"""The page carries plotly.js and its licence, and Plotly's Python code never runs."""

import re
import subprocess
import sys

import pytest

from rept._model.errors import ReptError
from rept._page.chart_library import chart_library
from rept._page.render import render_live


def test_the_page_holds_the_library_and_its_licence():
    assert chart_library() in render_live()
    assert re.match(r"/\*!.*?Plotly.*?Permission is hereby granted.*?\*/", chart_library(), re.S)


def test_nothing_in_the_library_can_end_its_script_element():
    assert not re.search(r"(?i)</script|<!--", chart_library())


def test_a_damaged_install_is_one_clear_line(tmp_path, monkeypatch):
    (tmp_path / "plotly-7.dist-info").mkdir()
    (tmp_path / "plotly-7.dist-info" / "METADATA").write_text("Name: plotly\nVersion: 7\n")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(ReptError, match="chart library is missing; run: pip install"):
        render_live()


def test_making_a_page_does_not_import_the_package():
    program = "import sys, rept._page.render as page; page.render_live(); print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert "rept._page.chart_library" in modules
    assert "plotly" not in modules
