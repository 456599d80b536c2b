"""The inner loop of the paper's Algorithms 1 and 2: UpdateTriangleCNT and UpdateTrianglePairCNT.

For an arriving edge (u, v), processor i finds a semi-triangle at each w that both u and v reach in
E(i). A batch is worked by pivot, the end with the longer list: the pivot's neighbours are marked
once with their processor's colour, and each other end's list is scanned against the marks. Both
lists count only up to their length when the edge arrived, so batching changes nothing.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rept._core.node_index import Int32s
from rept._jit import fetch_add, kernel, prefetch
from rept._model.edges import Int64s

Colours = NDArray[np.uint8]
_PIVOTS_PER_CLAIM = 16
_AHEAD = 4
_MOST_PREFETCHED = 256


class Lists(NamedTuple):
    """Adjacency lists back to back, each in order of arrival."""

    start: Int64s
    """Node u's list is start[u]:start[u + 1] of the next three arrays."""
    neighbour: NDArray[np.uint32]
    colour: Colours
    """Which of the bank's processors stores the edge, from 1."""
    edge: NDArray[np.uint32]
    """The edge's place in `tau_edge`. Both are empty where eta is not counted."""
    tau_edge: Int64s


class Arrivals(NamedTuple):
    """A batch's edges grouped by pivot, each group in order of arrival."""

    pivot: Int32s
    group: Int64s
    """The k-th pivot's edges are group[k]:group[k + 1] of `rows`."""
    rows: NDArray[np.uint32]
    """Three numbers an edge: its other end, that end's list length, the pivot's list length."""


@kernel
def group_by_pivot(
    u: Int32s, v: Int32s, u_length: Int32s, v_length: Int32s, nodes: int
) -> tuple[Int32s, Int64s, NDArray[np.uint32]]:
    """A counting sort into `Arrivals`, without the edges that have an empty list at one end."""
    place = np.zeros(nodes, np.int32)
    pivots = 0
    for row in range(len(u)):
        if min(u_length[row], v_length[row]) > 0:
            node = np.uint32(u[row] if u_length[row] >= v_length[row] else v[row])
            pivots += place[node] == 0
            place[node] += 1
    pivot, group = np.empty(pivots, np.int32), np.zeros(pivots + 1, np.int64)
    pivots = 0
    for candidate in range(nodes):
        if place[candidate]:
            pivot[pivots] = candidate
            group[pivots + 1] = group[pivots] + place[candidate]
            place[candidate] = group[pivots]
            pivots += 1
    rows = np.empty(3 * group[pivots], np.uint32)
    for row in range(len(u)):
        shorter = min(u_length[row], v_length[row])
        if shorter > 0:
            node = np.uint32(u[row] if u_length[row] >= v_length[row] else v[row])
            at = 3 * np.int64(place[node])
            place[node] += 1
            rows[at] = u[row] + v[row] - node
            rows[at + 1] = shorter
            rows[at + 2] = max(u_length[row], v_length[row])
    return pivot, group, rows


@kernel
def count_semi_triangles(
    lists: Lists, arrivals: Arrivals, claimed: Int64s, gain: int, tau: Int64s, eta: Int64s
) -> None:
    """Add each node's semi-triangles to `tau`, and with `gain` above 0 its pairs to `eta`.

    Threads share `claimed` and take pivots from it; each brings its own `tau` and `eta`.

    A stored edge's counter grows by `gain` for each semi-triangle in which it was not last. It
    starts at 0: the paper starts it at |N(u,v)|, which its own definition of eta excludes.
    """
    start, neighbour, colour, edge, tau_edge = lists
    pivot, group, rows = arrivals
    mark = np.zeros(len(tau), np.uint8)
    marked_edge = np.empty(len(tau) if gain else 0, np.uint32)
    common = np.empty(1024, np.uint64)
    one = np.uint64(1)
    while True:
        first = fetch_add(claimed, 0, _PIVOTS_PER_CLAIM)
        if first >= len(pivot):
            return
        for k in range(first, min(first + _PIVOTS_PER_CLAIM, len(pivot))):
            u = pivot[k]
            u_start = marked = np.uint64(start[u])
            for at in range(3 * group[k], 3 * group[k + 1], 3):
                if at + 6 * _AHEAD < len(rows):
                    prefetch(start, rows[at + 6 * _AHEAD])
                    ahead = start[rows[at + 3 * _AHEAD]]
                    length = min(np.int64(rows[at + 3 * _AHEAD + 1]), _MOST_PREFETCHED)
                    for line in range(ahead, ahead + length + 15, 16):  # a cache line each
                        prefetch(neighbour, line)
                    for line in range(ahead, ahead + length + 63, 64):
                        prefetch(colour, line)

                u_stop = u_start + np.uint64(rows[at + 2])
                for entry in range(marked, u_stop):
                    mark[neighbour[entry]] = colour[entry]
                if gain:
                    for entry in range(marked, u_stop):
                        marked_edge[neighbour[entry]] = edge[entry]
                marked = u_stop

                v = rows[at]
                place = np.uint64(start[v])
                v_stop = place + np.uint64(rows[at + 1])
                while place < v_stop:
                    stop = min(v_stop, place + np.uint64(len(common)))
                    found = np.uint64(0)
                    while place < stop:  # no branch on the match, which would be mispredicted
                        common[found] = place
                        found += np.uint64(mark[neighbour[place]] == colour[place])
                        place += one
                    tau[u] += np.int64(found)
                    tau[v] += np.int64(found)
                    for hit in range(found):
                        w = neighbour[common[hit]]
                        tau[w] += 1
                        if gain:
                            tau_uw = fetch_add(tau_edge, marked_edge[w], gain)
                            tau_vw = fetch_add(tau_edge, edge[common[hit]], gain)
                            eta[u] += tau_uw
                            eta[v] += tau_vw
                            eta[w] += tau_uw + tau_vw
            for entry in range(u_start, marked):
                mark[neighbour[entry]] = 0
