"""Windows of event time, aligned to the Unix epoch. A window is known by its number."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from rept._model.edges import MAX_TIME, SECOND, Int64s


class Windows:
    """Windows of `seconds`, one starting every `slide` seconds; with None, all of time is window 0.

    The time from one start to the next is a *pane*, and has the number of the window that starts
    with it. Without `slide`, windows do not overlap, and each is one pane.
    """

    def __init__(self, seconds: int | None, slide: int | None = None) -> None:
        self.seconds = seconds
        self.overlap = seconds // slide if seconds and slide else 1
        """How many windows hold any one moment."""
        self._pane = (slide or seconds or 0) * SECOND

    def number(self, time: int) -> int:
        """The number of the pane that holds `time`. MAX_TIME gets one above every window's."""
        if time >= MAX_TIME:
            return MAX_TIME
        return 0 if self.seconds is None else time // self._pane

    def holding(self, pane: int) -> range:
        """The windows that hold the pane, earliest first."""
        return range(pane - self.overlap + 1, pane + 1)

    def first_open(self, mark: int) -> int:
        """The earliest window that has not ended by `mark`."""
        return MAX_TIME if mark >= MAX_TIME else self.number(mark) - self.overlap + 1

    def start(self, number: int) -> int:
        """The window's first microsecond."""
        if number >= MAX_TIME:
            return MAX_TIME
        return -MAX_TIME if self.seconds is None else min(number * self._pane, MAX_TIME)

    def end(self, number: int) -> int:
        """The first microsecond after the window."""
        return MAX_TIME if self.seconds is None else (number + self.overlap) * self._pane

    def split(self, time: Int64s) -> Iterator[tuple[int, NDArray[np.intp] | slice]]:
        """Each pane that the times fall in, earliest first, with its rows in their order."""
        if not len(time):
            return
        first = self.number(int(time.min()))
        if self.seconds is None or first == self.number(int(time.max())):
            yield first, slice(None)
            return
        numbers = time // self._pane
        rows = np.argsort(numbers, kind="stable")
        numbers = numbers[rows]
        starts = [0, *(np.flatnonzero(np.diff(numbers)) + 1).tolist()]
        for start, stop in zip(starts, [*starts[1:], len(rows)], strict=True):
            yield int(numbers[start]), rows[start:stop]
