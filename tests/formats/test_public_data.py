"""Every public file against answers that other tools computed."""

import pytest
from formats.helpers import read_paths
from support import DATA, needs_data, truth

from rept._counting import count_batches
from rept._model.errors import ReptError
from rept._model.settings import Settings
from rept._output.records import iso_time

pytestmark = needs_data

TIMES_NEAR_ZERO = {
    "graphs/temporal/email-Eu-core-temporal.txt.gz": {"time": "3"},
    "graphs/temporal/sociopatterns-hospital.dat.gz": {"time": "1"},
}
NETLINK = "traffic/linktypes/big-endian-usec.pcap"
WITH_EDGES = [name for name, facts in truth().items() if facts["edges"]]
WITHOUT_EDGES = [name for name in truth() if name not in (*WITH_EDGES, NETLINK)]


def counted(result, window):
    settings = Settings(m=1, c=1, window_seconds=window)
    return [each.record for each in count_batches(result.batches, settings)]


def start_of(window, facts):
    """One capture has negative times, which the truth has as 2^64 microseconds later."""
    if window["start"] < 10**13:
        return iso_time(window["start"])
    time = facts["last_time"] - 2**64 // 10**6
    return iso_time(time - time % facts["window_seconds"])


def figures(record):
    return [record[name] for name in ("edges", "nodes", "triangles")]


@pytest.mark.parametrize("name", WITH_EDGES)
def test_counts_whole_and_per_window(name):
    facts, result = truth()[name], read_paths(DATA / name, **TIMES_NEAR_ZERO.get(name, {}))
    assert result.warnings == []
    assert result.tally.read == facts["records"]
    assert result.tally.skipped["self-loop"] == facts["self_loops"]
    assert result.tally.skipped.total() == facts["self_loops"] + facts["records_without_endpoints"]
    (whole,) = counted(result, None)
    assert figures(whole) == figures(facts)
    top = {each["node"]: each["triangles"] for each in whole["top"]}
    assert sorted(top.values()) == sorted(count for _, count in facts["top_nodes"])
    least = min(top.values(), default=0)
    assert all(top[node] == count for node, count in facts["top_nodes"] if count > least)

    assert (result.batches[0].time is not None) == ("windows" in facts)
    if "windows" in facts:
        found = {w["window_start"]: figures(w) for w in counted(result, facts["window_seconds"])}
        assert found == {start_of(w, facts): figures(w) for w in facts["windows"] if w["edges"]}


@pytest.mark.parametrize("name", WITHOUT_EDGES)
def test_a_capture_without_edges_says_why(name):
    facts, result = truth()[name], read_paths(DATA / name)
    (warning,) = result.warnings
    assert result.batches == []
    assert result.tally.read == facts["records"]
    assert "no usable edge" in warning
    assert ("self-loop" in warning) == bool(facts["self_loops"])
    assert ("not IP" in warning) == bool(facts["records_without_endpoints"])
    assert ("no packets" in warning) == (not facts["records"])


def test_an_unreadable_link_type_is_named():
    with pytest.raises(ReptError, match=r"link type 253 \(Linux netlink\)"):
        read_paths(DATA / NETLINK)
