"""The windows that one process has open, in three ways: untimed, in tables, or under a cap."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from rept._core import triangle_free
from rept._core.capped.window import CappedWindow
from rept._core.estimates import NodeEstimates, WindowEstimate, reduce_nodes, reduce_window
from rept._core.order import Waiting, in_common_order, joined
from rept._core.plans import Plan, plan_for
from rept._core.repeat_filter import Distinct
from rept._core.shard import Shard
from rept._core.threads import cores
from rept._model.edges import MAX_TIME, EdgeBatch
from rept._model.settings import Settings
from rept._model.windows import Windows
from rept._output.records import leading_nodes

Progress = Callable[[float, float | None], None]
"""Is told how much is done, and of how much."""

_STEP = 1 << 18
_NO_NODES = NodeEstimates(
    np.empty(0, np.int64), {}, np.empty(0), np.empty(0), np.empty(0), np.empty(0, np.int64)
)


class Counted(NamedTuple):
    number: int
    records: int
    nodes: NodeEstimates
    estimate: WindowEstimate


class OpenWindows(Protocol):
    def add(self, edges: EdgeBatch) -> None:
        """Take edges in any order, but none of a window that has closed."""

    def advance(self, mark: int, progress: Progress) -> Iterator[Counted]:
        """Count and free the windows that end by `mark`, in time order. MAX_TIME ends them all."""


def open_windows(settings: Settings, held: Callable[[int], None], *, timed: bool) -> OpenWindows:
    """Without a cap, `held` is told the bytes of the tables as they grow."""
    if not timed:
        return _Untimed(settings, held)
    return _InTables(settings, held) if settings.memory is None else _Capped(settings)


def timed_filter(settings: Settings) -> Distinct | Waiting:
    """What holds a window's timed edges until they can be put in order."""
    return Waiting() if settings.assume_distinct else Distinct(timed=True)


def _counter(settings: Settings) -> Shard | CappedWindow:
    return (Shard if settings.memory is None else CappedWindow)(settings, threads=cores())


def _reduced(
    counter: Shard | CappedWindow, settings: Settings
) -> tuple[NodeEstimates, WindowEstimate]:
    plan = plan_for(settings)
    nodes, summary = reduce_nodes(plan, counter.partials(), leading_nodes(settings))
    return nodes, reduce_window(plan, [summary], leading_nodes(settings))


class _Untimed:
    """The one window of input without times, counted in the order of the input."""

    def __init__(self, settings: Settings, held: Callable[[int], None]) -> None:
        self._settings, self._held = settings, held
        self._counter, self._records = _counter(settings), 0
        # A capped counter has a repeat filter of its own.
        filtered = settings.memory is None and not settings.assume_distinct
        self._distinct = Distinct(timed=False) if filtered else None

    def add(self, edges: EdgeBatch) -> None:
        self._records += len(edges)
        self._counter.add(edges if self._distinct is None else self._distinct.add(edges))
        if self._settings.memory is None:
            self._held(self._counter.nbytes + (self._distinct.nbytes if self._distinct else 0))

    def advance(self, mark: int, progress: Progress) -> Iterator[Counted]:
        if mark == MAX_TIME:
            yield Counted(0, self._records, *_reduced(self._counter, self._settings))


class _Start:
    """A window's first records. While they are few, it may be spared its tables."""

    def __init__(self) -> None:
        self.records = 0
        self._batches: list[EdgeBatch] = []

    def add(self, edges: EdgeBatch) -> EdgeBatch | None:
        """Once there are too many records, return those that have not been taken yet."""
        self.records += len(edges)
        self._batches.append(edges)
        return self.take() if self.records > triangle_free.MOST_RECORDS else None

    def take(self) -> EdgeBatch | None:
        batches, self._batches = self._batches, []
        return joined(batches) if batches else None

    def shortcut(self, number: int, plan: Plan, settings: Settings) -> Counted | None:
        """The result of a window that is tiny and has no triangle."""
        if not self._batches:
            return None
        estimate = triangle_free.estimate_if_triangle_free(
            plan, joined(self._batches), assume_distinct=settings.assume_distinct
        )
        return Counted(number, self.records, _NO_NODES, estimate) if estimate else None


class _InTables:
    """Keeps each window's distinct edges in memory, and counts them when it closes."""

    def __init__(self, settings: Settings, held: Callable[[int], None]) -> None:
        self._settings, self._held = settings, held
        self._windows, self._plan = Windows(settings.window_seconds), plan_for(settings)
        self._starts: defaultdict[int, _Start] = defaultdict(_Start)
        self._filters: dict[int, Distinct | Waiting] = {}
        self._bytes = 0

    def add(self, edges: EdgeBatch) -> None:
        assert edges.time is not None
        for number, rows in self._windows.split(edges.time):
            self._filter(number, self._starts[number].add(edges.take(rows)))
        self._held(self._bytes)

    def _filter(self, number: int, edges: EdgeBatch | None) -> None:
        if edges is None:
            return
        if (table := self._filters.get(number)) is None:
            table = self._filters[number] = timed_filter(self._settings)
        else:
            self._bytes -= table.nbytes
        table.add(edges)
        self._bytes += table.nbytes

    def advance(self, mark: int, progress: Progress) -> Iterator[Counted]:
        first_open = self._windows.number(mark)
        closing = sorted(number for number in self._starts if number < first_open)
        done, total = 0, sum(len(self._filters.get(number, ())) for number in closing)

        def counted(edges: int) -> None:
            nonlocal done
            progress(done := done + edges, total)

        for number in closing:
            start = self._starts.pop(number)
            tiny = start.shortcut(number, self._plan, self._settings)
            yield tiny or self._count(number, start, counted)

    def _count(self, number: int, start: _Start, counted: Callable[[int], None]) -> Counted:
        self._filter(number, start.take())
        self._bytes -= self._filters[number].nbytes
        edges = self._filters.pop(number).release(MAX_TIME)
        edges, counter = in_common_order(edges), _counter(self._settings)
        for row in range(0, len(edges), _STEP):
            counter.add(part := edges.take(slice(row, row + _STEP)))
            self._held(self._bytes + 24 * len(edges) + counter.nbytes)
            counted(len(part))
        return Counted(number, start.records, *_reduced(counter, self._settings))


class _Capped:
    """Sorts the records of all windows together, and counts one window at a time."""

    def __init__(self, settings: Settings) -> None:
        from rept._core.sorter import EdgeSorter

        self._settings, self._windows = settings, Windows(settings.window_seconds)
        self._plan = plan_for(settings)
        self._sorter = EdgeSorter(settings.shares.waiting)
        self._mark = -MAX_TIME
        self._number, self._start = 0, _Start()
        self._counter: Shard | CappedWindow | None = None

    def add(self, edges: EdgeBatch) -> None:
        assert edges.time is not None
        # A delayed record of an open window takes the next place in the common order.
        self._sorter.add(replace(edges, time=np.maximum(edges.time, self._mark)))

    def advance(self, mark: int, progress: Progress) -> Iterator[Counted]:
        self._mark, total = mark, len(self._sorter)
        for edges in self._sorter.release(mark):
            assert edges.time is not None
            for number, rows in self._windows.split(edges.time):
                if number != self._number and self._start.records:
                    yield self._close()
                self._number = number
                self._count(self._start.add(edges.take(rows)))
            progress(total - len(self._sorter), total)
        if self._start.records and self._number < self._windows.number(mark):
            yield self._close()

    def _count(self, edges: EdgeBatch | None) -> None:
        if edges is not None:
            if self._counter is None:
                self._counter = _counter(self._settings)
            self._counter.add(edges)

    def _close(self) -> Counted:
        start, self._start = self._start, _Start()
        if counted := start.shortcut(self._number, self._plan, self._settings):
            return counted
        self._count(start.take())
        counter, self._counter = self._counter, None
        assert counter is not None
        return Counted(self._number, start.records, *_reduced(counter, self._settings))
