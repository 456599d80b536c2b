"""Folds the repeats of each second into a first time and a count.

Windows start on whole seconds, and an edge takes its place by its first time, so this changes no
answer.
"""

from collections.abc import Iterator

import numpy as np

from rept._core.hashing import below, fingerprint, mix
from rept._jit import aligned_zeros, kernel, lean_kernel, prefetch
from rept._model.edges import SECOND, EdgeBatch, Int64s, names_for
from rept._model.folded import FoldedEdges

MOST_ROWS = 1 << 19
_SRC, _DST, _TIME, _COUNT = range(4)
_WIDTH = 4
_AHEAD = 24
_MOST_FOLDED = 1 << 31


class Folder:
    """Holds one row for each edge and second, until it has MOST_ROWS or is emptied.

    A slot of its open-addressed table is a whole row, so that a repeat costs one cache line.
    """

    def __init__(self) -> None:
        self._table = aligned_zeros(2 * MOST_ROWS * _WIDTH)
        self._used = np.empty(MOST_ROWS, np.int64)
        self._count = 0
        self._names: dict[int, str] = {}

    def __len__(self) -> int:
        return self._count

    def add(self, edges: EdgeBatch) -> Iterator[EdgeBatch]:
        """Takes timed edges. Yields all that it holds whenever it is full."""
        done, homes = 0, _homes(edges.src, edges.dst, edges.time, len(self._table))
        while True:
            self._names.update(edges.names)
            done, self._count = _fold(
                edges.src, edges.dst, edges.time, homes, done, self._table, self._used, self._count
            )
            # A batch also has the names of records that were left out.
            if done < len(edges) or len(self._names) > 2 * MOST_ROWS:
                yield self.empty()
            if done == len(edges):
                return

    def empty(self) -> EdgeBatch:
        """Removes and returns the rows, in the order in which they first came."""
        src, dst, time, counts = columns = np.empty((_WIDTH, self._count), np.int64)
        _take_rows(self._table, self._used, columns)
        names, self._names, self._count = names_for(self._names, src, dst), {}, 0
        return FoldedEdges(src, dst, time, names, counts=counts)


@kernel
def _homes(src: Int64s, dst: Int64s, time: Int64s, size: int) -> Int64s:
    """Where in a table of this size the search for each row starts."""
    homes = np.empty(len(src), np.int64)
    for row in range(len(src)):
        hashed = mix(fingerprint(src[row], dst[row]) + np.uint64(time[row] // SECOND))
        homes[row] = below(hashed, size // _WIDTH) * _WIDTH
    return homes


@lean_kernel
def _fold(
    src: Int64s,
    dst: Int64s,
    time: Int64s,
    homes: Int64s,
    first: int,
    table: Int64s,
    used: Int64s,
    count: int,
) -> tuple[int, int]:
    """Stops at the first edge that has no room. Returns where it stopped, and the new count."""
    second = 0
    for row in range(first, len(src)):
        if row + _AHEAD < len(src):
            prefetch(table, homes[row + _AHEAD])
            prefetch(table, homes[row + _AHEAD] + _WIDTH)
        u, v, at = src[row], dst[row], homes[row]
        if not 0 <= time[row] - second < SECOND:
            second = time[row] // SECOND * SECOND
        while table[at + _COUNT]:
            a, b, since = table[at + _SRC], table[at + _DST], table[at + _TIME] - second
            if (min(a, b) == min(u, v)) & (max(a, b) == max(u, v)) & (0 <= since < SECOND):
                break
            at = at + _WIDTH if at + _WIDTH < len(table) else 0
        if table[at + _COUNT] == _MOST_FOLDED:
            return row, count
        if not table[at + _COUNT]:
            if count == len(used):
                return row, count
            table[at + _SRC], table[at + _DST], table[at + _TIME] = u, v, time[row]
            used[count], count = at, count + 1
        table[at + _TIME] = min(table[at + _TIME], time[row])
        table[at + _COUNT] += 1
    return len(src), count


@lean_kernel
def _take_rows(table: Int64s, used: Int64s, columns: Int64s) -> None:
    for row in range(columns.shape[1]):
        for column in range(_WIDTH):
            columns[column, row] = table[used[row] + column]
        table[used[row] + _COUNT] = 0
