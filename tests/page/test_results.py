"""Result files, good and bad."""

import gzip
import json

import pytest
from support import rept

from rept._model.errors import ReptError
from rept._page.results import read_results


def failure(*paths):
    with pytest.raises(ReptError) as caught:
        read_results(paths)
    assert "\n" not in str(caught.value)
    return str(caught.value)


def test_files_merge_in_time_order_and_a_repeated_window_counts_once(tmp_path, records):
    first = records.write(tmp_path / "a", [records.window(2), records.window(0)])
    second = records.write(tmp_path / "b", [records.window(1), records.window(2, triangles=7)])
    second.write_bytes(gzip.compress(second.read_bytes()))
    assert [row.triangles for row in read_results([first, second]).windows] == [1000, 1001, 7]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", " is empty"),
        (b"\n \n", " is empty"),
        (b"1 2\n2 3\n", ", line 1: not JSON"),
        (b"PAR1\xff\xfe\x00", ", line 1: not JSON"),
        (b"[" * 100_000, ", line 1: not JSON"),
        (b'\n{"src": "a", "dst": "b"}\n', ", line 2: not a window or node record"),
        (b"[1]\n", ", line 1: not a window or node record"),
        (b'{"schema": 2}\n', ", line 1: expected schema 1, found 2; a newer rept"),
        (b'{"schema": 1, "tri\n{}\n', ", line 1: the record is cut short"),
        (gzip.compress(b"{}" * 99)[:-12], ", line 1: the file is cut short"),
    ],
    ids=range(10),
)
def test_a_file_that_holds_no_results(tmp_path, content, message):
    path = tmp_path / "results.jsonl"
    path.write_bytes(content)
    assert failure(path).startswith(f"{path}{message}")


def test_a_file_cut_anywhere_in_a_record(tmp_path, records):
    path, line = tmp_path / "results.jsonl", json.dumps(records.window(0, risen=["a"]))
    for length in range(1, len(line)):
        path.write_text(f"{line}\n{line[:length]}")
        assert failure(path).startswith(f"{path}, line 2: the file is cut short")


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("triangles", "many"),
        ("triangles", float("nan")),
        ("high", 10**400),
        ("edges", None),
        ("window_start", "yesterday"),
        ("window_end", 5),
        ("window_end", None),
        ("window_end", "2026-01-01T00:00:00Z"),
        ("top", ["a"]),
        ("alert", True),
        ("complete", "no"),
    ],
    ids=range(11),
)
def test_a_wrong_field_is_named(tmp_path, records, name, value):
    path = records.write(tmp_path / "results.jsonl", [records.window(0) | {name: value}])
    assert failure(path).startswith(f'{path}, line 1: "{name}" is ')


def test_files_that_do_not_make_a_page(tmp_path, records):
    assert failure(tmp_path / "absent").endswith("absent: No such file or directory")
    assert failure(tmp_path).endswith("Is a directory")
    assert "only node records" in failure(records.write(tmp_path / "a", [records.node(0, "a", 1)]))
    mixed = [records.window(0), records.window(1, window_end="2026-01-01T01:05:00Z")]
    assert "line 2: expected a window of 3600 s, found a window of 300 s" in failure(
        records.write(tmp_path / "b", mixed)
    )


def test_node_records_of_another_window_length_are_refused(tmp_path, records):
    daily = records.node(0, "a", 1) | {"window_end": "2026-01-02T00:00:00Z"}
    hosts = records.write(tmp_path / "hosts", [daily])
    message = failure(records.write(tmp_path / "windows", [records.window(0)]), hosts)
    assert message.startswith(f"{hosts}, line 1: expected a window of 3600 s, found a window of 86")


def test_the_command_fails_in_one_line_and_harms_no_file(tmp_path, records):
    good = records.write(tmp_path / "good.jsonl", [records.window(0)])
    cut, page = tmp_path / "cut.jsonl", tmp_path / "page.html"
    cut.write_text(good.read_text()[:50])
    page.write_text("an earlier page")

    done = rept("report", cut, "-o", page, status=1)
    assert "line 1: the file is cut short" in done.stderr
    assert done.stderr.count("\n") == 1
    assert page.read_text() == "an earlier page"
    assert "cannot write" in rept("report", good, "-o", tmp_path / "no" / "a", status=1).stderr
    assert "would overwrite" in rept("report", good, "-o", good, status=2).stderr
    assert len(read_results([good]).windows) == 1


@pytest.mark.parametrize("named_by", ["--explain-with", "an option", "an event", "standard input"])
def test_the_page_never_replaces_an_input(named_by, tmp_path, records):
    line = records.judged(0, *[records.event(0, ["a"])] * (named_by == "an event"))
    for name in ("windows.jsonl", "flows.csv"):
        before = records.write(tmp_path / name, [line]).read_text()
    arguments = {
        "--explain-with": ["windows.jsonl", "--explain-with", "./flows.csv --src 2"],
        "an option": ["windows.jsonl", "--explain-with", "other.csv --exclude=@flows.csv"],
        "an event": ["windows.jsonl"],
        "standard input": ["-"],
    }[named_by]
    with (tmp_path / ("flows.csv" if "-" in arguments else "windows.jsonl")).open() as stdin:
        done = rept("report", *arguments, "-o", "flows.csv", status=2, cwd=tmp_path, stdin=stdin)
    assert "would overwrite" in done.stderr
    assert (tmp_path / "flows.csv").read_text() == before


def test_the_command_names_files_of_different_runs(tmp_path, records):
    records.write(tmp_path / "windows.jsonl", [records.window(0)])
    records.write(tmp_path / "hosts.jsonl", [records.node(0, "server", 35)])
    done = rept("report", "windows.jsonl", "hosts.jsonl", cwd=tmp_path)
    assert done.stderr.splitlines()[0] == (
        "warning: hosts.jsonl and windows.jsonl are of different runs: in the window of "
        "2026-01-01T00:00:00Z, server has 35 triangles in one and 90 in the other; "
        "the node records of hosts.jsonl are left out"
    )


@pytest.mark.parametrize(
    ("other", "evidence"),
    [
        (lambda made: [made.node(0, "server", 90), made.node(0, "b", 41)], "b has 41 triangles"),
        (lambda made: [made.node(0, "b", 1)], "none of the top hosts"),
        (lambda made: [made.node(7, "server", 90)], "no window in common"),
        (lambda made: [made.window(0, records=5)], "90,000 records in one and 5"),
        (lambda made: [made.window(1, seed=3)], "seed is 0 in one and 3"),
        (lambda made: [], "is empty, though"),
        (lambda made: [made.window(0), made.window(1)], None),
        (lambda made: [made.node(0, "server", 90), made.node(7, "b", 99)], None),
    ],
    ids=range(8),
)
def test_what_tells_two_runs_apart(other, evidence, tmp_path, records):
    first = records.write(tmp_path / "first", [records.window(0)])
    results = read_results([first, records.write(tmp_path / "second", other(records))])
    if evidence is None:
        assert results.doubts == []
    else:
        (doubt,) = results.doubts
        assert evidence in doubt and "first" in doubt and "second" in doubt
        assert results.histories == {}
