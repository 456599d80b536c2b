"""The windower: which records are late, when edges leave the hold, and when a window closes."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from rept._model.edges import MAX_TIME, EdgeBatch
from rept._model.folded import counts_of
from rept._windows.hold import Hold, Released
from rept._windows.schedule import Schedule, Stop


class Windower:
    """Takes timed records in any order, and gives edges and stops in time order as the mark moves.

    The *mark* is the watermark: all edges before it have been given, and so have all stops up to
    it. With `tally_on_release`, a window enters the schedule only once its records leave the hold,
    so that any number of windows can wait on disk. The hold must then give back every record.
    """

    def __init__(
        self,
        schedule: Schedule,
        hold: Hold,
        mark: int = -MAX_TIME,
        *,
        tally_on_release: bool = False,
    ) -> None:
        self.schedule, self.windows, self.mark = schedule, schedule.windows, mark
        self._hold, self._tally_on_release = hold, tally_on_release

    def add(self, edges: EdgeBatch) -> NDArray[np.bool_] | None:
        """Holds the records. If any came after a window of theirs had closed, returns which."""
        assert edges.time is not None
        late = None
        if self.mark > -MAX_TIME and len(edges) and edges.time.min() < self.mark:
            late = edges.time < self.windows.start(self.windows.number(self.mark))
            # A delayed record of an open window takes the next place in the common order.
            edges = replace(edges, time=np.maximum(edges.time, self.mark))
            edges, late = (edges.take(~late), late) if late.any() else (edges, None)
        assert edges.time is not None
        if self._tally_on_release:
            self._hold.add(0, edges)
            return late
        for pane, rows in self.windows.split(edges.time):
            part = edges.take(rows)
            assert part.time is not None
            self.schedule.add(pane, part.time, counts_of(part))
            self._hold.add(pane, part)
        return late

    def advance(self, mark: int, enough: float = math.inf) -> Iterator[Released | Stop]:
        """Moves the mark. Each batch of edges is of one pane, and comes before the stops after it.

        After `enough` edges, the mark may stay short of `mark`.
        """
        release = self._hold.release(mark, enough)
        while (first := release.first()) < MAX_TIME:
            self.mark = first
            yield from self.schedule.due(first)
            ready = [release.take(self.schedule.after(first))]
            if self._tally_on_release:
                assert ready[0].edges.time is not None
                self.schedule.add(self.windows.number(first), ready[0].edges.time)
            yield ready.pop()  # this frame must not keep a large batch alive
        self.mark = self._hold.reached
        yield from self.schedule.due(self.mark)
