import csv
import os
import shutil
import sys

import pyarrow.parquet
import pytest
from support import DATA, ROOT, json_lines, needs_data, rept, truth
from support.cluster import call

UNTIMED = [name for name in truth() if name.startswith("graphs/") and "temporal" not in name]
SQUARE = "a b 1767225600\nb c 1767225601\nc a 1767225602\na d 1767225603\nd c 1767225604\n"


@needs_data
@pytest.mark.parametrize("name", UNTIMED)
def test_with_no_options_a_graph_gives_its_true_count(name):
    (record,) = json_lines(rept("count", DATA / name, "--json").stdout)
    assert (record["triangles"], record["exact"]) == (truth()[name]["triangles"], True)
    assert record["window_start"] is None


def test_the_window_record():
    (record,) = json_lines(rept("count", "-", "--json", "--top", 1, input=SQUARE * 2).stdout)
    assert record == {
        "schema": 1,
        "window_start": "2026-01-01T00:00:00Z",
        "window_end": "2026-01-01T01:00:00Z",
        **{"triangles": 2.0, "low": 2.0, "high": 2.0, "exact": True, "complete": True},
        **{"records": 10, "edges": 5, "nodes": 4, "transitivity": 0.75},
        **{"method": "rept", "m": 1, "c": 4, "seed": 0},
        "top": [{"node": "a", "triangles": 2.0}],
        **{"alert": None, "ready": False, "expected": None, "events": []},
        **{"new_edges": None, "new_triangles": None, "new_exact": None},
    }


def test_node_records_are_the_same_in_every_kind_of_file(tmp_path):
    for kind in ("jsonl", "csv", "parquet"):
        rept("count", "-", "--local", tmp_path / f"nodes.{kind}", input=SQUARE)
    records = json_lines((tmp_path / "nodes.jsonl").read_text())
    found = {r["node"]: (r["triangles"], r["degree"], r["clustering"]) for r in records}
    assert found == {"a": (2, 3, 2 / 3), "c": (2, 3, 2 / 3), "b": (1, 2, 1), "d": (1, 2, 1)}
    assert pyarrow.parquet.read_table(tmp_path / "nodes.parquet").to_pylist() == records
    with (tmp_path / "nodes.csv").open() as file:
        assert list(csv.DictReader(file)) == [
            {name: "true" if value is True else str(value) for name, value in record.items()}
            for record in records
        ]


def test_a_name_is_never_an_escape_or_a_formula(tmp_path):
    names = ["=1+1", "\\u001b[2J", "@x"]
    lines = "".join(f'{{"src": "{names[i - 1]}", "dst": "{names[i]}"}}\n' for i in range(3))
    done = rept("count", "-", "--local", tmp_path / "nodes.csv", input=lines)
    assert "\\x1b[2J" in done.stdout and "\x1b" not in done.stdout
    with (tmp_path / "nodes.csv").open() as file:
        assert {row["node"] for row in csv.DictReader(file)} == {"'=1+1", "\\x1b[2J", "'@x"}


def test_a_bad_line_is_named_and_the_rest_counts():
    done = rept("count", "-", input="1 2\n2 3\n4\n3 1\n")
    assert "line 3" in done.stderr and "4 read: 3 counted" in done.stderr
    assert "triangles     1" in done.stdout
    assert "line 3" in rept("count", "-", "--strict", input="1 2\n2 3\n4\n3 1\n", status=1).stderr


def test_kernels_are_cached_outside_the_install_folder(tmp_path):
    shutil.copytree(ROOT / "rept", tmp_path / "site/rept", ignore=shutil.ignore_patterns("__py*"))
    before = sorted((tmp_path / "site").rglob("*"))
    program = (
        "import numpy, rept._jit, rept._core.hashing as h; print(h.__file__); "
        "rept._jit.on_first_compile(lambda: print('compiling')); h.node_parts(numpy.arange(3), 2)"
    )
    env = {**os.environ, "REPT_CACHE_DIR": str(tmp_path / "cache")}
    first, second = (
        call(sys.executable, "-B", "-c", program, cwd=tmp_path / "site", env=env) for _ in "12"
    )
    assert first.startswith(str(tmp_path)) and "compiling" in first and "compiling" not in second
    assert sorted((tmp_path / "site").rglob("*")) == before
