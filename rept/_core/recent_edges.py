"""A table of fixed size that recognises most repeats, so that they need not be sent on."""

import numpy as np

from rept._core.hashing import below, fingerprint, mix
from rept._jit import aligned_zeros, lean_kernel, prefetch, step
from rept._model.edges import MAX_TIME, SECOND, EdgeBatch, Int64s
from rept._model.folded import counts_of

# A bucket is two cache lines: the lower keys of five edges, their higher keys, and their times.
_WAYS, _WORDS = 5, 16
_HIGH, _TIME = _WAYS, 2 * _WAYS
_AHEAD = 16
_CARRIERS = 1 << 10


class RecentEdges:
    """The edges that have passed lately, each with its earliest time in one stretch of time.

    Stretches are `stretch` microseconds long and aligned to the epoch; with None there is one.
    A full bucket forgets its oldest edge, whose next repeat then passes. No new edge is dropped.
    """

    def __init__(self, nbytes: int, stretch: int | None) -> None:
        self._table = aligned_zeros(max(nbytes // (8 * _WORDS), 1) * _WORDS)
        self._stretch = stretch or 0

    def thin(self, edges: EdgeBatch, since: int) -> tuple[Int64s, Int64s] | None:
        """The rows to keep and the records that each then stands for, or None if that is all.

        A row is left out if its edge has passed in the same stretch, at a time no later. Its
        records go to a kept repeat of the same second. Rows before `since` pass unnoted.
        """
        rows, counts = np.empty((2, len(edges)), np.int64)
        counts[:] = 1 if (folded := counts_of(edges)) is None else folded
        carriers = np.full((_CARRIERS, 2), MAX_TIME, np.int64)
        kept = _thin(
            edges.src,
            edges.dst,
            edges.time,
            self._table,
            self._stretch,
            since,
            carriers,
            rows,
            counts,
        )
        return None if kept == len(edges) else (rows[:kept], counts[:kept])


@step
def _start(time: int, stretch: int, guess: int) -> int:
    """Where the stretch of `time` starts. A good guess spares the division."""
    if not stretch:
        return -MAX_TIME
    return guess if 0 <= time - guess < stretch else time // stretch * stretch


@lean_kernel
def _thin(
    src: Int64s,
    dst: Int64s,
    time: Int64s,
    table: Int64s,
    stretch: int,
    since: int,
    carriers: Int64s,
    rows: Int64s,
    counts: Int64s,
) -> int:
    """Moves the kept rows to the start of `rows` and `counts`, and gives their number."""
    start = kept = 0
    for row in range(len(src)):  # until a place in `rows` is written, it holds its row's bucket
        start = _start(time[row], stretch, start)
        hashed = mix(fingerprint(src[row], dst[row]) + np.uint64(start))
        rows[row] = below(hashed, len(table) // _WORDS) * _WORDS
    for row in range(len(src)):
        if row + _AHEAD < len(src):
            prefetch(table, rows[row + _AHEAD])
            prefetch(table, rows[row + _AHEAD] + _WORDS - 1)
        if time[row] >= since:
            start = _start(time[row], stretch, start)
            low, high = min(src[row], dst[row]), max(src[row], dst[row])
            end = start + stretch if stretch else MAX_TIME
            if _has_passed(table, rows[row], low, high, time[row], start, end):
                second = time[row] // SECOND
                carrier = second % _CARRIERS
                if carriers[carrier, 0] == second:
                    counts[carriers[carrier, 1]] += counts[row]
                    continue
                carriers[carrier, 0], carriers[carrier, 1] = second, kept
        rows[kept], counts[kept] = row, counts[row]
        kept += 1
    return kept


@step
def _has_passed(
    table: Int64s, at: int, low: int, high: int, time: int, start: int, end: int
) -> bool:
    """Whether the bucket has the edge with a time from `start` to `time`. If not, it is noted."""
    found = -1
    for way in range(at, at + _WAYS):
        slot = np.uint64(way)
        same = (table[slot] == low) & (table[slot + np.uint64(_HIGH)] == high)
        first = table[slot + np.uint64(_TIME)]
        found = way if same & (start <= first) & (first < end) else found
    if found >= 0 and table[found + _TIME] <= time:
        return True
    if found < 0:
        found = at
        for way in range(at, at + _WAYS):
            if table[way] == table[way + _HIGH]:  # empty, since no edge is a self-loop
                found = way
                break
            if table[way + _TIME] < table[found + _TIME]:
                found = way
    table[found], table[found + _HIGH], table[found + _TIME] = low, high, time
    return False
