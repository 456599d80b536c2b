"""The clock of a stream: how far event time has come, judged by the times in its records.

Event time advances only on evidence, because a window that closes too early cannot be opened again.
docs/time.md states the rules. A `now` is in wall-clock seconds, and a time in microseconds.
"""

from collections import deque
from collections.abc import Iterable

import numpy as np

from rept._model.edges import MAX_TIME, SECOND, Int64s

LOOKBACK = 511
"""The latest records of a partition that have a say in its time."""

NEVER = -MAX_TIME

_MAJORITY = LOOKBACK // 2 + 1
_SHORTEST_LOOKBACK = 5
_FEWEST_WITNESSES = 3
_RECENT_SECONDS = 5.0
_LONGEST_DOUBT_SECONDS = 20.0
_GRACE_SECONDS = 2.0
_STALE_SECONDS = 10.0
# Covers a wrong time zone. A time further ahead of the present says nothing about the present.
SKEW_SECONDS = 86_400
# A partition's number, its frontier, when that arrived, and its last times.
_STORED_WIDTH = 3 + _SHORTEST_LOOKBACK


def agreed(times: Int64s, lateness: int) -> int:
    """The time that a majority of LOOKBACK records bears out, or NEVER while there are too few."""
    times = times[-LOOKBACK:]
    if len(times) < _MAJORITY:
        return NEVER
    return _reach(times, int(np.partition(times, -_MAJORITY)[-_MAJORITY]), lateness)


def _likely(times: Int64s, lateness: int) -> int:
    """The time that most of these few records suggest, or NEVER."""
    if len(times) < _FEWEST_WITNESSES:
        return NEVER
    middle = (len(times) - 1) // 2
    return _reach(times, int(np.partition(times, middle)[middle]), lateness)


def _reach(times: Int64s, trusted: int, lateness: int) -> int:
    """The latest time that follows one at or before `trusted`, and would not make that late.

    A time that came earlier in the order is left out: it may have been far ahead when it came.
    """
    later = times[np.flatnonzero(times <= trusted)[-1] :]
    return int(later[later <= trusted + lateness].max(initial=trusted))


class _Partition:
    """One partition's latest times, each with the moment at which it arrived."""

    def __init__(self, now: float) -> None:
        self.frontier = NEVER
        """The latest time that is believed."""
        self.frontier_at = now
        self.times: Int64s = np.empty(0, np.int64)
        self.arrivals = np.empty(0)
        self.last_edge = now
        self.settled = False
        """Whether another look at the same records could not move the frontier."""

    def add(self, times: Int64s, now: float) -> None:
        self.times = np.concatenate([self.times, times])[-LOOKBACK:]
        self.arrivals = np.concatenate([self.arrivals, np.full(len(times), now)])[-LOOKBACK:]
        self.last_edge, self.settled = now, False

    def believe(self, time: int) -> None:
        """Moves the frontier up to `time`, which is one of `times` or NEVER."""
        if time > self.frontier:
            self.frontier = time
            self.frontier_at = float(self.arrivals[self.times == time][-1])

    def keeps_pace(self, time: int, lateness: int) -> bool:
        """Whether event time would have come to `time` no faster than the wall clock runs."""
        if self.frontier == NEVER or time <= self.frontier:
            return False
        passed = float(self.arrivals[self.times == time][-1]) - self.frontier_at + _GRACE_SECONDS
        return time - self.frontier <= passed * SECOND + lateness

    def upheld(self, seconds: float, lateness: int) -> int:
        """The time that records have kept bearing out for `seconds`, with none against it."""
        start = int(np.searchsorted(self.arrivals, self.last_edge - seconds, "right")) - 1
        start = min(start, len(self.times) - _FEWEST_WITNESSES)
        if start < 0:
            return NEVER
        times = self.times[start:]
        times = times[times >= self.frontier - lateness]  # a straggler is no argument
        if len(times) < _FEWEST_WITNESSES or times[0] != self.times[start]:
            return NEVER
        return _reach(times, int(times.min()), lateness)

    def last(self, lateness: int) -> Int64s:
        """The last few times, without stragglers."""
        last = self.times[-_SHORTEST_LOOKBACK:]
        if len(last) and last.min() < self.frontier - lateness:
            last = self.times[self.times >= self.frontier - lateness][-_SHORTEST_LOOKBACK:]
        return last

    def unconfirmed(self, lateness: int) -> Int64s:
        """The records at the very end that stand ahead of the frontier."""
        last = self.last(lateness)
        behind = np.flatnonzero(last <= self.frontier)
        return last[behind[-1] + 1 :] if len(behind) else last


class Clock:
    """Event time over all partitions. `stored` is what `state` gave before a restart."""

    def __init__(
        self, lateness_seconds: float, idle_seconds: float, now: float, stored: Int64s | None = None
    ) -> None:
        self._lateness, self._idle = round(lateness_seconds * SECOND), idle_seconds
        self._partitions: dict[int, _Partition] = {}
        self._drained: dict[int, bool] = {}
        self._at = self._since = now
        self._trail: deque[tuple[float, int]] = deque()
        self._rows: dict[int, int] = {}
        self._table = np.empty((0, _STORED_WIDTH), np.int64)
        for row in () if stored is None else stored.reshape(-1, _STORED_WIDTH):
            self.restore(int(row[0]), int(row[1]), row[2] / SECOND, row[3:][row[3:] > NEVER], now)

    def restore(self, number: int, frontier: int, at: float, times: Int64s, now: float) -> None:
        """Takes up one partition where an earlier run left it."""
        partition = self._partition(number, now)
        partition.add(times, now)
        partition.frontier, partition.frontier_at = frontier, float(at)
        self._store(number)

    def state(self) -> Int64s:
        """Eight numbers for each partition. It is stored with every message, so it is small."""
        return self._table.ravel()

    def _store(self, number: int) -> None:
        if number not in self._rows:
            self._rows[number] = len(self._table)
            self._table = np.vstack([self._table, np.full(_STORED_WIDTH, NEVER)])
        partition, row = self._partitions[number], self._table[self._rows[number]]
        last = partition.last(self._lateness)
        row[:3] = number, partition.frontier, round(partition.frontier_at * SECOND)
        row[3:] = NEVER
        row[3 : 3 + len(last)] = last

    def _partition(self, number: int, now: float) -> _Partition:
        if number not in self._partitions:
            self._partitions[number] = _Partition(now)
        return self._partitions[number]

    def saw_edges(self, number: int, times: Int64s, now: float) -> None:
        """Takes the times of a partition's next edges, in its order."""
        partition, present = self._partition(number, now), round(now * SECOND)
        if len(times) and times.max() > present:
            times = times[times <= present + SKEW_SECONDS * SECOND]
        if len(times):
            partition.add(times[-LOOKBACK:], now)
            time = agreed(partition.times, self._lateness)
            if NEVER < time < partition.frontier > present:
                partition.frontier = NEVER  # a clock that ran ahead has been set right
            partition.believe(time)
            self._store(number)

    def saw_topic(self, at: float, since: float, drained: dict[int, bool], now: float) -> None:
        """Takes the brokers' answer of the moment `at`; they have answered ever since `since`.

        A partition is drained if nothing that was written to it by then can still arrive.
        """
        self._at, self._since, self._drained = at, since, drained
        for number in drained:
            partition = self._partition(number, now)
            if drained[number] and len(partition.times) and not partition.settled:
                self._weigh_few(partition, now)
                self._store(number)

    def _weigh_few(self, partition: _Partition, now: float) -> None:
        """A slow stream cannot wait for a majority of LOOKBACK records, so fewer may move time."""
        doubt = min(self._idle, _LONGEST_DOUBT_SECONDS)
        partition.believe(partition.upheld(doubt, self._lateness))
        past = partition.times <= self._at * SECOND
        recent = int(np.count_nonzero(partition.arrivals[past] > now - _RECENT_SECONDS))
        time = _likely(partition.times[past][-max(recent, _SHORTEST_LOOKBACK) :], self._lateness)
        if partition.keeps_pace(time, self._lateness):
            partition.believe(time)
        partition.settled = recent == 0 and bool(past.all())

    def earliest_next(self, number: int) -> int:
        """A time before which the partition's next records are unlikely to be, or NEVER."""
        partition = self._partitions.get(number)
        last = partition.last(self._lateness) if partition else ()
        return int(min(last)) - self._lateness if len(last) else NEVER

    def mark_of(self, numbers: Iterable[int], now: float) -> int:
        """The mark when these partitions are waited for, however quiet they are, and no others."""
        time = min((self._partition(number, now).frontier for number in numbers), default=NEVER)
        return self._mark(time, now)

    def mark(self, now: float) -> int:
        """The time before which no record is waited for. A later call may give less."""
        return self._mark(self._time(now) if self._drained else NEVER, now)

    def _mark(self, time: int, now: float) -> int:
        # A record was not written after the present, whatever it says.
        return max(min(time, round(now * SECOND)) - self._lateness, NEVER)

    def _time(self, now: float) -> int:
        active, silences = [], []
        for number, partition in self._partitions.items():
            silence = self._at - max(partition.last_edge, self._since)
            empty = partition.frontier == NEVER and not len(partition.times)
            if not (self._drained.get(number) and (empty or silence >= self._idle)):
                active.append(partition.frontier)
            elif not empty:
                silences.append(silence)
        if not active:
            lead = self._lead()
            time = lead + round(min(silences, default=0) * SECOND)
            return NEVER if lead == NEVER else min(time, round(self._at * SECOND))
        if len(active) == len(self._partitions) and now - self._at < _STALE_SECONDS:
            return min(active)
        # A quiet partition is known to be quiet only up to the brokers' last answer. Its next
        # records may be under way, so the others lead it by no more than they did a while before.
        # So it is with a partition that may have been added since an old answer.
        self._trail.append((now, min(active)))
        time = NEVER
        while self._trail and self._trail[0][0] <= self._at - _GRACE_SECONDS:
            time = max(time, self._trail.popleft()[1])
        return min(time, *active)

    def _lead(self) -> int:
        """The latest time that the records of a silent topic bear out."""
        partitions = self._partitions.values()
        lead = max(partition.frontier for partition in partitions)
        ahead = np.sort(
            np.concatenate([partition.unconfirmed(self._lateness) for partition in partitions])
        )
        if len(ahead) >= _FEWEST_WITNESSES or (len(ahead) and lead == NEVER):
            trusted = int(ahead[-_FEWEST_WITNESSES:][0])
            lead = max(lead, _reach(ahead, trusted, self._lateness))
        return lead
