"""A table of fixed size that recognises most repeats, so that they need not be sent on."""

import numpy as np

from rept._core.hashing import below, passing_hash
from rept._jit import aligned_zeros, lean_inline, lean_kernel, prefetch, trailing_zeros
from rept._model.edges import MAX_TIME, SECOND, EdgeBatch, Int64s
from rept._model.folded import counts_of

# A bucket is two cache lines: a word with a byte of each edge's hash, and then five edges, each as
# its lower key, its higher key and its time.
_WAYS, _WORDS = 5, 16
_ONE, _TWO, _THREE = np.uint64(1), np.uint64(2), np.uint64(3)
_EACH_WAY = np.uint64(0x0101010101)
_AHEAD = np.uint64(16)
_CARRIERS = 1 << 12  # over an hour of seconds, which one frame of a backlog may span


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


@lean_inline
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
    size, buckets, start = np.uint64(len(src)), len(table) // _WORDS, 0
    for row in range(size):  # until a place in `rows` is written, it holds its row's hash
        start = _start(time[row], stretch, start)
        rows[row] = passing_hash(min(src[row], dst[row]), max(src[row], dst[row]), start)
    kept, second, carrier = 0, -MAX_TIME, np.uint64(0)
    for row in range(size):
        if row + _AHEAD < size:
            ahead = below(np.uint64(rows[row + _AHEAD]), buckets) * _WORDS
            prefetch(table, ahead)
            prefetch(table, ahead + _WORDS - 1)
        now = time[row]
        if now >= since:
            start = _start(now, stretch, start)
            low, high = min(src[row], dst[row]), max(src[row], dst[row])
            end = start + stretch if stretch else MAX_TIME
            if _has_passed(table, np.uint64(rows[row]), low, high, now, start, end):
                if not 0 <= now - second < SECOND:
                    second, carrier = now // SECOND * SECOND, np.uint64(now // SECOND % _CARRIERS)
                if carriers[carrier, 0] == second:
                    counts[np.uint64(carriers[carrier, 1])] += counts[row]
                    continue
                carriers[carrier, 0], carriers[carrier, 1] = second, kept
        rows[kept], counts[kept] = row, counts[row]
        kept += 1
    return kept


@lean_inline
def _has_passed(
    table: Int64s, hashed: np.uint64, low: int, high: int, time: int, start: int, end: int
) -> bool:
    """Whether its bucket has the edge with a time from `start` to `time`. If not, it is noted."""
    bucket = np.uint64(below(hashed, len(table) // _WORDS) * _WORDS)
    tags, tag = np.uint64(table[bucket]), max(hashed >> np.uint64(24) & np.uint64(255), _ONE)
    # The top bit is set in each byte that equals the tag, and at times in a later one.
    differences = tags ^ tag * _EACH_WAY
    likely = (differences - _EACH_WAY) & ~differences & _EACH_WAY << np.uint64(7)
    while likely:
        at = bucket + _ONE + _THREE * (np.uint64(trailing_zeros(likely)) >> _THREE)
        if (table[at] == low) & (table[at + _ONE] == high) & (start <= table[at + _TWO] < end):
            if table[at + _TWO] <= time:
                return True
            table[at + _TWO] = time
            return False
        likely &= likely - _ONE
    oldest, least = 0, MAX_TIME
    for way in range(_WAYS):
        is_used = tags >> np.uint64(8 * way) & np.uint64(255)
        first = table[bucket + np.uint64(3 * way + 3)] if is_used else -MAX_TIME
        if first < least:
            oldest, least = way, first
    at, shift = bucket + np.uint64(3 * oldest + 1), np.uint64(8 * oldest)
    table[bucket] = tags & ~(np.uint64(255) << shift) | tag << shift
    table[at], table[at + _ONE], table[at + _TWO] = low, high, time
    return False
