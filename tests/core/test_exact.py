"""Every way of counting exactly agrees with igraph on every node."""

from collections import Counter

import igraph
import pytest
from core.streams import (
    batch_sizes,
    count,
    feed,
    igraph_counts,
    pairs_of,
    public_rows,
    repeatable,
    shards_for,
    small_streams,
    synthetic,
    triangles_by_node,
)
from hypothesis import given
from hypothesis import strategies as st
from support import needs_data

from rept import TriangleCounter
from rept._model.settings import Settings

EXACT_WAYS = [{"method": "exact", "c": c} for c in (1, 3, 8)] + [{"m": 1, "c": 3}, {}]


@repeatable(100)
@given(small_streams(), st.sampled_from(EXACT_WAYS), batch_sizes, st.integers(1, 9))
def test_any_small_graph(stream, way, batch_size, shards):
    window, records = count(Settings(**way), stream, batch_size=batch_size, shards=shards)
    expected = igraph_counts(stream)
    assert triangles_by_node(records) == expected
    assert window.exact
    assert window.low == window.triangles == window.high == sum(expected.values()) / 3


@needs_data
@pytest.mark.parametrize("name", ["ca-GrQc.txt", "email-Enron.txt.gz", "as-caida20071105.txt"])
def test_public_graphs(name):
    pairs = pairs_of(public_rows(name))
    expected = {str(node): triangles for node, triangles in igraph_counts(pairs).items()}
    for way in EXACT_WAYS:
        counter = TriangleCounter(**way)
        counter.add(pairs)
        assert dict(counter.estimate().top(len(pairs))) == expected, way


@pytest.mark.parametrize("c", [1, 3, 8])
def test_degrees_and_ratios_with_one_shard_for_each_processor(c):
    stream = synthetic(500, 6000)
    window, records = count(Settings(method="exact", c=c), stream, shards=c, batch_size=1000)
    reference = igraph.Graph(stream)
    degrees = Counter(node for edge in stream for node in edge)
    assert triangles_by_node(records) == igraph_counts(stream)
    assert (window.nodes, window.edges) == (len(degrees), len(stream))
    assert window.transitivity == pytest.approx(reference.transitivity_undirected())
    for node, record in records.items():
        assert record["degree"] == degrees[node]
        assert record["clustering"] == pytest.approx(reference.transitivity_local_undirected(node))


def test_processors_divide_the_edges_among_them():
    stream = synthetic(500, 6000)
    shards = feed(shards_for(Settings(method="exact", c=8), 8), stream, 1000)
    stored = [shard.stored_edges for shard in shards]
    # An edge is two halves, and each shard's count rounds an odd half down.
    assert len(stream) - 4 <= sum(stored) <= len(stream)
    assert max(stored) < len(stream) / 4
