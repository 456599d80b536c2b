"""How far event time has come on a Kafka topic. docs/time.md states the rules."""

from collections import deque
from dataclasses import dataclass
from typing import Any

import numpy as np

from rept._model.edges import MAX_TIME, SECOND, Int64s
from rept.operators.layout import Layout

LOOKBACK = 511
"""A partition's time is what most of this many latest records agree on."""

_SHORTEST_LOOKBACK = 5
_FEWEST_WITNESSES = 3
_RECENT_SECONDS = 5.0
_GRACE_SECONDS = 2.0
_NEVER = -MAX_TIME


@dataclass
class TopicView:
    """What the brokers said at the wall-clock time `at`. They have answered ever since `since`."""

    at: float
    since: float
    tails: list[tuple[int, int]]
    """Each partition, with the offset after its last record; 0 where it has none."""


class _Partition:
    def __init__(self, now: float, stored: list[Any] | None = None) -> None:
        stored = stored or [0, _NEVER, np.empty(0, np.int64)]
        self.next_offset: int = stored[0]
        self.frontier: int = stored[1]
        self.times: Int64s = stored[2]
        self.arrivals = np.full(len(self.times), now)
        self.last_edge = now

    def add(self, times: Int64s, now: float) -> None:
        self.times = np.concatenate([self.times, times])[-LOOKBACK:]
        self.arrivals = np.concatenate([self.arrivals, np.full(len(times), now)])[-LOOKBACK:]
        self.last_edge = now

    def advance(self, lookback: int, lateness: int) -> None:
        times = self.times[-lookback:]
        if len(times) >= _FEWEST_WITNESSES:
            median = int(np.partition(times, (len(times) - 1) // 2)[(len(times) - 1) // 2])
            self.frontier = max(self.frontier, _reach(times, median, lateness))

    def unconfirmed(self) -> Int64s:
        """The records at the very end that stand ahead of the frontier."""
        behind = np.flatnonzero(self.times <= self.frontier)
        return self.times[behind[-1] + 1 :] if len(behind) else self.times


def _reach(times: Int64s, trusted: int, lateness: int) -> int:
    """The latest of `times` that would not make a record at `trusted` late."""
    return int(times[times <= trusted + lateness].max())


class Clock:
    """`now` is always wall-clock seconds."""

    def __init__(self, layout: Layout, now: float, stored: list[Any] | None = None) -> None:
        self._lateness = round(layout.lateness_seconds * SECOND)
        self._idle, self._until = layout.idle_seconds, layout.until
        self._partitions = {number: _Partition(now, rest) for number, *rest in stored or []}
        self._view: TopicView | None = None
        self._trail: deque[tuple[float, int]] = deque()

    def state(self) -> list[Any]:
        return [[n, p.next_offset, p.frontier, p.times] for n, p in self._partitions.items()]

    def _partition(self, number: int, now: float) -> _Partition:
        if number not in self._partitions:
            self._partitions[number] = _Partition(now)
        return self._partitions[number]

    def saw_records(self, number: int, next_offset: int, times: Int64s, now: float) -> None:
        partition = self._partition(number, now)
        partition.next_offset = next_offset
        if len(times):
            partition.add(times, now)
            partition.advance(LOOKBACK, self._lateness)

    def saw_topic(self, view: TopicView, now: float) -> None:
        self._view = view
        for number, tail in view.tails:
            partition = self._partition(number, now)
            if partition.next_offset >= tail:
                # On a slow stream, the last few hundred records reach far into the past.
                recent = int(np.count_nonzero(partition.arrivals > now - _RECENT_SECONDS))
                partition.advance(max(recent, _SHORTEST_LOOKBACK), self._lateness)

    def _unread(self, now: float) -> list[_Partition]:
        assert self._until is not None
        partitions = ((self._partition(n, now), tail) for n, tail in self._until.items())
        return [partition for partition, tail in partitions if partition.next_offset < tail]

    def at_end(self, now: float) -> bool:
        """Whether --until-end has read all that it was to read."""
        return self._until is not None and not self._unread(now)

    def mark(self, now: float) -> int:
        """The time before which no record is waited for. A later call may give less."""
        if self._until is not None:
            time = min((partition.frontier for partition in self._unread(now)), default=_NEVER)
        else:
            time = _NEVER if self._view is None else self._live_time(self._view, now)
        return max(time - self._lateness, _NEVER)

    def _live_time(self, view: TopicView, now: float) -> int:
        tails = dict(view.tails)
        active, silences = [], []
        for number, partition in self._partitions.items():
            silence = view.at - max(partition.last_edge, view.since)
            empty = partition.next_offset == 0
            drained = number in tails and partition.next_offset >= tails[number]
            if not (drained and (empty or silence >= self._idle)):
                active.append(partition.frontier)
            elif not empty:
                silences.append(silence)
        if not active:
            lead = self._lead()
            return _NEVER if lead == _NEVER else lead + round(min(silences, default=0) * SECOND)
        if len(active) == len(self._partitions):
            return min(active)
        # A quiet partition is known to be quiet only up to the brokers' last answer. Its next
        # records may be under way, so the others lead it by no more than they did a while before.
        self._trail.append((now, min(active)))
        time = _NEVER
        while self._trail and self._trail[0][0] <= view.at - _GRACE_SECONDS:
            time = max(time, self._trail.popleft()[1])
        return min(time, *active)

    def _lead(self) -> int:
        """The latest time that the records of a silent topic bear out."""
        lead = max((partition.frontier for partition in self._partitions.values()), default=_NEVER)
        ahead = np.sort(
            np.concatenate([[_NEVER], *(p.unconfirmed() for p in self._partitions.values())])
        )[1:]
        if len(ahead) >= _FEWEST_WITNESSES or (len(ahead) and lead == _NEVER):
            trusted = int(ahead[-_FEWEST_WITNESSES:][0])
            lead = max(lead, _reach(ahead, trusted, self._lateness))
        return lead
