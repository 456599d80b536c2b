"""Exact until the budget is reached, then REPT with m doubling."""

import math

import numpy as np
import pytest
from core import doubling, paper
from core.streams import (
    assert_unbiased,
    batch,
    batch_sizes,
    count,
    graph,
    repeatable,
    seeds,
    small_streams,
    synthetic,
    triangles_by_node,
)
from hypothesis import given
from hypothesis import strategies as st

from rept._core.shard import Shard
from rept._evaluate.production import run_rept
from rept._model.settings import Settings

STREAM = synthetic(100, 3000)


@repeatable(150)
@given(
    small_streams(),
    st.integers(3, 40),
    st.sampled_from([1, 2, 4, 8]),
    seeds,
    batch_sizes,
    st.integers(1, 3),
)
def test_estimates_equal_the_definition(stream, budget, c, seed, batch_size, shards):
    options = Settings(budget=budget, c=c, seed=seed)
    window, records = count(options, stream, batch_size=batch_size, shards=shards)
    local = doubling.estimates(stream, budget, c, seed)
    assert triangles_by_node(records) == local
    assert window.triangles == local.total() / 3
    assert window.m == doubling.m_at(len(stream), budget)


def test_exact_up_to_the_budget_and_not_one_edge_further():
    at, _ = count(Settings(budget=len(STREAM)), STREAM)
    assert at.exact
    assert at.low == at.triangles == at.high == paper.count_exactly(STREAM).tau
    past, _ = count(Settings(budget=len(STREAM) - 1), STREAM)
    assert (past.exact, past.m) == (False, 2)
    assert past.low < past.triangles < past.high


@pytest.mark.parametrize(
    ("last_m", "c"), [(4, 8), (4, 4), (8, 2)], ids=["m below c", "m at c", "m above c"]
)
def test_unbiased_with_the_variance_of_the_sum(last_m, c):
    budget, edges = math.ceil(len(STREAM) / last_m), graph(STREAM)
    runs = [run_rept(edges, Settings(budget=budget, c=c, seed=seed)).window for seed in range(2000)]
    estimates, predicted = [run.triangles for run in runs], doubling.variance(STREAM, budget, c)
    assert {run.m for run in runs} == {last_m}
    assert_unbiased(estimates, paper.count_exactly(STREAM).tau)
    assert np.var(estimates, ddof=1) == pytest.approx(predicted, rel=0.15)
    assert_unbiased([run.variance for run in runs], predicted)


@pytest.mark.parametrize("c", [1, 4])
def test_each_processor_stays_within_its_budget_on_a_stream_100_times_as_long(c):
    budget = 2000
    edges = batch(synthetic(20_000, 105 * budget)[: 100 * budget])
    assert len(edges) == 100 * budget
    for processor in range(c):
        shard, stored = Shard(Settings(budget=budget, c=c), processor, c), []
        # Every doubling comes after a multiple of the budget, where the store is at its fullest.
        for start in range(0, len(edges), budget):
            shard.add(edges.take(slice(start, start + budget)))
            shard.flush()
            stored.append(shard.stored_edges)
        assert shard.m == 128
        assert budget <= max(stored) <= 1.1 * budget
