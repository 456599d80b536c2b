"""Tumbling windows, aligned to the Unix epoch. A window is known by its number."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from rept._model.edges import MAX_TIME, SECOND, Int64s


class Windows:
    """Windows of `seconds`; with None, all of time is window 0."""

    def __init__(self, seconds: int | None) -> None:
        self.seconds = seconds

    def number(self, time: int) -> int:
        """The number of the window that holds `time`. MAX_TIME gets one above every window's."""
        if time >= MAX_TIME:
            return MAX_TIME
        return 0 if self.seconds is None else time // (self.seconds * SECOND)

    def start(self, number: int) -> int:
        """The window's first microsecond."""
        if number >= MAX_TIME:
            return MAX_TIME
        return -MAX_TIME if self.seconds is None else number * self.seconds * SECOND

    def end(self, number: int) -> int:
        """The first microsecond after the window."""
        return MAX_TIME if self.seconds is None else (number + 1) * self.seconds * SECOND

    def split(self, time: Int64s) -> Iterator[tuple[int, NDArray[np.intp] | slice]]:
        """Each window that the times fall in, earliest first, with its rows in their order."""
        if not len(time):
            return
        first = self.number(int(time.min()))
        if self.seconds is None or first == self.number(int(time.max())):
            yield first, slice(None)
            return
        numbers = time // (self.seconds * SECOND)
        rows = np.argsort(numbers, kind="stable")
        numbers = numbers[rows]
        starts = [0, *(np.flatnonzero(np.diff(numbers)) + 1).tolist()]
        for start, stop in zip(starts, [*starts[1:], len(rows)], strict=True):
            yield int(numbers[start]), rows[start:stop]
