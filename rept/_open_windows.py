"""The windows that one process has open, in three ways: untimed, in tables, or under a cap."""

import sys
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from rept._core import triangle_free
from rept._core.capped.window import CappedWindow
from rept._core.estimates import NodeEstimates, WindowEstimate, reduce_window
from rept._core.order import Waiting, in_common_order, joined
from rept._core.plans import Plan, plan_for
from rept._core.repeat_filter import Distinct
from rept._core.shard import Partial, Shard
from rept._core.threads import cores
from rept._core.whole_window import WholeWindow, exact_up_to
from rept._model.edges import MAX_TIME, EdgeBatch
from rept._model.schedule import Schedule
from rept._model.settings import Settings
from rept._output.records import leading_nodes, summarised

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
    until: int | None = None
    """For a running record: it covers the edges before this time."""


class OpenWindows(Protocol):
    def add(self, edges: EdgeBatch) -> None:
        """Take edges in any order, but none of a window that has closed."""

    def advance(self, mark: int, progress: Progress) -> Iterator[Counted]:
        """Give the windows and steps that end by `mark`, in time order. MAX_TIME ends them all."""


def open_windows(settings: Settings, held: Callable[[int], None], *, timed: bool) -> OpenWindows:
    """Without a cap, `held` is told the bytes of the tables as they grow."""
    if not timed:
        return _Untimed(settings, held)
    return _InTables(settings, held) if settings.memory is None else _Capped(settings)


def timed_filter(settings: Settings) -> Distinct | Waiting:
    """What holds a window's timed edges until they can be put in order."""
    return Waiting() if settings.assume_distinct else Distinct(timed=True)


def _is_static(settings: Settings) -> bool:
    """Whether a window is asked about only at its end, and may turn out to be exact."""
    return settings.memory is None and not settings.every_seconds and exact_up_to(settings) > 0


class _Counter:
    """One window's counter of any kind, behind a repeat filter if its edges are `repeated`."""

    def __init__(self, settings: Settings, *, repeated: bool) -> None:
        self._distinct: Distinct | None = None
        self._counter: WholeWindow | Shard | CappedWindow
        if _is_static(settings):
            self._counter = WholeWindow(settings, repeated=repeated, threads=cores())
        elif settings.memory is None:
            self._counter = Shard(settings, threads=cores())
            self._distinct = Distinct(timed=False) if repeated else None
        else:  # it has a repeat filter of its own
            self._counter = CappedWindow(settings, threads=cores())

    @property
    def nbytes(self) -> int:
        return self._counter.nbytes + (self._distinct.nbytes if self._distinct else 0)

    def add(self, edges: EdgeBatch) -> None:
        self._counter.add(edges if self._distinct is None else self._distinct.add(edges))

    def partials(self, *, running: bool = False) -> list[Partial]:
        if running and isinstance(self._counter, CappedWindow):
            return self._counter.peek()
        return self._counter.partials()


def _reduced(
    partials: list[Partial], settings: Settings, *, running: bool = False
) -> tuple[NodeEstimates, WindowEstimate]:
    plan = plan_for(settings)
    nodes, summary = summarised(plan, settings, partials, running=running)
    return nodes, reduce_window(plan, [summary], leading_nodes(settings))


class _Untimed:
    """The one window of input without times, counted in the order of the input."""

    def __init__(self, settings: Settings, held: Callable[[int], None]) -> None:
        self._settings, self._held = settings, held
        self._counter, self._records = _Counter(settings, repeated=not settings.assume_distinct), 0

    def add(self, edges: EdgeBatch) -> None:
        self._records += len(edges)
        self._counter.add(edges)
        if self._settings.memory is None:
            self._held(self._counter.nbytes)

    def advance(self, mark: int, progress: Progress) -> Iterator[Counted]:
        if mark == MAX_TIME:
            yield Counted(0, self._records, *_reduced(self._counter.partials(), self._settings))


class _Window:
    """One window's counter. While the window has few edges, it may be spared its tables."""

    def __init__(self, settings: Settings, *, filtered: bool) -> None:
        self._settings, self._filtered = settings, filtered
        self._first: list[EdgeBatch] = []
        self._edges = 0
        self._counter: _Counter | None = None
        self.records = 0
        """In the steps that have been reported."""

    @property
    def nbytes(self) -> int:
        return self._counter.nbytes if self._counter else 0

    def add(self, edges: EdgeBatch) -> None:
        self._first.append(edges)
        self._edges += len(edges)
        if self._edges > triangle_free.MOST_RECORDS:
            self._count()

    def _count(self) -> _Counter:
        if self._counter is None:
            self._counter = _Counter(self._settings, repeated=self._filtered)
        if self._first:
            edges, self._first = joined(self._first), []
            self._counter.add(edges)
        return self._counter

    def result(self, plan: Plan, *, running: bool) -> tuple[NodeEstimates, WindowEstimate]:
        if self._counter is None and (
            estimate := triangle_free.estimate_if_triangle_free(
                plan, joined(self._first), assume_distinct=self._settings.assume_distinct
            )
        ):
            return _NO_NODES, estimate
        return _reduced(self._count().partials(running=running), self._settings, running=running)


class _Counters:
    """Counts edges that come in the common order, in each window that holds them."""

    def __init__(self, settings: Settings) -> None:
        self.schedule = Schedule(settings)
        self._settings, self._plan = settings, plan_for(settings)
        self._open: dict[int, _Window] = {}

    @property
    def nbytes(self) -> int:
        return sum(window.nbytes for window in self._open.values())

    def add(self, pane: int, edges: EdgeBatch, *, repeated: bool = False) -> None:
        """Pass `repeated` from a window's first edges on if it needs a repeat filter."""
        for number in self.schedule.windows.holding(pane):
            if number not in self._open:
                self._open[number] = _Window(self._settings, filtered=repeated)
            self._open[number].add(edges)

    def reach(self, mark: int) -> Iterator[Counted]:
        """The results that are due once all edges before `mark` have been added, and no other."""
        for _, number, records, until in self.schedule.due(mark):
            if until is None:
                result = self._open.pop(number).result(self._plan, running=False)
            else:
                self._open[number].records = records = self._open[number].records + records
                result = self._open[number].result(self._plan, running=True)
            yield Counted(number, records, *result, until)
            del result


class _InTables:
    """Keeps each pane's distinct edges in memory, and counts them once a record of it is due."""

    def __init__(self, settings: Settings, held: Callable[[int], None]) -> None:
        self._settings, self._held = settings, held
        self._counters = _Counters(settings)
        self._schedule, self._windows = self._counters.schedule, self._counters.schedule.windows
        self._panes: dict[int, Distinct | Waiting] = {}
        self._bytes, self._mark = 0, -MAX_TIME
        any_order = _is_static(settings) and not settings.assume_distinct
        self._exact_in_any_order = exact_up_to(settings) if any_order else 0

    def add(self, edges: EdgeBatch) -> None:
        assert edges.time is not None
        for pane, rows in self._windows.split(edges.time):
            part = edges.take(rows)
            assert part.time is not None
            if self._windows.start(pane) < self._mark:
                # A delayed record of an open window takes the next place in the common order.
                part.time = np.maximum(part.time, self._mark)
            self._schedule.add(pane, part.time)
            self._hold(pane, part)
        self._held(self._bytes)

    def _hold(self, pane: int, edges: EdgeBatch) -> None:
        """A pane gets its repeat filter only once it has more than a few records."""
        if (held := self._panes.get(pane)) is None:
            held = self._panes[pane] = Waiting()
        self._bytes -= held.nbytes
        if (
            isinstance(held, Waiting)
            and not self._settings.assume_distinct
            and len(held) + len(edges) > triangle_free.MOST_RECORDS
        ):
            edges = joined([*held.batches, edges])
            held = self._panes[pane] = Distinct(timed=True)
        held.add(edges)
        self._bytes += held.nbytes

    def advance(self, mark: int, progress: Progress) -> Iterator[Counted]:
        self._mark = mark = self._schedule.before(mark)
        panes = sorted(pane for pane in self._panes if self._windows.start(pane) < mark)
        done, total = 0, sum(len(self._panes[pane]) for pane in panes)
        present = self._windows.number(mark)
        for pane in panes:
            yield from self._counters.reach(self._windows.start(pane))
            repeated = not self._settings.assume_distinct and (
                self._windows.overlap > 1 or isinstance(self._panes[pane], Waiting)
            )
            for edges in self._release(pane, ended=pane < present):
                if self._settings.every_seconds:
                    for first, step in self._schedule.cut(edges):
                        yield from self._counters.reach(first)
                        self._counters.add(pane, step, repeated=repeated)
                        del step
                else:  # nothing is due within a pane
                    self._counters.add(pane, edges, repeated=repeated)
                progress(done := done + len(edges), total)
                del edges
        yield from self._counters.reach(mark)

    def _release(self, pane: int, *, ended: bool) -> Iterator[EdgeBatch]:
        """The pane's edges before the mark, in parts, in the common order."""
        self._bytes -= self._panes[pane].nbytes
        if ended:
            edges = self._panes.pop(pane).release(MAX_TIME)
        else:
            edges = self._panes[pane].release(self._mark)
            self._bytes += self._panes[pane].nbytes
        if self._order_matters(size := len(edges)):
            edges = in_common_order(edges)
        if 0 < size <= triangle_free.MOST_RECORDS:
            yield edges
            return
        for row in range(0, size, _STEP):
            yield edges.take(slice(row, row + _STEP))
            self._held(self._bytes + 24 * size + self._counters.nbytes)

    def _order_matters(self, edges: int) -> bool:
        """It does not for a pane of so many edges if all its windows are sure to be exact."""
        most = edges if self._windows.overlap == 1 else sys.maxsize
        return most > self._exact_in_any_order


class _Capped:
    """Sorts the records of all windows together, and counts only the windows of one moment."""

    def __init__(self, settings: Settings) -> None:
        from rept._core.sorter import EdgeSorter

        self._counters = _Counters(settings)
        self._sorter = EdgeSorter(settings.shares.waiting)
        self._mark = -MAX_TIME

    def add(self, edges: EdgeBatch) -> None:
        assert edges.time is not None
        # A delayed record of an open window takes the next place in the common order.
        self._sorter.add(replace(edges, time=np.maximum(edges.time, self._mark)))

    def advance(self, mark: int, progress: Progress) -> Iterator[Counted]:
        self._mark, total, schedule = mark, len(self._sorter), self._counters.schedule
        for edges in self._sorter.release(mark):
            for first, part in schedule.cut(edges):
                assert part.time is not None
                yield from self._counters.reach(first)
                schedule.add(pane := schedule.windows.number(first), part.time)
                self._counters.add(pane, part)
            progress(total - len(self._sorter), total)
        yield from self._counters.reach(mark)
