"""The peers of the busiest hosts under a cap, which `fan` judges."""

import numpy as np
import pytest

from rept._core.capped.peers import Peers
from rept._core.window_counter import WindowCounter
from rept._model.edges import EdgeBatch
from rept._model.observed import MOST_BUSIEST, Degrees
from rept._model.settings import Settings


def named_graph(hosts, edges):
    random = np.random.default_rng(0)
    pairs = np.unique(np.sort((hosts * random.random((edges, 2)) ** 2).astype(np.int64)), axis=0)
    src, dst = (~random.permutation(pairs[pairs[:, 0] != pairs[:, 1]])).T.copy()
    return EdgeBatch(src, dst, None, {~n: f"host-{n}" for n in range(hosts)})


def busiest(edges, cap, rows):
    peers = Peers(cap)
    for chunk in edges.chunks(rows):
        peers.add(chunk)
        assert len(peers.names) <= 2 * MOST_BUSIEST
    found = Degrees.of(*peers.degrees(), peers.names, running=False)
    return dict(zip(found.keys.tolist(), found.degree.tolist(), strict=True)), found.names


def test_they_are_exact_while_the_hosts_fit():
    edges = named_graph(30_000, 300_000)
    degree = np.bincount(~np.concatenate([edges.src, edges.dst]))
    found, names = busiest(edges, 128 * 10**6, 7_000)
    assert sorted(found.values()) == sorted(degree)[-MOST_BUSIEST:]
    assert all(
        degree[~key] == peers and names[key] == f"host-{~key}" for key, peers in found.items()
    )


def test_beyond_that_they_are_lower_bounds_whatever_the_batches():
    edges = named_graph(30_000, 300_000)
    degree = np.bincount(~np.concatenate([edges.src, edges.dst]))
    found, _ = busiest(edges, 256_000, 7_000)
    assert found == busiest(edges, 256_000, 10**6)[0]
    assert all(peers <= degree[~key] for key, peers in found.items())
    assert [found[~hub] for hub in range(20)] == pytest.approx(degree[:20], rel=0.05)


def test_edges_that_a_full_filter_holds_back_are_made_up_for():
    counter = WindowCounter(Settings(memory=256_000), peers=True)
    counter.add(EdgeBatch(np.arange(1, 500_001), np.zeros(500_000, np.int64)))
    assert counter.filter.dropped > 300_000
    assert counter.counters()[0].busiest.degree.max() == pytest.approx(500_000, rel=0.02)
