"""The second pass over a batch: the triangles that its edges closed, weighed by their chances.

As in intersect.py, edges are worked by pivot, and a list counts only up to its length when the edge
arrived. docs/algorithm.md derives the variance.
"""

import numpy as np

from rept._core.capped.admit import ARRIVAL, STORED
from rept._core.capped.chances import (
    CERTAIN,
    CHANCE,
    CODE_MASK,
    CODE_SHIFT,
    ODDS,
    ONE,
    PRINTS,
    WEIGHT,
)
from rept._core.capped.tables import Tables, UInt32s
from rept._jit import inline, kernel, prefetch

_ROW = 4
_AHEAD = 4
_MOST_PREFETCHED = 256
_HEAVIEST = 2.0**40  # so that a weight fits a counter; the chance of such a find is 1 / this


@kernel
def group_by_pivot(arrivals: UInt32s, place: UInt32s) -> UInt32s:
    """The arrivals that may close a triangle, sorted by pivot, each in order of arrival.

    A row is the other end, its length, the pivot's length, and the edge's chance in the filter.
    Afterwards `place` holds the row after each node's last.
    """
    place[:] = 0
    for first in range(0, len(arrivals), ARRIVAL):
        if arrivals[first + 2] and arrivals[first + 3]:
            end = np.int64(arrivals[first + 2] < arrivals[first + 3])
            place[arrivals[first + end] & (STORED - 1)] += 1
    count = 0
    for node in range(len(place)):
        place[node], count = count, count + place[node]
    rows = np.empty(_ROW * count, np.uint32)
    for first in range(0, len(arrivals), ARRIVAL):
        if arrivals[first + 2] and arrivals[first + 3]:
            end = np.int64(arrivals[first + 2] < arrivals[first + 3])
            pivot = arrivals[first + end] & (STORED - 1)
            at = _ROW * np.int64(place[pivot])
            place[pivot] += 1
            rows[at] = arrivals[first + 1 - end] & (STORED - 1)
            rows[at + 1], rows[at + 2] = arrivals[first + 3 - end], arrivals[first + 2 + end]
            rows[at + 3] = arrivals[first + 4] & 0xFFFF
    return rows


@inline
def _sharing(code: int) -> float:
    """The covariance of two finds through one half-edge, over the product of their weights.

    The first term is theirs. The second stands in for pairs of finds through the edge's two
    halves, which share the filter's coin but are seen on two processors.
    """
    chance = CHANCE[code >> CODE_SHIFT]
    return float(1 - chance + chance * ODDS[code & CODE_MASK])


@kernel
def count_finds(
    tables: Tables, rows: UInt32s, mark: UInt32s, c: int, exact: bool
) -> tuple[int, float, float]:
    """Adds to the nodes' counters. `mark` comes as `group_by_pivot` left `place`.

    Returns the triangles in units of 1 / ONE, their variance, and the part of that which the
    finds would have if they shared no edge.
    """
    _, _, tau, variance, start, neighbour, code, shared, _ = tables
    pivots, groups = (
        np.empty(len(rows) // _ROW, np.uint32),
        np.zeros(len(rows) // _ROW + 1, np.uint32),
    )
    count = 0
    for node in range(len(mark)):
        if mark[node] > groups[count]:
            pivots[count], groups[count + 1] = node, mark[node]
            count += 1
        mark[node] = 0
    common = np.empty(1024, np.uint64)
    one = np.uint64(1)
    total, total_variance, total_lone = 0, 0.0, 0.0
    for k in range(count):
        u = pivots[k]
        u_start = marked = np.uint64(start[u])
        for at in range(_ROW * np.int64(groups[k]), _ROW * np.int64(groups[k + 1]), _ROW):
            if at + 2 * _ROW * _AHEAD < len(rows):
                prefetch(start, rows[at + 2 * _ROW * _AHEAD])
                prefetch(tau, rows[at + _ROW * _AHEAD])
                prefetch(variance, rows[at + _ROW * _AHEAD])
                ahead = np.int64(start[rows[at + _ROW * _AHEAD]])
                length = min(int(np.int64(rows[at + _ROW * _AHEAD + 1])), _MOST_PREFETCHED)
                for line in range(ahead, ahead + length + 15, 16):  # a cache line each
                    prefetch(neighbour, line)
                    if not exact:
                        prefetch(shared, line)
                        prefetch(code, line)

            u_stop = u_start + np.uint64(rows[at + 2])
            for entry in range(marked, u_stop):
                mark[neighbour[entry]] = entry + one
            if not exact:
                for line in range(np.int64(marked), np.int64(u_stop), 16):
                    prefetch(shared, line)
                    prefetch(code, line)
            marked = u_stop

            v, edge_weight = rows[at], PRINTS / (rows[at + 3] + 1)
            place = np.uint64(start[v])
            v_stop = place + np.uint64(rows[at + 1])
            units, found, squares, u_pairs, v_pairs = np.int64(0), 0.0, 0.0, 0.0, 0.0
            while place < v_stop:
                stop = min(v_stop, place + np.uint64(len(common)))
                hits = np.uint64(0)
                while place < stop:  # no branch on the match, which would be mispredicted
                    common[hits] = place
                    # An earlier pivot's marks stay, and are all below this one's.
                    hits += np.uint64(mark[neighbour[place]] > u_start)
                    place += one
                if exact:
                    units += ONE * np.int64(hits)
                    for hit in range(hits):
                        tau[neighbour[common[hit]]] += ONE
                    continue
                for hit in range(hits):
                    prefetch(tau, neighbour[common[hit]])
                    prefetch(variance, neighbour[common[hit]])
                for hit in range(hits):
                    vw = common[hit]
                    w = neighbour[vw]
                    uw = np.uint64(mark[w]) - one
                    u_code, v_code = code[uw], code[vw]
                    weight = WEIGHT[u_code >> CODE_SHIFT] * WEIGHT[v_code >> CODE_SHIFT]
                    weight = min(weight * edge_weight, _HEAVIEST)
                    with_u, with_v = 2 * weight * shared[uw], 2 * weight * shared[vw]
                    shared[uw] += weight * _sharing(u_code)
                    shared[vw] += weight * _sharing(v_code)
                    rounded = np.int64(weight * ONE + 0.5)
                    tau[w] += rounded
                    variance[w] += weight * (weight - 1) + with_u + with_v
                    units += rounded
                    found += weight
                    squares += weight * weight
                    u_pairs += with_u
                    v_pairs += with_v
            if not units:
                continue
            tau[u] += units
            tau[v] += units
            total += int(units)
            lone, closing_pairs = squares - found, 0.0
            if rows[at + 3] != CERTAIN:
                # Every find that involves this edge shares its coin in the filter. Two of them
                # are on the same processor one time in c.
                sharing = c * (1 - 1 / edge_weight)
                closing_pairs = sharing * max(found * found - squares, 0.0)
                for half, node, other in ((u_stop, u, v), (v_stop, v, u)):
                    if half < start[node + 1] and neighbour[half] == other:
                        # So far it holds only finds by later edges, whose pivots came earlier.
                        later = shared[half] / _sharing(code[half])
                        closing_pairs += 2 * sharing * found * later
                        shared[half] += sharing * found
            variance[u] += lone + closing_pairs + u_pairs
            variance[v] += lone + closing_pairs + v_pairs
            total_variance += lone + closing_pairs + u_pairs + v_pairs
            total_lone += lone
    return total, total_variance, total_lone
