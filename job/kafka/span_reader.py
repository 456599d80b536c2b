"""Reads the part of a topic that holds a span of time, without joining a group.

It goes by the records' own times, since those of Kafka may be years away, as in a replay.
"""

import contextlib
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from kafka import TopicPartition, errors

from rept._formats.messages import Decoded, MessageDecoder
from rept._formats.options import ReadOptions
from rept._model.edges import MAX_TIME, SECOND, EdgeBatch, Int64s
from rept._model.errors import ReptError
from rept._model.tally import Tally
from rept._output.records import iso_time
from rept.job.kafka.clients import Kafka
from rept.job.kafka.offsets import TopicOffsets
from rept.job.kafka.topics import existing_topics
from rept.operators.topic_view import PartitionView

_SAMPLE_RECORDS = 256
_SAMPLE_BYTES, _FETCH_BYTES = 1 << 16, 1 << 22
_PATIENCE_SECONDS = 30


class SpanReader(contextlib.ExitStack):
    """Finds, by bisection, the offsets of the records from `start` up to `end`.

    It relies on each partition being in time order to within `lateness`. All three are in
    microseconds. Some records on either side of the span come with it.
    """

    def __init__(
        self, kafka: Kafka, topic: str, reading: ReadOptions, start: int, end: int, lateness: int
    ) -> None:
        super().__init__()
        self.deleted: list[str] = []
        """What retention may have taken of the span, for each partition that it concerns."""
        self.pending: list[str] = []
        """Likewise, what open transactions may still add."""
        self._kafka, self._topic, self._strict = kafka, topic, reading.strict
        self._start, self._end, self._lateness = start, end, lateness
        self._decoder = MessageDecoder(reading := replace(reading, strict=False))
        # A record that is left out still tells the time.
        self._clock = MessageDecoder(replace(reading, where=(), exclude=(), unicast_only=False))

    def batches(
        self, tally: Tally, progress: Callable[[float, float | None], None]
    ) -> Iterator[EdgeBatch]:
        kafka, topic = self._kafka, self._topic
        if topic not in existing_topics(kafka):
            raise ReptError(f"there is no topic {topic} at {kafka.brokers}; name one with --topic")
        with kafka.explained(f"read {topic}"):
            with contextlib.closing(TopicOffsets(kafka, topic)) as offsets:
                partitions = offsets.view().partitions
            self._connect(_SAMPLE_BYTES, _SAMPLE_RECORDS)
            spans = {partition.number: self._offsets(partition) for partition in partitions}
            self._connect(_FETCH_BYTES, 20_000)
            done, total = 0, sum(map(len, spans.values()))
            for number, span in spans.items():
                for messages in self._messages(number, span):
                    yield self._edges(messages, tally)
                    progress(done := done + len(messages), total)
        if self._decoder.filter.has_edges and not tally.counted:
            self._decoder.filter.where.require(self._decoder.filter.marks)

    def _connect(self, fetch_bytes: int, messages: int) -> None:
        self._consumer = self._kafka.consumer(
            auto_offset_reset="none",
            max_partition_fetch_bytes=fetch_bytes,
            max_poll_records=messages,
            fetch_max_wait_ms=10,
        )
        self.callback(self._consumer.close, autocommit=False, timeout_ms=1_000)

    def _offsets(self, partition: PartitionView) -> range:
        """A quarter of a sample may have a wrong clock without misleading the search."""
        number, first, stop = partition.number, partition.start, partition.stable
        if self._start > -MAX_TIME:
            early = self._start - self._lateness
            first, _ = self._bisect(number, first, stop, lambda times: _most(times < early), True)
        if self._end < MAX_TIME:
            late = self._end + self._lateness
            _, stop = self._bisect(number, first, stop, lambda times: _most(times >= late), False)
        if 0 < partition.start == first:
            self._check_start(partition)
        if stop == partition.stable < partition.end:
            self.pending.append(f"partition {number} has a transaction open at offset {stop}")
        return range(first, stop)

    def _bisect(
        self, number: int, low: int, high: int, is_outside: Callable[[Int64s], bool], before: bool
    ) -> tuple[int, int]:
        """Narrow the offsets down to the span's start, if `before`, or else to its end.

        The offset on the outer side moves only on evidence, so doubt leads to reading more.
        """
        stop, limit, width = high, high, 1
        while high - low > width:
            middle = (low + high) // 2
            times, after = self._sample(number, range(middle, limit))
            width, outside = max(1, (after - middle) // 2), is_outside(times)
            low, high = (middle, high) if outside == before else (low, middle)
            if outside and not before:
                stop = min(stop, after)
        return low, stop

    def _sample(self, number: int, offsets: range) -> tuple[Int64s, int]:
        """The times of the first few records at these offsets, and the offset after them."""
        times, after, seen = np.empty(0, np.int64), offsets.stop, 0
        for messages in self._messages(number, offsets):
            decoded = _decoded(self._clock, messages)
            assert decoded.batch.time is not None
            last = len(messages) - 1
            if len(times) + len(decoded.batch) >= _SAMPLE_RECORDS:
                last = int(decoded.message[_SAMPLE_RECORDS - len(times) - 1])
            times = np.concatenate([times, decoded.batch.time[decoded.message <= last]])
            if max(len(times), seen := seen + len(messages)) >= _SAMPLE_RECORDS:
                after = messages[last].offset + 1
                break
        return times, after

    def _check_start(self, partition: PartitionView) -> None:
        """Note if the records gone from the partition's start may have been in the span."""
        times, _ = self._sample(partition.number, range(partition.start, partition.stable))
        if not len(times):
            self.deleted.append(f"partition {partition.number} has no record left")
        elif (earliest := int(np.sort(times[:5])[min(len(times), 5) // 2])) >= (
            self._start - self._lateness
        ):
            self.deleted.append(
                f"partition {partition.number} now starts at {iso_time(earliest // SECOND)}"
            )

    def _messages(self, number: int, offsets: range) -> Iterator[list[Any]]:
        if not offsets:
            return
        consumer, partition = self._consumer, TopicPartition(self._topic, number)
        consumer.assign([partition])
        consumer.seek(partition, reached := offsets.start)
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while reached < offsets.stop:
            try:
                polled = consumer.poll(100).get(partition, [])
            except errors.OffsetOutOfRangeError:
                raise ReptError(
                    f"{self._topic}, partition {number}: retention deleted offset {reached} "
                    "while it was being read"
                ) from None
            if messages := [message for message in polled if message.offset < offsets.stop]:
                yield messages
            if (position := consumer.position(partition)) > reached:
                reached, deadline = position, time.monotonic() + _PATIENCE_SECONDS
            elif time.monotonic() > deadline:
                raise errors.KafkaTimeoutError(f"no answer for partition {number}")

    def _edges(self, messages: list[Any], tally: Tally) -> EdgeBatch:
        decoded = _decoded(self._decoder, messages)
        if self._strict and decoded.rejected:
            bad = decoded.rejected[0]
            raise ReptError(
                f"{self._topic}, partition {messages[0].partition}, offset "
                f"{messages[bad.message].offset}: {bad.reason}: {bad.detail} (--strict)"
            )
        tally.add(decoded.tally)
        return decoded.batch


def _most(flags: np.ndarray) -> bool:
    return 4 * np.count_nonzero(flags) > 3 * len(flags)


def _decoded(decoder: MessageDecoder, messages: list[Any]) -> Decoded:
    values = [message.value for message in messages]
    return decoder.decode(
        np.frombuffer(bytearray(b"\n").join([*(value or b"" for value in values), b""]), np.uint8),
        np.array([-1 if value is None else len(value) for value in values], np.int32),
        np.array([message.timestamp for message in messages], np.int64),
    )
