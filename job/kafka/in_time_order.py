"""Joins the window records and the running records, which have a topic each, in time order."""

import contextlib
import json
import math
import time
from collections import deque
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from rept._model.errors import ReptError
from rept.job.kafka.clients import Kafka
from rept.job.kafka.result_reader import Message, ResultReader
from rept.job.kafka.topics import existing_topics

# A transaction shows in its partitions one after the other, within moments.
_GRACE_SECONDS = 0.3
_LONGEST_WAIT_SECONDS = 30.0
_LOOK_SECONDS = 10.0


class _Held(NamedTuple):
    place: tuple[str, str]
    arrived: float
    message: Message


class InTimeOrder(ResultReader):
    """Reads PREFIX.global and the `others`, and after `add_running` PREFIX.running too.

    A record of those two topics then waits until the other has a later one, or has nothing left.
    """

    def __init__(self, kafka: Kafka, prefix: str, others: list[str], *, from_start: bool) -> None:
        self._windows, self._running = f"{prefix}.global", f"{prefix}.running"
        super().__init__(kafka, [self._windows, *others], from_start=from_start)
        self._held: dict[str, deque[_Held]] = {}
        self._ending = False
        self._look_at = math.inf

    def add_running(self) -> None:
        self.add([self._running])
        self._held = {self._windows: deque(), self._running: deque()}

    def add_running_once_there(self) -> None:
        """Only a job with --every has the topic, and such a job may be started at any time."""
        self._look_at = time.monotonic() + _LOOK_SECONDS
        if self._running in existing_topics(self._kafka):
            self._look_at = math.inf
            self.add_running()

    def poll(self, seconds: float) -> Iterator[Message]:
        if time.monotonic() >= self._look_at and not self._ending:
            with contextlib.suppress(ReptError):  # polling outlasts an outage, and so must this
                self.add_running_once_there()
        waiting = any(self._held.values())
        yield from self._hold(super().poll(min(seconds, _GRACE_SECONDS) if waiting else seconds))
        now, queues = time.monotonic(), self._held.values()
        waited = max((now - queue[0].arrived for queue in queues if queue), default=0)
        if waited < _GRACE_SECONDS or self._ending:
            return
        idle = [topic for topic, queue in self._held.items() if not queue]
        if self.caught_up(idle) or waited > _LONGEST_WAIT_SECONDS:
            yield from self._release(now - _GRACE_SECONDS)

    def to_end(self, *, committing: bool = False) -> Iterator[Message]:
        self._ending = True
        try:
            yield from super().to_end(committing=committing)
        finally:
            self._ending = False
        yield from self._release(math.inf)

    def _hold(self, messages: Iterable[Message]) -> Iterator[Message]:
        for message in messages:
            if (queue := self._held.get(message[0])) is None:
                yield message
            else:
                queue.append(_Held(_place(message[2]), time.monotonic(), message))
                yield from self._release(-math.inf)

    def _release(self, before: float) -> Iterator[Message]:
        """Merges while both topics have a record, and then gives those that arrived `before`."""
        while queues := [queue for queue in self._held.values() if queue]:
            first = min(queues, key=lambda queue: queue[0].place)
            if len(queues) == 1 and first[0].arrived >= before:
                return
            yield first.popleft().message


def _place(value: bytes | None) -> tuple[str, str]:
    """Up to when the record counts, and its window. Times in this spelling sort as text."""
    try:
        record = json.loads(value or b"")
        return str(record.get("until", record["window_end"])), str(record["window_start"])
    except (ValueError, RecursionError, KeyError, AttributeError):
        return "", ""  # whoever shows it says what is wrong with it
