"""The static kernel gives what the streaming one does, and leaves to it what is not exact."""

import numpy as np
import pytest
from core.streams import (
    answer,
    batch,
    batch_sizes,
    count,
    igraph_counts,
    pairs_of,
    public_rows,
    repeatable,
    small_streams,
    synthetic,
    triangles_by_node,
)
from hypothesis import given
from hypothesis import strategies as st
from support import needs_data

from rept._core import shard, whole_window
from rept._core.whole_window import WholeWindow
from rept._counting import count_batches
from rept._model.edges import EdgeBatch
from rept._model.settings import Settings

WAYS = [{"method": "exact", "c": 3}, {"m": 1, "c": 5}, {}, {"budget": 20, "c": 2}]


def filled(settings, stream, batch_size=10**9, threads=1):
    window = WholeWindow(settings, repeated=not settings.assume_distinct, threads=threads)
    for start in range(0, len(stream), batch_size):
        window.add(batch(stream[start : start + batch_size]))
    return window


@repeatable(150)
@given(small_streams(), st.sampled_from(WAYS), batch_sizes, st.booleans(), st.integers(0, 9))
def test_any_small_stream_with_repeats(stream, way, batch_size, assume_distinct, repeats):
    settings = Settings(**way, assume_distinct=assume_distinct)
    repeated = [*stream, *(edge[::-1] for edge in stream[:repeats])]
    expected = count(settings, repeated if assume_distinct else stream)
    assert answer(settings, [filled(settings, repeated, batch_size)]) == expected


@pytest.mark.parametrize("spare", [-1, 0])
def test_the_last_edge_of_a_budget_is_exact_and_the_next_is_not(spare):
    stream = synthetic(200, 3000)
    settings = Settings(budget=len(stream) + spare)
    window, records = answer(settings, [filled(settings, stream, 700)])
    assert (window, records) == count(settings, stream) and window.exact == (spare == 0)


@pytest.mark.parametrize("threads", [1, 3])
def test_threads_and_hubs_of_huge_degree(threads):
    hubs = [(hub, leaf) for hub in (10**6, 10**6 + 1) for leaf in range(70_000)]
    stream, settings = [*synthetic(2000, 30_000), *hubs, (10**6, 10**6 + 1)], Settings()
    _, records = answer(settings, [filled(settings, stream, threads=threads)])
    assert triangles_by_node(records) == igraph_counts(stream)


@needs_data
def test_a_public_graph_that_lists_both_directions():
    pairs, settings = pairs_of(public_rows("email-Enron.txt.gz")), Settings(method="exact")
    _, records = answer(settings, [filled(settings, pairs, threads=2)])
    assert triangles_by_node(records) == igraph_counts(pairs)


def test_memory_follows_the_distinct_edges(monkeypatch):
    monkeypatch.setattr(whole_window, "_FIRST_THINNING", 100)
    monkeypatch.setattr(whole_window, "_CHUNK", 64)
    stream, settings = synthetic(200, 3000), Settings(method="exact")
    window = filled(settings, np.tile(stream, (50, 1)), 333)
    assert window.nbytes < 40 * len(stream)
    assert answer(settings, [window]) == count(settings, stream)


@pytest.mark.parametrize("way", WAYS[:3])
@pytest.mark.parametrize("slide", [None, 900])
def test_count_takes_it_for_exact_windows(way, slide, monkeypatch):
    """With --every, the same windows go through the streaming kernel."""
    pairs = np.tile(synthetic(200, 3000), (2, 1)).T.copy()
    edges = EdgeBatch(*pairs, np.random.default_rng(0).integers(0, 2 * 3600 * 10**6, len(pairs[0])))

    def results(**more):
        found = count_batches([edges], Settings(**way, slide_seconds=slide, **more))
        return [(each.record, each.nodes.columns()) for each in found if "until" not in each.record]

    streamed = results(every_seconds=900)
    monkeypatch.delattr(shard.Shard, "add")
    assert results() == streamed and streamed[0][0]["triangles"] > 0
