"""An external merge sort that puts timed edges in the common order, in bounded memory."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np

from rept._core.order import in_common_order, joined
from rept._core.runs import Place, Run, Sorted, held_bytes
from rept._jit import lean_kernel
from rept._model.edges import MAX_TIME, EdgeBatch, Int64s

BATCH_BYTES = 2 << 20
"""Edges are sorted, merged and given back about so many bytes at a time."""

_FAN_IN = 32
_MOST_BATCHES = 256


class EdgeSorter:
    """Takes timed edges in any order, and gives them back in the common order, repeats included.

    At most `allowance` bytes of sorted runs stay in memory, and the rest go to temporary files. On
    top of that come up to BATCH_BYTES of edges that are not sorted yet and, during a merge, a few
    batches and one block of each run. There are never more than 64 runs.
    """

    def __init__(self, allowance: int) -> None:
        self.reached = -MAX_TIME
        """The latest `release` gave all the edges before this time, and no other."""
        self._allowance = allowance
        self._fresh: list[EdgeBatch] = []
        self._fresh_bytes = self._count = 0
        self._runs: list[Run] = []

    def __len__(self) -> int:
        return self._count

    @property
    def nbytes(self) -> int:
        """The runs in memory, which is what the allowance bounds."""
        return sum(run.nbytes for run in self._runs)

    @property
    def disk_bytes(self) -> int:
        return sum(run.disk_bytes for run in self._runs)

    def add(self, edges: EdgeBatch) -> None:
        """Raises ReptError if the disk is full."""
        if not len(edges):
            return
        self._count += len(edges)
        self._fresh.append(edges)
        self._fresh_bytes += held_bytes(len(edges), edges.names)
        if self._fresh_bytes >= BATCH_BYTES or len(self._fresh) >= _MOST_BATCHES:
            self._sort_fresh()

    def release(self, before: int = MAX_TIME, enough: float = math.inf) -> Iterator[EdgeBatch]:
        """Remove and yield the edges that are earlier than `before`, with `src` below `dst`.

        After the batch that makes `enough` edges, it only finishes that batch's last time; see
        `reached`. Run the iterator to its end before calling another method, other than `close`.
        """
        self._sort_fresh()
        self.reached = before
        for rows, names in _merge(self._runs, lambda: self.reached):
            self._count, enough = self._count - len(rows), enough - len(rows)
            time, src, dst = (rows[:, column].copy() for column in range(3))
            if enough <= 0:
                self.reached = int(time[-1]) + 1
            chance = rows[:, 3].astype(np.uint16) if rows.shape[1] > 3 else None
            yield EdgeBatch(src, dst, time, names, chance)
        self._runs = [run for run in self._runs if run.first]
        self._compact()

    def close(self) -> None:
        """Drop all edges, and free the files."""
        for run in self._runs:
            run.close()
        self._runs, self._fresh, self._fresh_bytes, self._count = [], [], 0, 0

    def _sort_fresh(self) -> None:
        if not self._fresh:
            return
        batch = in_common_order(joined(self._fresh))
        self._fresh, self._fresh_bytes = [], 0
        columns = (batch.time, batch.src, batch.dst, batch.chance)
        edges = Sorted(np.column_stack([each for each in columns if each is not None]), batch.names)
        # Nearly sorted input makes one long run and one of stragglers, and needs no further pass.
        for run in self._runs:
            count = len(edges.rows)
            cut = bisect_left(range(count), run.last, key=edges.place) if run.may_grow else count
            if 2 * cut < count:
                run.append(Sorted(edges.rows[cut:], edges.names))
                edges = edges.part(0, cut)
        if len(edges.rows):
            self._runs.append(Run())
            self._runs[-1].append(edges)
        self._compact()

    def _compact(self) -> None:
        """Merge runs of one level once there are enough, so that an edge is merged few times."""
        self._fit()
        while len(self._runs) >= _FAN_IN:
            runs = sorted(self._runs, key=lambda run: run.level)
            groups = [runs[start : start + _FAN_IN] for start in range(len(runs) - _FAN_IN + 1)]
            even = [group for group in groups if group[0].level == group[-1].level]
            if not even and len(runs) < 2 * _FAN_IN - 1:
                return
            group = (even or groups)[0]
            self._runs.append(longer := Run(group[-1].level + 1))
            for edges in _merge(group, lambda: MAX_TIME):
                longer.append(edges)
                self._fit()
            self._runs = [run for run in self._runs if run.first]

    def _fit(self) -> None:
        while self.nbytes > self._allowance:
            max(self._runs, key=lambda run: run.nbytes).spill()


def _merge(runs: list[Run], before: Callable[[], int]) -> Iterator[Sorted]:
    """Take the edges earlier than `before()` out of `runs`, in order.

    Blocks are read in the order of their first edges, so all that precedes the next block is in
    hand. Later edges that were read along with them are added to `runs`, as a new run.
    """
    held = Sorted(np.empty((0, 3), np.int64), {})
    bound: Place = ()
    # A time alone sorts after all earlier edges, and before every edge at that time.
    while bound < (end := (before(),)):
        pieces, names, size = [held.rows], held.names, 0
        while (bound := min([end, *(run.first for run in runs if run.first)])) < end:
            if size >= BATCH_BYTES:
                break
            block = next(run for run in runs if run.first == bound).pop()
            pieces.append(block.rows)
            names.update(block.names)
            size += block.nbytes
        held = Sorted(_merged(pieces), names)
        cut = bisect_right(range(len(held.rows)), bound, key=held.place)
        ready, held = Sorted(held.rows[:cut], names), held.part(cut, len(held.rows))
        if cut:
            yield ready
    if len(held.rows):
        runs.append(Run())
        runs[-1].append(held)


def _merged(pieces: list[Int64s]) -> Int64s:
    """One sorted array of rows from several."""
    pieces = [piece for piece in pieces if len(piece)] or pieces[:1]
    rows, starts, start = np.concatenate(pieces).reshape(-1), [0], 0
    for earlier, later in pairwise(pieces):
        start += earlier.size
        if earlier[-1].tolist() > later[0].tolist():
            starts.append(start)
    spare, width = np.empty_like(rows), pieces[0].shape[1]
    while len(starts) > 1:
        _merge_pairs(rows, np.array([*starts, len(rows), len(rows)]), width, spare)
        rows, spare, starts = spare, rows, starts[::2]
    return rows.reshape(-1, width)


@lean_kernel
def _merge_pairs(rows: Int64s, starts: Int64s, width: int, merged: Int64s) -> None:
    """Merge each two sorted stretches of `rows`, which is flat, with `width` numbers to a row."""
    for pair in range(0, len(starts) - 2, 2):
        start, middle, stop = starts[pair], starts[pair + 1], starts[pair + 2]
        left, right = start, middle
        for at in range(start, stop, width):
            if left == middle or right == stop:
                from_left = right == stop
            elif rows[left] != rows[right]:
                from_left = rows[left] < rows[right]
            else:
                from_left = (rows[left + 1], rows[left + 2]) <= (rows[right + 1], rows[right + 2])
            source = left if from_left else right
            for column in range(width):
                merged[np.uint64(at + column)] = rows[np.uint64(source + column)]
            left, right = left + width * from_left, right + width * (not from_left)
