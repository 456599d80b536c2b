"""Anyone can write to a result topic."""

import json

import pytest
from support.answers import counted

from rept.cli.display import Display

ADDED = ["complete", "ready", "expected", "new_edges", "new_triangles", "new_exact", "events"]
"""The fields that the records of an earlier release lack."""


@pytest.fixture(scope="module")
def records(tmp_path_factory):
    folder = tmp_path_factory.mktemp("display")
    (folder / "edges.txt").write_text("a b\nb c\nc a\n")
    (window,), nodes = counted(folder, folder / "edges.txt")
    return {"rept.global": window, "rept.local": nodes[0]}


@pytest.mark.parametrize("suffix", ["csv", "jsonl", "parquet"])
def test_a_damaged_record_is_named_and_hides_no_other(suffix, records, tmp_path, capsys):
    damaged = [
        (topic, {**record, field: value} if value else {k: record[k] for k in record if k != field})
        for topic, record in records.items()
        for field in sorted(record.keys() - {"records", "method", "seed", "alert", *ADDED})
        for value in (None, [[]])
    ]
    event = {"id": "a", "status": "firing", "since": "", "summary": "", "signals": {}, "nodes": []}
    for events in [[[]], *([event | {field: 1}] for field in [*event, "explain"])]:
        damaged.append(("rept.global", records["rept.global"] | {"events": events}))
    messages = [
        (topic, f"offset {offset}", json.dumps(record).encode())
        for offset, (topic, record) in enumerate([*damaged, *records.items()])
    ]
    with Display(as_json=False, local=(local := tmp_path / f"nodes.{suffix}")) as display:
        display.show(messages)
    printed = capsys.readouterr()
    assert [line.split(": ")[1] for line in printed.err.splitlines()] == [
        f"offset {offset}" for offset in range(len(damaged))
    ]
    assert printed.out.count("triangles     1") == 1
    if suffix == "parquet":
        import pyarrow.parquet

        assert pyarrow.parquet.read_table(local).to_pylist() == [records["rept.local"]]
    else:
        assert len(local.read_text().splitlines()) == 1 + (suffix == "csv")


@pytest.mark.parametrize("topic", ["rept.global", "rept.local"])
def test_a_foreign_message_is_named(topic, capsys):
    foreign = [None, b"", b"{", b"\xff", b"[1]", b"[" * 100_000, b"{}"]
    with Display(as_json=True) as display:
        display.show((topic, "here", value) for value in [*foreign, b'{"schema": 2}'])
    *others, newer = capsys.readouterr().err.splitlines()
    assert len(others) == len(foreign)
    assert all("here: not a window or node record" in line for line in others)
    assert "here: expected schema 1, found 2; a newer rept" in newer


@pytest.mark.parametrize("start", [None, "2026-01-01T00:00:00Z"])
def test_an_incomplete_window_says_so(start, records, capsys):
    end = start and "2026-01-01T01:00:00Z"
    window = {**records["rept.global"], "window_start": start, "window_end": end}
    for complete in (True, False):
        with Display(as_json=False, local=None) as display:
            display.show(
                [("rept.global", "", json.dumps(window | {"complete": complete}).encode())]
            )
        assert ("INCOMPLETE" in capsys.readouterr().out) != complete
