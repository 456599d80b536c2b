"""Holds: where edges wait until the watermark, or *mark*, has passed them.

Records arrive out of order, and samplers must all see them in one common order. `TableHold` keeps
them in memory, and `SpillingHold` within a fixed size, with the rest on disk. Edges leave either
through a `Release`.
"""

import math
import sys
from collections.abc import Iterable, Iterator
from typing import NamedTuple, Protocol

from rept._core.order import Waiting, in_common_order, joined
from rept._core.repeat_filter import Distinct
from rept._model.edges import MAX_TIME, EdgeBatch
from rept._model.windows import Windows

ANY_SIZE = sys.maxsize
Table = Distinct | Waiting


class Released(NamedTuple):
    """A batch of edges that has left a hold. It is never empty."""

    first: int
    """No edge of this batch, or of a later one, is earlier."""
    edges: EdgeBatch
    ordered: bool
    """Whether the edges are in the common order. If not, they are all of one pane."""
    repeated: bool
    """Whether an edge may leave the hold more than once in its pane."""


class Release:
    """The edges of a hold that are before a mark, handed out in time order.

    Take all of them before using the hold again.
    """

    def __init__(self, batches: Iterator[Released]) -> None:
        self._batches, self._row = batches, 0
        self._batch: Released | None = None

    def first(self) -> int:
        """The time of the next edge, or MAX_TIME if none is left."""
        if self._batch is None:
            self._batch, self._row = next(self._batches, None), 0
        return MAX_TIME if self._batch is None else self._batch.first

    def take(self, before: int) -> Released:
        """Some of the next edges, all earlier than `before`, which must be after `first()`."""
        batch, start = self._batch, self._row
        assert batch is not None
        time = batch.edges.time
        assert time is not None
        if batch.ordered and time[-1] >= before:
            self._row = stop = int(time.searchsorted(before))
            self._batch = batch._replace(first=int(time[stop]))
        else:
            self._batch, stop = None, len(time)
        if stop - start == len(time):
            return batch
        return batch._replace(edges=batch.edges.take(slice(start, stop)))


class Hold(Protocol):
    """Takes timed edges in any order, and gives them back by time."""

    reached: int
    """The latest release gave all the edges before this time, and no other."""

    def __len__(self) -> int:
        """The edges that it has in hand."""

    @property
    def nbytes(self) -> int: ...

    def add(self, pane: int, edges: EdgeBatch) -> None: ...

    def release(self, mark: int, enough: float = math.inf) -> Release:
        """The edges before `mark`. After `enough` of them it may end early; see `reached`."""


class TableHold:
    """Keeps a table of edges for each pane, in memory.

    A pane with more than `filter_from` records keeps only each edge's earliest. Up to
    `unordered_up_to` edges of a pane are released unsorted, for callers that need no order.
    """

    def __init__(self, windows: Windows, *, filter_from: int, unordered_up_to: int) -> None:
        self._windows, self._filter_from = windows, filter_from
        self._unordered_up_to = unordered_up_to
        self.tables: dict[int, Table] = {}
        self.nbytes, self.reached = 0, -MAX_TIME

    def __len__(self) -> int:
        return sum(map(len, self.tables.values()))

    def add(self, pane: int, edges: EdgeBatch) -> None:
        self.keep(pane, edges)

    def keep(self, pane: int, edges: EdgeBatch) -> EdgeBatch:
        """As `add`, and returns the edges that changed the pane's table."""
        table, added = self.tables.get(pane), edges
        if table is None:
            table = self.tables[pane] = Waiting()
        self.nbytes -= table.nbytes
        if isinstance(table, Waiting) and len(table) + len(edges) > self._filter_from:
            added = joined([*table.batches, edges])
            table = self.tables[pane] = Distinct(timed=True)
        kept = table.add(added)
        self.nbytes += table.nbytes
        return kept

    def drop(self, pane: int) -> None:
        self.nbytes -= self.tables.pop(pane).nbytes

    def release(self, mark: int, enough: float = math.inf) -> Release:
        return Release(self.batches(sorted(self.tables), mark, enough))

    def batches(self, panes: Iterable[int], mark: int, enough: float) -> Iterator[Released]:
        """The batches of `release`, from these panes in rising order."""
        earlier, self.reached, present = self.reached, mark, self._windows.number(mark)
        for pane in panes:
            if (start := self._windows.start(pane)) >= mark:
                return
            if enough <= 0:
                self.reached = start
                return
            ready = [self._ready(pane, max(start, earlier), mark, ended=pane < present)]
            if size := len(ready[0].edges):
                enough -= size
                yield ready.pop()  # this frame must not keep a large batch alive

    def _ready(self, pane: int, start: int, mark: int, *, ended: bool) -> Released:
        table = self.tables[pane]
        self.nbytes -= table.nbytes
        edges = table.release(MAX_TIME if self._windows.end(pane) <= mark else mark)
        repeated = isinstance(table, Waiting)
        if not len(table) if repeated else ended:
            del self.tables[pane]
        else:
            self.nbytes += table.nbytes
        del table  # frees it before the sort
        if len(edges) <= self._unordered_up_to:
            return Released(start, edges, False, repeated)
        return _in_order(in_common_order(edges), repeated=repeated)


class SpillingHold:
    """Keeps every record, in `allowance` bytes of memory and beyond that in temporary files."""

    def __init__(self, allowance: int) -> None:
        from rept._core.sorter import EdgeSorter  # its kernel is slow to load

        self._sorter, self.reached = EdgeSorter(allowance), -MAX_TIME

    def __len__(self) -> int:
        return len(self._sorter)

    @property
    def nbytes(self) -> int:
        return self._sorter.nbytes

    def add(self, pane: int, edges: EdgeBatch) -> None:
        """The edges may be of any panes."""
        self._sorter.add(edges)

    def release(self, mark: int, enough: float = math.inf) -> Release:
        def batches() -> Iterator[Released]:
            for edges in self._sorter.release(mark, enough):
                yield _in_order(edges, repeated=True)
            self.reached = self._sorter.reached

        return Release(batches())


def _in_order(edges: EdgeBatch, *, repeated: bool) -> Released:
    assert edges.time is not None
    return Released(int(edges.time[0]), edges, True, repeated)
