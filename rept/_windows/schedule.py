"""The times at which results are due: each window's end, and each step of --every within it."""

import heapq
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from rept._model.edges import MAX_TIME, Int64s
from rept._model.settings import Settings
from rept._model.windows import Windows


class Stop(NamedTuple):
    """A moment at which one window is reported."""

    time: int
    window: int
    records: int
    """At the window's end, all its records; at a step's end, those of the step."""
    until: int | None
    """`time` for a running record, and None at the window's end."""


class Schedule:
    """Counts the records of the open windows and of their steps, and gives each stop once.

    Only a window or a step that holds a record has a stop, so a silence costs nothing however long
    it is. `records` and `steps` are what an earlier schedule held.
    """

    def __init__(
        self,
        settings: Settings,
        records: Iterable[tuple[int, int]] = (),
        steps: Iterable[tuple[int, int, int]] = (),
    ) -> None:
        self.windows = Windows(settings.window_seconds, settings.slide_seconds)
        self._grid = Windows(settings.every_seconds)
        self.records = Counter(dict(records))
        """The number of records in each open window."""
        self._steps = Counter({(until, window): count for until, window, count in steps})
        self._due = sorted([*self._steps, *((self._end(n), n) for n in self.records)])

    @property
    def steps(self) -> list[tuple[int, int, int]]:
        """For each step that has not been given: its end, its window and its records."""
        return [(*step, count) for step, count in self._steps.items()]

    def _end(self, window: int) -> int:
        return min(self.windows.end(window), MAX_TIME)

    def add(self, pane: int, time: Int64s, counts: Int64s | None = None) -> None:
        """Notes records of one pane. With `counts`, each time stands for so many records."""
        steps = self._grid.split(time) if self._grid.seconds else ()
        in_steps = [
            (self._grid.end(step), len(time[rows]) if counts is None else int(counts[rows].sum()))
            for step, rows in steps
        ]
        records = len(time) if counts is None else int(counts.sum())
        for window in self.windows.holding(pane):
            end = self._end(window)
            if window not in self.records:
                heapq.heappush(self._due, (end, window))
            self.records[window] += records
            for until, count in in_steps:
                if until < end:
                    if (until, window) not in self._steps:
                        heapq.heappush(self._due, (until, window))
                    self._steps[until, window] += count

    def due(self, mark: int) -> Iterator[Stop]:
        """Removes and gives the stops up to `mark`, by time and then by window."""
        while self._due and self._due[0][0] <= mark:
            time, window = heapq.heappop(self._due)
            if (time, window) in self._steps:
                yield Stop(time, window, self._steps.pop((time, window)), time)
            else:
                yield Stop(time, window, self.records.pop(window), None)

    def before(self, time: int) -> int:
        """The latest moment up to `time` at which there can be a stop."""
        return max(grid.start(grid.number(time)) for grid in (self.windows, self._grid))

    def after(self, time: int) -> int:
        """The first moment after `time` at which there can be a stop."""
        pane_end = self.windows.end(self.windows.holding(self.windows.number(time))[0])
        return min(pane_end, self._grid.end(self._grid.number(time)))
