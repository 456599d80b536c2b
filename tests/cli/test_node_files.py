import numpy as np
import pytest

from rept._core.estimates import NodeEstimates
from rept._output import node_files
from rept._output.records import heading


@pytest.mark.parametrize("kind", ["jsonl", "csv", "parquet"])
def test_a_window_that_is_written_in_pieces_gives_the_same_file(tmp_path, monkeypatch, kind):
    keys, triangles = np.arange(50, -50, -1), 1.0 + np.arange(100) % 7
    names = {key: f"host{key}" for key in range(-50, 0)}
    nodes = NodeEstimates(keys, names, triangles, triangles - 1, triangles + 2, keys + 60)
    for rows in (100, 9):
        monkeypatch.setattr(node_files, "_ROWS_AT_ONCE", rows)
        file = node_files.open_node_file(tmp_path / f"{rows}.{kind}")
        file.write(heading(60, 1), nodes, False)
        file.close()
    whole = (tmp_path / f"100.{kind}").read_bytes()
    assert len(whole) > 1_000 and (tmp_path / f"9.{kind}").read_bytes() == whole
