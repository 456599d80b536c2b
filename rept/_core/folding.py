"""Folds the repeats of each second into a first time and a count.

Windows start on whole seconds, and an edge takes its place by its first time, so this changes no
answer.
"""

from collections.abc import Iterator

import numpy as np

from rept._core.hashing import below, fingerprint, mix
from rept._jit import lean_kernel, prefetch, step
from rept._model.edges import SECOND, EdgeBatch, Int64s, names_for
from rept._model.folded import FoldedEdges

MOST_ROWS = 1 << 19
_SRC, _DST, _TIME, _COUNT = range(4)
_WIDTH = 4
_AHEAD = 16
_MOST_FOLDED = 1 << 31


class Folder:
    """Holds one row for each edge and second, until it has MOST_ROWS or is emptied.

    A slot of its open-addressed table is a whole row, so that a repeat costs one cache line.
    """

    def __init__(self) -> None:
        self._table = np.zeros(2 * MOST_ROWS * _WIDTH, np.int64)
        self._used = np.empty(MOST_ROWS, np.int64)
        self._count = 0
        self._names: dict[int, str] = {}

    def __len__(self) -> int:
        return self._count

    def add(self, edges: EdgeBatch) -> Iterator[EdgeBatch]:
        """Takes timed edges. Yields all that it holds whenever it is full."""
        done = 0
        while True:
            self._names.update(edges.names)
            done, self._count = _fold(
                edges.src, edges.dst, edges.time, done, self._table, self._used, self._count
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


@step
def _home(u: int, v: int, time: int, size: int) -> int:
    hashed = mix(fingerprint(u, v) + np.uint64(time // SECOND))
    return int(below(hashed, size // _WIDTH) * _WIDTH)


@lean_kernel
def _fold(
    src: Int64s, dst: Int64s, time: Int64s, first: int, table: Int64s, used: Int64s, count: int
) -> tuple[int, int]:
    """Stops at the first edge that has no room. Returns where it stopped, and the new count."""
    for row in range(first, len(src)):
        ahead = row + _AHEAD
        if ahead < len(src):
            at = _home(src[ahead], dst[ahead], time[ahead], len(table))
            prefetch(table, at)
            prefetch(table, at + 2 * _WIDTH)
        u, v, second = src[row], dst[row], time[row] // SECOND * SECOND
        at = _home(u, v, second, len(table))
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
