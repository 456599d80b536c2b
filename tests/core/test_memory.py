"""Bytes per edge, by what is really allocated and not by the classes' own accounts."""

import contextlib
import tracemalloc

import numpy as np
import pytest

from rept._core.repeat_filter import Distinct
from rept._core.shard import Shard
from rept._model.edges import EdgeBatch
from rept._model.settings import Settings

BATCH = 250_000
SIZES = (1_000_000, 10_000_000)


def batches(edges):
    """Distinct edges between two sides, with some 200 at each node so that node tables are small.

    The tables are left in the measurement, which can only raise it.
    """
    for start in range(0, edges, BATCH):
        row = np.arange(start, start + BATCH)
        src = row // 200
        yield EdgeBatch(2 * src, 2 * ((src + 37 * (row % 200)) % (edges // 200)) + 1, row)


@contextlib.contextmanager
def allocations(build):
    """Yield a new object and a function that gives the bytes held since before it was made."""
    # Two batches load every kernel, and those are no part of the state.
    warm = build()
    for batch in batches(2 * BATCH):
        warm.add(batch)
    tracemalloc.start()
    try:
        yield build(), lambda: tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()


def held_by_shard(options, edges):
    with allocations(lambda: Shard(options)) as (shard, held):
        for batch in batches(edges):
            shard.add(batch)
        del batch
        shard.flush()
        return shard, held()


@pytest.mark.parametrize("edges", SIZES)
@pytest.mark.parametrize(
    "options",
    [Settings(m=4, c=4), Settings(m=4, c=3), Settings(method="exact")],
    ids=["without eta", "with eta", "exact"],
)
def test_at_most_48_bytes_per_stored_edge(options, edges):
    shard, held = held_by_shard(options, edges)
    assert 8 < held / shard.stored_edges <= 48
    assert shard.nbytes == pytest.approx(held, rel=0.05)


@pytest.mark.parametrize("edges", SIZES)
@pytest.mark.parametrize("timed", [False, True])
def test_at_most_24_bytes_per_distinct_edge_in_the_filter(timed, edges):
    with allocations(lambda: Distinct(timed=timed)) as (distinct, held):
        for batch in batches(edges):
            distinct.add(batch)
        del batch
        assert len(distinct) == edges
        assert 8 < held() / edges <= 24
        assert distinct.nbytes == pytest.approx(held(), rel=0.05)


def test_a_doubling_frees_the_edges_that_it_drops():
    shard, held = held_by_shard(Settings(budget=125_000, c=1), 2_000_000)
    assert shard.m == 16
    assert held <= 48 * 125_000
