"""The `distinct` box under --memory: records wait first, and are filtered in the common order."""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import replace

from rept._core.capped.filter import CappedFilter
from rept._model.edges import EdgeBatch, names_for
from rept.operators.capped.backlog import Backlog
from rept.operators.distinct import DistinctHead, DistinctStage
from rept.operators.layout import Layout
from rept.operators.messages import ClosedWindow, Filtered
from rept.operators.state.journal import Journal

_FEWEST_RELEASED = 1 << 16
_RECORDS_PER_STEP = 1 << 18
_RECORDS_PER_MESSAGE = 1 << 15


class CappedDistinctStage(DistinctStage):
    """Only the earliest open window has a filter. All else is in the backlog."""

    def __init__(
        self, layout: Layout, number: int, journal: Journal, now: Callable[[], float] = time.time
    ) -> None:
        super().__init__(layout, number, journal, now)
        self._backlog = Backlog(layout, journal, journal.head(DistinctHead).backlog)
        self._repeat_filter = CappedFilter(layout.settings)
        self._step, self._behind = _RECORDS_PER_STEP, False
        if snapshot := self._backlog.snapshot():
            self._repeat_filter.restore(snapshot)
        for edges in self._backlog.sorter.release(self._mark):
            self._repeat_filter.add(edges)

    def gauges(self) -> dict[str, int]:
        return {
            **super().gauges(),
            "repeats": self._repeats + self._repeat_filter.dropped,
            "memory_bytes": self._repeat_filter.nbytes + self._backlog.sorter.nbytes,
        }

    def _hold(self, window: int, edges: EdgeBatch, records: int) -> None:
        if window == self._windows.number(self._mark):
            # Most records of real traffic are repeats, and are spared the sort and the journal.
            edges = self._repeat_filter.without_known(edges)
        self._repeats += records - len(edges)
        self._backlog.add(edges)
        self._unsent += len(edges)
        # A step must outrun the input, or the backlog would only grow.
        self._step = max(_RECORDS_PER_STEP, 2 * self._unsent)

    def _worth_releasing(self) -> bool:
        return self._behind or self._unsent >= _FEWEST_RELEASED

    def _release(self, *, in_steps: bool) -> Iterator[bytes]:
        pieces: list[tuple[int, EdgeBatch]] = []
        closed: list[ClosedWindow] = []
        sorter, queued = self._backlog.sorter, 0
        for edges in sorter.release(self._target, self._step if in_steps else math.inf):
            assert edges.time is not None
            for window, rows in self._windows.split(edges.time):
                if window > self._windows.number(self._mark):
                    closed += self._close_before(window)
                passed = self._repeat_filter.add(edges.take(rows))
                passed.names = names_for(passed.names, passed.src, passed.dst)
                pieces += [(window, passed)] if passed else []
            if (queued := queued + len(edges)) >= _RECORDS_PER_MESSAGE:
                # Later batches may have more edges at this very time, but none before it.
                self._mark = int(edges.time[-1])
                yield self._message(pieces, closed)
                pieces, closed, queued = [], [], 0
        closed += self._close_before(self._windows.number(sorter.reached))
        self._mark, self._behind = sorter.reached, sorter.reached < self._target
        self._topic.forget_before(self._windows.start(self._windows.number(self._mark)))
        yield self._message(pieces, closed)

    def _close_before(self, first_open: int) -> list[ClosedWindow]:
        """Of the windows before `first_open`, only the one that has the filter can be open."""
        closed, window = [], self._windows.number(self._mark)
        if window == first_open:
            return []
        if window in self._records:
            held, self._repeat_filter = self._repeat_filter, CappedFilter(self._layout.settings)
            self._repeats += held.dropped
            closed.append(
                replace(self._close(window), filtered=Filtered(held.exact, held.nodes.dump()))
            )
        self._mark = self._windows.start(first_open)
        self._backlog.forget_before(self._mark)
        return closed

    def _tidy(self) -> None:
        held = self._repeat_filter
        self._backlog.compact(self._mark, held.nbytes, held.snapshot, self._commit)

    def _head(self) -> DistinctHead:
        return replace(super()._head(), backlog=self._backlog.stored)
