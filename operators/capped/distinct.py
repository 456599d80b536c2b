"""The `distinct` box under --memory: records wait first, and are filtered in the common order."""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from rept._core.capped.filter import CappedFilter
from rept._model.edges import EdgeBatch, names_for
from rept._model.schedule import Stop
from rept.operators.capped.backlog import Backlog
from rept.operators.distinct import DistinctHead, DistinctStage
from rept.operators.layout import Layout
from rept.operators.messages import ClosedWindow, Filtered
from rept.operators.state.journal import Journal

_FEWEST_RELEASED = 1 << 16
_RECORDS_PER_STEP = 1 << 18
_RECORDS_PER_MESSAGE = 1 << 15


class CappedDistinctStage(DistinctStage):
    """Only the windows that hold the mark have a filter. All else is in the backlog."""

    def __init__(
        self, layout: Layout, number: int, journal: Journal, now: Callable[[], float] = time.time
    ) -> None:
        super().__init__(layout, number, journal, now)
        self._backlog = Backlog(layout, journal, journal.head(DistinctHead).backlog)
        self._sieves: dict[int, CappedFilter] = {}
        self._step, self._behind = _RECORDS_PER_STEP, False
        if snapshot := self._backlog.snapshot():
            # Before --slide, a snapshot was that of the one filter.
            stored = snapshot.get("windows", [(self._windows.number(self._mark), snapshot)])
            for window, tables in stored:
                if window in self._records:
                    self._sieve(window).restore(tables)
        for edges in self._backlog.sorter.release(self._mark):
            for first, part in self._schedule.cut(edges):
                self._sift(first, part)

    def _sieve(self, window: int) -> CappedFilter:
        if window not in self._sieves:
            self._sieves[window] = CappedFilter(self._layout.settings)
        return self._sieves[window]

    def _sift(self, first: int, edges: EdgeBatch) -> list[tuple[int, EdgeBatch]]:
        """For each open window that holds these edges of one pane, those that pass its filter."""
        windows = self._windows.holding(self._windows.number(first))
        return [(n, self._sieve(n).add(edges)) for n in windows if n in self._records]

    def _dropped(self, window: int) -> int:
        return self._sieves[window].dropped if window % self._windows.overlap == 0 else 0

    def _sieve_bytes(self) -> int:
        return sum(sieve.nbytes for sieve in self._sieves.values())

    def gauges(self) -> dict[str, int]:
        return {
            **super().gauges(),
            "repeats": self._repeats + sum(map(self._dropped, self._sieves)),
            "memory_bytes": self._sieve_bytes() + self._backlog.sorter.nbytes,
        }

    def _hold(self, pane: int, edges: EdgeBatch, records: int) -> None:
        if pane == self._windows.number(self._mark) and pane in self._sieves:
            # Most records of real traffic are repeats, and are spared the sort and the journal.
            # What the youngest window's filter has seen, the older ones have too.
            edges = self._sieves[pane].without_known(edges)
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
            for first, part in self._schedule.cut(edges):
                closed += self._reach(first)
                for window, passed in self._sift(first, part):
                    passed.names = names_for(passed.names, passed.src, passed.dst)
                    pieces += [(window, passed)] if passed else []
            if (queued := queued + len(edges) * self._windows.overlap) >= _RECORDS_PER_MESSAGE:
                # Later batches may have more edges at this very time, but none before it.
                self._mark = int(edges.time[-1])
                yield self._message(pieces, closed)
                pieces, closed, queued = [], [], 0
        closed += self._reach(sorter.reached)
        self._behind = sorter.reached < self._target
        self._backlog.forget_before(self._windows.start(self._windows.first_open(self._mark)))
        self._forget_gaps()
        yield self._message(pieces, closed)

    def _close(self, stop: Stop) -> ClosedWindow:
        sieve = self._sieve(stop.window)
        if stop.until is None:
            self._repeats += self._dropped(stop.window)
            del self._sieves[stop.window]
        return replace(self._closed(stop), filtered=Filtered(sieve.exact, sieve.nodes.dump()))

    def _tidy(self) -> None:
        self._backlog.compact(self._mark, self._sieve_bytes(), self._snapshot, self._commit)

    def _snapshot(self) -> dict[str, Any]:
        return {"windows": [(window, sieve.snapshot()) for window, sieve in self._sieves.items()]}

    def _head(self) -> DistinctHead:
        return replace(super()._head(), backlog=self._backlog.stored)
