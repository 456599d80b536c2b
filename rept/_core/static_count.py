"""Exact triangle counts per node, for a graph that is known whole.

Nodes are ranked by falling degree, and each edge points up, to its end of lower rank. A node then
has at most the square root of twice the edges above it, however many neighbours it has. A triangle
is found from its middle node: the nodes above that are marked, and each node below it is scanned
for marks, through the part of its sorted list that lies above the middle.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rept._core.threads import on_threads
from rept._jit import fetch_add, lean_kernel, prefetch
from rept._model.edges import Int64s

Uint32s = NDArray[np.uint32]
_THREADED_FROM = 20_000
_MIDDLES_PER_CLAIM = 16
_AHEAD = 8
_HIGHEST_DEGREE = 0xFFFF


class RankedLists(NamedTuple):
    """The list of the node of rank r is nodes[start[r] : start[r + 1]]."""

    start: Int64s
    nodes: Uint32s


class RankedGraph:
    """A graph from `ends`, which holds two node numbers for each edge. Repeats are dropped."""

    def __init__(self, ends: Uint32s, nodes: int) -> None:
        sightings = np.zeros(nodes, np.int64)
        _tally(ends, sightings)
        # Keys of 16 bits get a radix sort. The few nodes beyond them may stand in any order.
        order = np.argsort(~sightings.clip(max=_HIGHEST_DEGREE).astype(np.uint16), kind="stable")
        self._rank = np.empty(nodes, np.uint32)
        self._rank[order] = np.arange(nodes, dtype=np.uint32)
        del sightings, order
        self._below = RankedLists(
            np.zeros(nodes + 1, np.int64), np.empty(len(ends) // 2, np.uint32)
        )
        _list_below(ends, self._rank, *self._below)
        self._above_start = np.zeros(nodes + 1, np.int64)
        _drop_repeats(*self._below, np.zeros(nodes, np.uint32), self._above_start)
        self.edges = int(self._below.start[-1])

    def degree(self) -> Int64s:
        return np.diff(self._below.start + self._above_start)[self._rank]

    def triangles(self, threads: int) -> Int64s:
        above = RankedLists(self._above_start, np.empty(self.edges, np.uint32))
        _list_above(*self._below, above.start.copy(), above.nodes)
        nodes, threads = len(self._rank), threads if self.edges > _THREADED_FROM else 1
        tau, claimed = np.zeros((threads, nodes), np.int64), np.zeros(1, np.int64)
        on_threads(
            lambda k: _count(*self._below, *above, claimed, np.zeros(nodes, np.uint32), tau[k]),
            threads,
        )
        return tau.sum(axis=0)[self._rank]


@lean_kernel
def _tally(ends: Uint32s, sightings: Int64s) -> None:
    for node in ends:
        sightings[node] += 1


@lean_kernel
def _list_below(ends: Uint32s, rank: Uint32s, start: Int64s, below: Uint32s) -> None:
    """A counting sort of the edges by their upper end. Each list is filled from its back."""
    for at in range(0, len(ends), 2):
        start[min(rank[ends[at]], rank[ends[at + 1]])] += 1
    for node in range(1, len(start)):
        start[node] += start[node - 1]
    for at in range(0, len(ends), 2):
        later = at + 4 * _AHEAD
        if later < len(ends):
            prefetch(below, start[min(rank[ends[later]], rank[ends[later + 1]])] - 1)
        u, v = rank[ends[at]], rank[ends[at + 1]]
        start[min(u, v)] -= 1
        below[np.uint64(start[min(u, v)])] = max(u, v)


@lean_kernel
def _drop_repeats(start: Int64s, below: Uint32s, listed_by: Uint32s, above_start: Int64s) -> None:
    """Close up the lists without their repeats, and find where the opposite lists will start."""
    kept = 0
    for upper in range(len(listed_by)):
        first, start[upper] = start[upper], kept
        for at in range(first, start[upper + 1]):
            lower = below[np.uint64(at)]
            if listed_by[lower] != upper + 1:
                listed_by[lower] = upper + 1
                above_start[np.uint64(lower + 1)] += 1
                below[np.uint64(kept)] = lower
                kept += 1
    start[-1] = kept
    for node in range(1, len(above_start)):
        above_start[node] += above_start[node - 1]


@lean_kernel
def _list_above(start: Int64s, below: Uint32s, place: Int64s, above: Uint32s) -> None:
    """Turn the lists around, which also sorts them."""
    for upper in range(len(start) - 1):
        for at in range(start[upper], start[upper + 1]):
            if at + 4 * _AHEAD < len(above):
                prefetch(place, below[at + 4 * _AHEAD])
                prefetch(above, place[below[at + 2 * _AHEAD]])
            lower = below[np.uint64(at)]
            above[np.uint64(place[lower])] = upper
            place[lower] += 1


@lean_kernel
def _count(
    below_start: Int64s,
    below: Uint32s,
    above_start: Int64s,
    above: Uint32s,
    claimed: Int64s,
    marks: Uint32s,
    tau: Int64s,
) -> None:
    """Threads share `claimed` and take middle nodes from it; each brings its `marks` and `tau`.

    A mark's lowest bit says that its node is above the middle, and the others count its triangles.
    """
    one = np.uint64(1)
    while True:
        first = fetch_add(claimed, 0, _MIDDLES_PER_CLAIM)
        if first >= len(tau):
            return
        for middle in range(first, min(first + _MIDDLES_PER_CLAIM, len(tau))):
            if above_start[middle] == above_start[middle + 1]:
                continue
            for at in range(above_start[middle], above_start[middle + 1]):
                marks[above[np.uint64(at)]] = 1
            for at in range(below_start[middle], below_start[middle + 1]):
                if at + 2 * _AHEAD < len(above):
                    prefetch(above_start, below[at + 2 * _AHEAD])
                    prefetch(tau, below[at + _AHEAD])
                    ahead = above_start[below[at + _AHEAD]]
                    for line in range(0, 64, 16):  # a cache line each
                        prefetch(above, ahead + line)
                lowest = below[np.uint64(at)]
                place, found = np.uint64(above_start[lowest]), np.uint64(0)
                while above[place] != middle:  # no branch on the match
                    top = above[place]
                    hit = marks[top] & one
                    marks[top] += hit + hit
                    found += hit
                    place += one
                tau[lowest] += np.int64(found)
                tau[middle] += np.int64(found)
            for at in range(above_start[middle], above_start[middle + 1]):
                top = above[np.uint64(at)]
                tau[top] += marks[top] >> 1
                marks[top] = 0
