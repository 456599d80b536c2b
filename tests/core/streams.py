"""Edge streams for the tests, and the steps that turn shards into an answer."""

import functools
from itertools import combinations

import igraph
import numpy as np
from hypothesis import settings
from hypothesis import strategies as st
from support import DATA

from rept._core.estimates import reduce_nodes, reduce_window
from rept._core.plans import plan_for
from rept._core.shard import Shard
from rept._evaluate.graph import graph_of
from rept._model.edges import EdgeBatch

seeds = st.integers(-(2**63), 2**63 - 1)
batch_sizes = st.sampled_from([1, 2, 3, 7, 20, 1000])


def repeatable(examples):
    return settings(max_examples=examples, derandomize=True, deadline=None, database=None)


@st.composite
def small_streams(draw):
    """A simple graph of any density, in any order, with each edge in either direction."""
    nodes = draw(st.lists(st.integers(0, 10**18 - 1), min_size=3, max_size=16, unique=True))
    density = draw(st.sampled_from([0.3, 0.7, 1.0]))
    random = np.random.default_rng(draw(st.integers(0, 2**32)))
    pairs = list(combinations(nodes, 2))
    rows = random.permutation(len(pairs))[: round(density * len(pairs))]
    return [pairs[row][:: random.choice([1, -1])] for row in rows]


@functools.cache
def synthetic(nodes, draws, seed=0):
    """Distinct edges in random order, with low numbers as hubs, so that eta is well above tau."""
    ends = (nodes * np.random.default_rng(seed).random((draws, 2)) ** 2).astype(int)
    return list(dict.fromkeys((min(u, v), max(u, v)) for u, v in ends.tolist() if u != v))


def batch(stream):
    src, dst = np.array(stream, np.int64).reshape(-1, 2).T
    return EdgeBatch(src.copy(), dst.copy())


def graph(stream):
    return graph_of([batch(stream)])


@functools.cache
def public_rows(name):
    """A public edge list's numbers, read without rept's own readers."""
    return np.loadtxt(DATA / "graphs" / name, np.int64)


def pairs_of(rows):
    return rows[rows[:, 0] != rows[:, 1], :2]


@functools.cache
def public_graph(name):
    return graph(pairs_of(public_rows(name)))


def igraph_counts(pairs):
    """Triangles by node, for the nodes that have any."""
    names, numbers = np.unique(pairs, return_inverse=True)
    simple = igraph.Graph(len(names), numbers.reshape(-1, 2)).simplify()
    corners = np.array(simple.list_triangles(), np.int64).ravel()
    counts = np.bincount(corners, minlength=len(names))
    return dict(zip(names[counts > 0].tolist(), counts[counts > 0].tolist(), strict=True))


def feed(shards, stream, batch_size):
    for start in range(0, len(stream), batch_size):
        edges = batch(stream[start : start + batch_size])
        for shard in shards:
            shard.add(edges)
            shard.flush()
    return shards


def shards_for(options, count, threads=1):
    return [Shard(options, number, count, threads=threads) for number in range(count)]


def answer(options, shards):
    """The window's estimate and every node's record, reduced as the Flink job does it."""
    plan = plan_for(options)
    by_part = zip(*(shard.counters() for shard in shards), strict=True)
    reduced = [reduce_nodes(plan, partials, 10) for partials in by_part]
    records = {}
    for nodes, _ in reduced:
        columns = nodes.columns()
        for row in zip(*columns.values(), strict=True):
            records[int(row[0])] = dict(zip(columns, row, strict=True))
    return reduce_window(plan, [summary for _, summary in reduced], 10), records


def count(options, stream, *, shards=1, batch_size=10**9, threads=1):
    return answer(options, feed(shards_for(options, shards, threads), stream, batch_size))


def triangles_by_node(records):
    return {node: record["triangles"] for node, record in records.items()}


def assert_unbiased(samples, expected):
    """Within four standard errors, from enough samples to show a bias of 5%."""
    error = np.std(samples, ddof=1) / np.sqrt(len(samples))
    assert 4 * error < 0.05 * expected
    assert abs(np.mean(samples) - expected) <= 4 * error
