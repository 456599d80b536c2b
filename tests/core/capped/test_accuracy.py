"""The capped method's error, bias and intervals. With -s, it prints the rows of accuracy.md."""

from typing import NamedTuple

import numpy as np
import pytest
from core.capped.runs import reachable_bytes, window_after
from core.streams import graph as graph_from
from core.streams import public_graph, synthetic
from support import needs_data

from rept._core.estimates import reduce_nodes, reduce_window
from rept._core.plans import estimator_for
from rept._evaluate.sizes import Sizes
from rept._evaluate.truth import truth_of
from rept._model.edges import EdgeBatch
from rept._model.settings import Settings

EPINIONS, ENRON, CAIDA = "soc-Epinions1.txt.gz", "email-Enron.txt.gz", "as-caida20071105.txt"
# Tonic's NRMSE of the total and of the top 100 nodes, with a tenth of the shuffled edges stored.
TONIC = {EPINIONS: (0.0122, 0.148), ENRON: (0.0168, 0.196), CAIDA: (0.039, 0.559)}


class Trials(NamedTuple):
    """A row for each seed. All but the shares of intervals that held are relative errors."""

    triangles: np.ndarray
    edges: np.ndarray
    nodes: np.ndarray
    transitivity: np.ndarray
    local_sum: np.ndarray
    top: np.ndarray
    held: np.ndarray
    top_held: np.ndarray
    listed_held: np.ndarray


def trials(graph, memory, c, seeds, *, copies=1, shuffled=True):
    truth, rows = truth_of(graph), []
    top, degree = truth.top(), np.bincount(np.concatenate([graph.u, graph.v]))
    transitivity = 6 * truth.tau / (degree @ (degree - 1))
    for seed in range(seeds):
        order = np.arange(copies * len(graph))
        order = (np.random.default_rng(seed).permutation(order) if shuffled else order) % len(graph)
        settings = Settings(memory=memory, c=c, seed=seed)
        window = window_after(settings, graph.edges.take(order))
        nodes, summary = reduce_nodes(estimator_for(settings), window.counters(), 0)
        found = reduce_window(estimator_for(settings), [summary], 0)
        numbers, (local, held) = graph.index.number(nodes.keys), np.zeros((2, graph.nodes))
        local[numbers] = nodes.triangles
        held[numbers] = (nodes.low <= truth.local[numbers]) & (truth.local[numbers] <= nodes.high)
        rows.append(
            Trials(
                found.triangles / truth.tau - 1,
                found.edges / len(graph) - 1,
                found.nodes / graph.nodes - 1,
                found.transitivity / transitivity - 1,
                local.sum() / (3 * truth.tau) - 1,
                local[top] / truth.local[top] - 1,
                found.low <= truth.tau <= found.high,
                held[top].mean(),
                held[numbers].mean(),
            )
        )
    return Trials._make(map(np.array, zip(*rows, strict=True)))


def nrmse(errors):
    return np.sqrt(np.mean(errors**2))


def assert_unbiased(errors):
    assert abs(errors.mean()) <= 3.5 * errors.std() / np.sqrt(len(errors))


def assert_honest(runs):
    for errors in (runs.triangles, runs.local_sum, runs.top.mean(axis=1)):
        assert_unbiased(errors)
    assert 0.92 <= runs.held.mean() <= 0.98
    assert np.abs(runs.edges).max() <= 0.01
    assert np.abs(runs.nodes).max() <= 0.03


def test_a_synthetic_graph_that_outgrows_the_filter_and_the_processors():
    runs = trials(graph_from(synthetic(1200, 45_000)), 256_000, 2, 300, copies=2)
    assert_honest(runs)
    assert 0 < nrmse(runs.triangles) < 0.06 and nrmse(runs.transitivity) < 0.1
    assert runs.top_held.mean() >= 0.9


def test_a_mesh_in_a_flood_is_counted_almost_exactly():
    mesh = np.array(np.triu_indices(30, 1)).T
    flood = np.column_stack([100 + np.arange(500_000), np.full(500_000, 50)])
    pairs = np.random.default_rng(0).permutation(np.concatenate([mesh, flood]))
    settings = Settings(memory=3_200_000)
    window = window_after(settings, EdgeBatch(*pairs.T.copy()))
    nodes, summary = reduce_nodes(estimator_for(settings), window.counters(), 0)
    assert summary.m > 20
    assert nodes.triangles == pytest.approx([29 * 28 // 2] * 30, rel=0.3)


@needs_data
@pytest.mark.long
@pytest.mark.parametrize("share", [2, 10, 30])
@pytest.mark.parametrize("name", [CAIDA, "facebook_combined.txt.gz", ENRON])
def test_no_bias_and_honest_intervals_with_every_edge_repeated(name, share):
    graph, c = public_graph(name), 4
    sizes = Sizes(graph.shuffled(0), 0)
    memory = sizes.cap_for(share * c, c)
    runs = trials(graph, memory, c, 400, copies=2)
    print(
        f"\n| {name.split('.')[0]} | 1/{len(graph) / sizes.capped(memory, c).edges:.0f} "
        f"| {memory // 1000:,} kB | {nrmse(runs.triangles):.2%} "
        f"| {runs.triangles.mean():+.2%} ± {runs.triangles.std() / 20:.2%} "
        f"| {runs.held.mean():.1%} | {runs.top_held.mean():.1%} | {runs.listed_held.mean():.1%} "
        f"| {np.abs(runs.edges).max():.2%} | {np.abs(runs.nodes).max():.1%} |"
    )
    assert_honest(runs)


def errors_in_both_orders(name, memory):
    cells, results = [name.split(".")[0], f"{memory // 1000:,} kB"], []
    for shuffled in (True, False):
        runs = trials(public_graph(name), memory, 1, 100, shuffled=shuffled)
        results.append((nrmse(runs.triangles), nrmse(runs.top)))
        cells.append("{:.2%} / {:.1%}".format(*results[-1]))
    print(f"\n| {' | '.join(cells)} |")
    return results[0]


@needs_data
@pytest.mark.long
@pytest.mark.parametrize("name", TONIC)
def test_less_error_than_tonic_with_a_tenth_of_the_edges(name):
    memory = Sizes(public_graph(name).shuffled(0), 0).cap_for(10, 1)
    total, top = errors_in_both_orders(name, memory)
    assert total < TONIC[name][0] and top < TONIC[name][1]


@needs_data
@pytest.mark.long
def test_epinions_in_six_bytes_an_edge():
    assert errors_in_both_orders(EPINIONS, 2_400_000)[0] <= 0.011
    edges = public_graph(EPINIONS).shuffled(0).edges
    window = window_after(Settings(memory=2_400_000, c=1), edges.take(slice(0)))
    for start in range(0, len(edges), 1000):
        window.add(edges.take(slice(start, start + 1000)))
        assert reachable_bytes(window) <= 2_400_000
