"""The holds of the `count` box, where edges wait for the slowest sender's mark.

Windows take turns among as many *lanes* as overlap, so that within a lane an edge's time tells its
window. Each lane is a hold of rept/_windows that also keeps a journal.
"""

from collections.abc import Callable
from typing import Any, Protocol

from rept._core.order import Waiting, joined
from rept._core.sampler import Sampler
from rept._model.edges import EdgeBatch
from rept._model.settings import Settings
from rept._model.windows import Windows
from rept._windows.hold import ANY_SIZE, Hold, TableHold
from rept.operators.state.backlog import Backlog, Logs
from rept.operators.state.journal import Journal

_SMALL_LOG_BYTES = 1 << 20


class Lane(Hold, Protocol):
    """Its `add` takes the number of a window in place of a pane's.

    After a restart, it holds again every edge that came after its snapshot.
    """

    @property
    def stored(self) -> Logs | None:
        """What the stage's head must keep for it."""

    def snapshot(self) -> Any:
        """After a restart: the snapshot of its present window's sampler, or None."""

    def close(self, window: int) -> None:
        """Forgets what only this window needed."""

    def tidy(
        self, window: int, mark: int, sampler: Sampler | None, commit: Callable[[], None]
    ) -> None:
        """Replaces the counted edges in the journal by a snapshot, if that is much smaller."""


def lanes_for(settings: Settings, shards: int, journal: Journal, stored: list[Logs]) -> list[Lane]:
    """`stored` is empty in a new state, and without --memory."""
    lanes = range(settings.overlap)
    if settings.memory is None:
        return [WindowLogs(settings, journal, lane) for lane in lanes]
    return [
        EdgeBacklog(settings, shards, journal, stored[lane] if stored else None, lane, len(lanes))
        for lane in lanes
    ]


class WindowLogs(TableHold):
    """A lane in memory. Each window has a log: perhaps a snapshot, and then the later edges."""

    stored = None

    def __init__(self, settings: Settings, journal: Journal, lane: int) -> None:
        windows = Windows(settings.window_seconds, settings.slide_seconds)
        super().__init__(windows, filter_from=ANY_SIZE, unordered_up_to=0)
        self._journal, self._snapshot = journal, None
        self._first_m = settings.m or 1
        self._logged_m: dict[int, int] = {}
        for window in journal.windows():
            for entry in journal.entries(window) if window % windows.overlap == lane else ():
                if isinstance(entry, dict):
                    self._snapshot, self._logged_m[window] = entry, entry["m"]
                else:
                    self.keep(window, entry)

    def snapshot(self) -> Any:
        snapshot, self._snapshot = self._snapshot, None
        return snapshot

    def add(self, pane: int, edges: EdgeBatch) -> None:
        self._journal.append(pane, self.keep(pane, edges))

    def close(self, window: int) -> None:
        self._journal.drop(window)
        self._logged_m.pop(window, None)

    def tidy(
        self, window: int, mark: int, sampler: Sampler | None, commit: Callable[[], None]
    ) -> None:
        if not (sampler and self._journal.durable):
            return
        outgrown = self._journal.size(window) > 2 * sampler.nbytes + _SMALL_LOG_BYTES
        if outgrown or sampler.m != self._logged_m.get(window, self._first_m):
            self._journal.drop(window)
            self._journal.append(window, sampler.snapshot())
            self._logged_m[window] = sampler.m
            if isinstance(waiting := self.tables.get(window), Waiting):
                self._journal.append(window, joined(waiting.batches))


class EdgeBacklog(Backlog):
    """A lane under --memory. It spills to disk, however far ahead some senders are."""

    def __init__(
        self,
        settings: Settings,
        shards: int,
        journal: Journal,
        stored: Logs | None,
        lane: int,
        lanes: int,
    ) -> None:
        super().__init__(settings, shards, journal, stored, lane, lanes)
        self._windows = Windows(settings.window_seconds, settings.slide_seconds)

    def close(self, window: int) -> None:
        pass

    def tidy(
        self, window: int, mark: int, sampler: Sampler | None, commit: Callable[[], None]
    ) -> None:
        self.forget_before(self._windows.start(window))
        if sampler:
            self.compact(mark, sampler.nbytes, sampler.snapshot, commit)
        else:
            self.compact(mark, 0, dict, commit)
