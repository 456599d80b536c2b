"""Drops repeated edges early, in `decode`, so that they need not be sent to `distinct`.

A late record must reach `distinct`, which rejects it with its own offset. So a repeat is dropped
only in a window that cannot have closed yet. The watermark is worked out downstream, but `decode`
knows an upper bound on it, the *ceiling*: unless a partition is idle, the watermark stays at least
`--lateness` behind that partition's highest timestamp.

This is only a cache, and is not checkpointed. After a restore, an edge just passes once more.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from rept._core.recent_edges import RecentEdges
from rept._model.edges import MAX_TIME, SECOND, EdgeBatch, Int64s
from rept._model.settings import Settings
from rept._windows.clock import NEVER, SKEW_SECONDS
from rept.operators.layout import Layout
from rept.operators.messages import PartitionProgress

TABLE_BYTES = 24 << 20
"""The size of each subtask's cache of recent edges: room for nearly a million."""
_SHARE_OF_CAP = 16
# Allows for a frame's delay between decode and distinct, and for clock skew between their machines.
_MARGIN_SECONDS = 60


class _Followed(NamedTuple):
    """What is known of a partition that this subtask has read."""

    at: float
    """The wall-clock time at which it last had an edge that was not dated in the future."""
    ceiling: int
    """An upper bound on the watermark, unless the partition has fallen idle since."""


class Repeats:
    """One subtask's cache of recent edges, with bounds that tell which windows are still open."""

    def __init__(self, layout: Layout) -> None:
        self._layout, settings = layout, layout.settings
        self._lateness = round(layout.lateness_seconds * SECOND)
        self._stretch = _stretch(settings)
        share = settings.memory // _SHARE_OF_CAP // layout.shards if settings.memory else math.inf
        nbytes = 0 if settings.assume_distinct else int(min(TABLE_BYTES, share))
        self._recent = RecentEdges(nbytes, self._stretch)
        self._followed: dict[int, _Followed] = {}

    def thin(self, edges: EdgeBatch, since: int) -> tuple[Int64s, Int64s] | None:
        """The rows to keep and how many records each stands for, or None to keep all.

        Only repeats dated `since` or later are dropped. Take `since` from `open_since`.
        """
        if self._layout.settings.assume_distinct or since >= MAX_TIME:
            return None
        entry = self._layout.entry
        return self._recent.thin(
            edges, max(since, NEVER if entry is None or entry.time is None else entry.time)
        )

    def open_since(self, read: Sequence[PartitionProgress], now: float) -> int:
        """The timestamp from which no record of a frame can be late; MAX_TIME if none is known.

        `read` has the frame's messages by partition. Call it once for each frame: it also updates
        the partitions' ceilings.
        """
        if self._layout.topic is None:
            return MAX_TIME  # the watermarks of a user's stream start anew after a restore
        ceilings: dict[int, int] = {}
        for run in read:
            if run.partition not in ceilings:
                ceilings[run.partition] = self._ceiling(run, now)
        ceiling = min(ceilings.values(), default=MAX_TIME)
        for run in read:
            if len(run.times):
                self._follow(run, ceilings, now)
        if ceiling >= MAX_TIME or ceiling == NEVER:
            return ceiling
        return ceiling // self._stretch * self._stretch if self._stretch else NEVER

    def _ceiling(self, run: PartitionProgress, now: float) -> int:
        """An upper bound on the watermark at the moment when `distinct` gets these records."""
        present = round((now + _MARGIN_SECONDS) * SECOND)
        if followed := self._followed.get(run.partition):
            may_be_idle = now - followed.at >= self._layout.idle_seconds / 2
            return max(followed.ceiling, present) if may_be_idle else followed.ceiling
        if self._starts_backlog(run):
            return NEVER
        # An earlier run with --until-end may have closed the present window.
        window = self._layout.settings.window_seconds
        return MAX_TIME if window is None else present + window * SECOND

    def _starts_backlog(self, run: PartitionProgress) -> bool:
        """Whether these records begin the backlog that the partition had when a new job started.

        The watermark waits for that backlog, so no window can have closed yet.
        """
        layout, number = self._layout, run.partition
        if not (layout.is_new and layout.noted and number < len(layout.noted.partitions)):
            return False
        first = layout.entry.offsets.get(number, 0) if layout.entry else 0
        return run.first_offset == first < layout.noted.partitions[number].tail

    def _follow(self, run: PartitionProgress, ceilings: dict[int, int], now: float) -> None:
        number, times = run.partition, run.times
        # Timestamps far in the future do not move the watermark.
        heeded = times[times <= (now + SKEW_SECONDS + _MARGIN_SECONDS) * SECOND]
        ceiling = ceilings[number] = max(
            ceilings[number], int(heeded.max(initial=NEVER)) - self._lateness
        )
        if times.min() <= now * SECOND:
            self._followed[number] = _Followed(now, ceiling)
        elif number in self._followed:
            self._followed[number] = self._followed[number]._replace(ceiling=ceiling)


def _stretch(settings: Settings) -> int | None:
    """The microseconds from one window's start to the next, or None with `--window all`.

    Within such a stretch, only an edge's earliest timestamp matters.
    """
    seconds = settings.slide_seconds or settings.window_seconds
    return seconds and seconds * SECOND
