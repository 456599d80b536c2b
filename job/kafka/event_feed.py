"""Reads the event topic from its start, and marks each record by the reader's own silences."""

import heapq
import json
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from kafka import TopicPartition

from rept._model.errors import ReptError
from rept._model.silences import Silence
from rept._model.times import Record
from rept._notify.outbox import Notice
from rept._output.published_events import Silencer, is_event, time_of
from rept.job.kafka.clients import Kafka
from rept.job.kafka.topic_reader import TopicReader

_TIMEOUT_MS = 10_000
_COMMIT_SECONDS = 0.1


class _Partition:
    """Partition 0 of a result topic, to which the job writes all its ordered records."""

    def __init__(self, kafka: Kafka, topic: str) -> None:
        self.topic, self.reader, self.position = topic, TopicReader(kafka, topic, 1 << 20), 0

    def offsets(self) -> range:
        """Those that are committed, and not yet deleted."""
        consumer, partition = self.reader.consumer, TopicPartition(self.topic, 0)
        start = consumer.beginning_offsets([partition], _TIMEOUT_MS)[partition]
        return range(start, consumer.end_offsets([partition], _TIMEOUT_MS)[partition])

    def values(self, offsets: range) -> Iterator[tuple[int, Any]]:
        """The offset and the JSON, or else None, of each message from `position` on."""
        if offsets.stop < self.position:
            raise ReptError(f"the topic {self.topic} has been made anew; start rept notify again")
        unread = range(max(offsets.start, self.position), offsets.stop)
        for messages in self.reader.read({0: unread}, 1_000):
            for message in messages:
                try:
                    yield message.offset, json.loads(message.value or b"")
                except (ValueError, RecursionError):
                    yield message.offset, None


class EventFeed:
    """The records of PREFIX.events as notices.

    That topic says nothing while an event merely goes on. So with silences, PREFIX.global is read
    too: a window there that lists a silenced event, and is not covered, ends the silence.
    """

    def __init__(
        self, kafka: Kafka, prefix: str, silences: Sequence[Silence], warn: Callable[[str], None]
    ) -> None:
        self._events = _Partition(kafka, f"{prefix}.events")
        self._windows = [_Partition(kafka, f"{prefix}.global")] if silences else []
        self._silencer, self._warn = Silencer(silences), warn
        self.topics = [each.topic for each in (self._events, *self._windows)]
        self.offsets = range(0)
        """What the event topic held at the latest `read`."""

    def close(self) -> None:
        for partition in (self._events, *self._windows):
            partition.reader.close()

    def read(self) -> list[Notice]:
        """What has been committed since the last call that did not raise."""
        spans = self._spans()
        events = [*self._on_topic(spans[self._events])]
        windows = [each for topic in self._windows for each in _in_windows(topic, spans[topic])]
        notices, following, now = [], self._events.position, time.time()
        for offset, event in heapq.merge(events, windows, key=lambda each: time_of(each[1])):
            if offset is not None:
                notices.append(Notice(self._silencer.marked(event), offset, True, now))
                following = offset + 1
            elif self._silencer.is_silenced(event["id"]):
                event = self._silencer.marked(event)
                if not event["silenced"]:
                    notices.append(Notice(event, following, False, now))
        for partition, span in spans.items():
            partition.position = span.stop
        self.offsets = spans[self._events]
        return notices

    def _spans(self) -> dict[_Partition, range]:
        """Each topic's offsets. A commit reaches the two a moment apart, so a change is awaited."""
        partitions = [self._events, *self._windows]
        ends = [each.position for each in partitions]
        for _ in range(5):
            spans = {each: each.offsets() for each in partitions}
            before, ends = ends, [span.stop for span in spans.values()]
            if ends == before or not self._windows:
                break
            time.sleep(_COMMIT_SECONDS)
        return spans

    def _on_topic(self, offsets: range) -> Iterator[tuple[int | None, Record]]:
        for offset, value in self._events.values(offsets):
            if is_event(value):
                yield offset, value
            else:
                self._warn(f"{self._events.topic}, offset {offset}: not an event record; skipped")


def _in_windows(topic: _Partition, offsets: range) -> Iterator[tuple[int | None, Record]]:
    """The firing events that window records list. They have no offset on the event topic."""
    for _, window in topic.values(offsets):
        events = window.get("events") if isinstance(window, dict) else None
        for event in events if isinstance(events, list) else ():
            if is_event(event) and event["status"] == "firing":
                yield None, event
