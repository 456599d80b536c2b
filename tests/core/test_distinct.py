"""The repeat filter, and the order in which it releases edges."""

import numpy as np
import pytest
from core.streams import batch_sizes, repeatable
from hypothesis import given
from hypothesis import strategies as st

from rept._core.node_index import NodeIndex
from rept._core.order import in_common_order
from rept._core.repeat_filter import Distinct
from rept._model.edges import MAX_TIME, EdgeBatch


def sightings(seed, nodes, rows):
    random = np.random.default_rng(seed)
    src, dst = random.integers(nodes, size=(2, rows))
    return EdgeBatch(src, dst, random.integers(-20, 20, rows)).take(src != dst)


def rows_of(edges):
    return list(zip(edges.time.tolist(), edges.src.tolist(), edges.dst.tolist(), strict=True))


def pieces(edges, size):
    return [edges.take(slice(start, start + size)) for start in range(0, len(edges), size)]


@repeatable(40)
@given(st.integers(0, 999), st.integers(2, 40), batch_sizes)
def test_without_times_the_first_sighting_passes(seed, nodes, batch_size):
    edges, distinct, first = sightings(seed, nodes, 400), Distinct(timed=False), {}
    for row in rows_of(edges):
        first.setdefault(frozenset(row[1:]), row)
    passed = [row for piece in pieces(edges, batch_size) for row in rows_of(distinct.add(piece))]
    assert passed == list(first.values())
    assert len(distinct) == len(first)


def earliest_sightings(edges):
    earliest = {}
    for time, *ends in sorted(rows_of(edges)):
        earliest.setdefault(tuple(sorted(ends)), time)
    return sorted((time, *ends) for ends, time in earliest.items())


@repeatable(40)
@given(st.integers(0, 999), st.integers(2, 40), batch_sizes, st.integers(-25, 25))
def test_with_times_each_edge_is_released_once_at_its_earliest(seed, nodes, batch_size, watermark):
    edges, distinct = sightings(seed, nodes, 400), Distinct(timed=True)
    for piece in pieces(edges, batch_size):
        distinct.add(piece)
    early, rest = (rows_of(in_common_order(distinct.release(at))) for at in (watermark, MAX_TIME))
    assert early + rest == earliest_sightings(edges)
    assert early == [row for row in early + rest if row[0] < watermark]
    assert len(distinct.release(MAX_TIME)) == 0


@pytest.mark.parametrize("timed", [False, True])
def test_no_edge_is_lost_as_the_table_grows(timed):
    edges, distinct = sightings(0, 1500, 1_000_000), Distinct(timed=timed)
    distinct.add(edges)
    pairs = np.minimum(edges.src, edges.dst) * 1500 + np.maximum(edges.src, edges.dst)
    assert len(distinct) == len(np.unique(pairs))
    assert len(distinct.add(edges)) == 0


def test_nodes_are_numbered_in_order_of_first_appearance():
    keys = np.random.default_rng(0).integers(-(2**63), 2**63, 5000)
    keys[:3] = 0, -(2**63), 2**63 - 1
    index = NodeIndex()
    assert index.number(np.repeat(keys, 2)).tolist() == np.repeat(range(5000), 2).tolist()
    assert index.number(keys[::-1].copy()).tolist() == list(range(5000))[::-1]
    assert index.keys.tolist() == keys.tolist()
