"""Chooses which event records one receiver is due, in order, and keeps its bookmark."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from rept._model.times import Record, seconds_of
from rept._output.published_events import time_of

_HOUR, _DAY = 3_600, 86_400
SETTLE_SECONDS = 20
"""How long an old firing record waits for its resolution, in case the job is replaying history."""
_MOST_TOLD = 200  # a bookmark holds 4 kB


class Notice(NamedTuple):
    """An event record with its final `silenced`."""

    event: Record
    offset: int
    """Of the event topic. A notice that came from a window record has the next record's."""
    is_on_topic: bool
    read_at: float


@dataclass(frozen=True)
class Bookmark:
    """What is stored of a receiver."""

    offset: int
    """The first record of the event topic that has not been dealt with."""
    began: int
    """When the receiver was first used, in seconds."""
    told: tuple[str, ...] = ()
    """The events that it knows as firing. It is due their resolutions, whatever the silences."""


class Outbox:
    """One receiver's queue. `history` is the whole topic so far, also before the bookmark."""

    def __init__(self, bookmark: Bookmark, history: Sequence[Notice], *, pages: bool) -> None:
        self.bookmark, self._pages = bookmark, pages
        self.passed_over = 0
        """The events that were not sent because they were long over."""
        self._latest: dict[str, Notice] = {}
        """By id, the latest record of each firing event, among those dealt with."""
        self._time = time_of(history[-1].event) if history else 0
        """How far the job has got, by its newest record."""
        self._queue = deque(notice for notice in history if notice.offset >= bookmark.offset)
        for notice in history[: len(history) - len(self._queue)]:
            self._remember(notice)
        # An earlier run may have silenced an event that still fires, and that this run does not.
        untold = [each for name, each in self._latest.items() if name not in bookmark.told]
        self._queue.extendleft(reversed(untold))

    def __len__(self) -> int:
        return len(self._queue)

    def extend(self, notices: Sequence[Notice]) -> None:
        self._queue.extend(notices)
        self._time = time_of(notices[-1].event) if notices else self._time

    def due(self) -> Notice | None:
        """The next notice to send. It stays the next until `done`."""
        while self._queue and not self._is_due(self._queue[0]):
            self._advance(self.bookmark.told)
        return self._queue[0] if self._queue else None

    def done(self) -> None:
        event = self._queue[0].event
        told = [name for name in self.bookmark.told if name != event["id"]]
        told += [event["id"]] * (event["status"] == "firing")
        self._advance(tuple(told[-_MOST_TOLD:]))

    def must_settle(self, notice: Notice, now: float) -> bool:
        """Whether to wait before paging, since the job may be about to resolve this old event."""
        is_first = self._pages and notice.event["id"] not in self.bookmark.told
        is_old = time_of(notice.event) < self._long_ago(notice)
        return is_first and is_old and now < notice.read_at + SETTLE_SECONDS

    def firing(self) -> list[Record]:
        """The latest records of the events that the receiver should still hold as firing."""
        events = (self._latest[name].event for name in self.bookmark.told if name in self._latest)
        return [event for event in events if _latest_end(event) >= self._time]

    def _is_due(self, notice: Notice) -> bool:
        event = notice.event
        if event["id"] in self.bookmark.told:
            return notice.is_on_topic
        if event["silenced"] or not self._pages:
            return not event["silenced"]
        if event["status"] == "resolved":
            self.passed_over += 1
            return False
        return not self._is_long_over(notice)

    def _is_long_over(self, notice: Notice) -> bool:
        for later in self._queue:
            if later.event["id"] == notice.event["id"] and later.event["status"] == "resolved":
                return time_of(later.event) < self._long_ago(later)
        return _latest_end(notice.event) < self._time

    def _long_ago(self, notice: Notice) -> float:
        """Before the receiver's time, or over a day before the notice was read."""
        return max(self.bookmark.began - _HOUR, notice.read_at - _DAY)

    def _advance(self, told: tuple[str, ...]) -> None:
        notice = self._queue.popleft()
        self._remember(notice)
        offset = max(self.bookmark.offset, notice.offset + notice.is_on_topic)
        self.bookmark = replace(self.bookmark, offset=offset, told=told)

    def _remember(self, notice: Notice) -> None:
        if notice.event["status"] == "firing":
            self._latest[notice.event["id"]] = notice
        else:
            self._latest.pop(notice.event["id"], None)


def _latest_end(event: Record) -> int:
    """When an event is over at the latest. One whose job lost its state is never resolved."""
    window = seconds_of(event["window_end"]) - seconds_of(event["window_start"])
    return seconds_of(event["since"]) + _DAY + 2 * window
