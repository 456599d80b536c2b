"""The event-time clock of a Kafka topic, whose partitions are known only by asking the brokers."""

from collections import deque

from rept._model.edges import Int64s
from rept._windows.clock import NEVER, Clock

_STALE_SECONDS = 10.0
_UNDER_WAY_SECONDS = 2.0


class TopicClock(Clock):
    """A `Clock` with a source for each partition. It allows for the age of the brokers' answer.

    Pass each answer to `saw_pauses`. Until the first one, event time stands still.
    """

    def __init__(
        self, lateness_seconds: float, idle_seconds: float, now: float, stored: Int64s | None = None
    ) -> None:
        super().__init__(lateness_seconds, idle_seconds, now, stored)
        self._trail: deque[tuple[float, int]] = deque()
        """The active partitions' event time at recent moments of the wall clock."""

    def mark(self, now: float) -> int:
        if not self._drained:
            return NEVER
        active, _ = self._activity()
        if not active or (len(active) == len(self._sources) and now - self._at < _STALE_SECONDS):
            return super().mark(now)
        # A quiet partition is known to be quiet only up to the brokers' last answer. Its next
        # records may be under way, so the others lead it by no more than they did a while before.
        # So it is with a partition that may have been added since an old answer.
        self._trail.append((now, min(active)))
        time = NEVER
        while self._trail and self._trail[0][0] <= self._at - _UNDER_WAY_SECONDS:
            time = max(time, self._trail.popleft()[1])
        return self._mark(min(time, *active), now)
