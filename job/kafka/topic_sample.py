"""Reads a topic's first and latest messages, without joining a group or changing anything."""

import contextlib
import math
import time
from collections.abc import Callable

from kafka import KafkaConsumer, TopicPartition

from rept._formats.inspection import Inspection, Message, inspect_messages
from rept._formats.options import ReadOptions
from rept._model.errors import ReptError, UsageError
from rept.job.kafka.clients import Kafka
from rept.job.kafka.topics import existing_topics, partitions_of

_MESSAGES = 2000
"""From each end of the topic, over all partitions."""
_BYTES, _GLANCE_BYTES = 16 << 20, 1 << 20
_FETCH_BYTES = 1 << 18
_PATIENCE_SECONDS = 20


def inspect_topic(
    kafka: Kafka, topic: str, options: ReadOptions, count: int, most_bytes: int = _BYTES
) -> Inspection:
    """How the job would read the topic's first and latest messages."""
    if topic not in existing_topics(kafka):
        raise ReptError(f"there is no topic {topic} at {kafka.brokers}; name one with --topic")
    messages, is_whole = [], True
    with (
        kafka.explained(f"read {topic}"),
        contextlib.closing(kafka.consumer(max_partition_fetch_bytes=_FETCH_BYTES)) as consumer,
    ):
        partitions = partitions_of(consumer, topic)
        firsts, ends = consumer.beginning_offsets(partitions), consumer.end_offsets(partitions)
        share = max(count, _MESSAGES // len(partitions))
        early = {p: (firsts[p], min(ends[p], firsts[p] + share)) for p in partitions}
        late = {p: (max(early[p][1], ends[p] - share), ends[p]) for p in partitions}
        for spans in (early, late):
            found, is_all = _read(consumer, spans, most_bytes)
            messages += found
            is_whole &= is_all
        is_whole &= all(late[p][0] == early[p][1] for p in partitions)
    inspection = inspect_messages(sorted(messages, key=lambda each: each[:2]), options, count)
    inspection.is_whole = is_whole
    return inspection


def check_topic(
    kafka: Kafka, topic: str, options: ReadOptions, warn: Callable[[str], None], *, bounded: bool
) -> None:
    """Tell, before a job starts, what its stages could not: they keep no state about reading."""
    # A field of --where may be rare.
    found = inspect_topic(kafka, topic, options, 0, _BYTES if options.where else _GLANCE_BYTES)
    if found.error:
        raise UsageError(f"{topic}: {found.error}")
    for warning in found.warnings:
        warn(f"{topic}: {warning}")
    command = f"rept inspect --brokers {kafka.brokers} --topic {topic}"
    if found.missing_field and found.is_whole and bounded:
        raise UsageError(f"--where: no record has the field {found.missing_field!r}; see {command}")
    if found.missing_field:
        warn(
            f"--where: none of the first and latest {found.tally.read:,} records has the field "
            f"{found.missing_field!r}; see {command}"
        )
    elif found.tally.rejected.total() > found.tally.counted:
        warn(f"{topic}: most of its first and latest records are rejected; see {command}")


def _read(
    consumer: KafkaConsumer, spans: dict[TopicPartition, tuple[int, int]], most_bytes: int
) -> tuple[list[Message], bool]:
    """The messages between each partition's two offsets, and whether there was room for all."""
    waiting = {partition: end for partition, (start, end) in spans.items() if start < end}
    messages: list[Message] = []
    size, deadline = 0, time.monotonic() + _PATIENCE_SECONDS
    longest = max(end - start for start, end in spans.values())
    consumer.assign(list(waiting))
    for partition in waiting:
        consumer.seek(partition, spans[partition][0])
    while waiting and size < most_bytes and time.monotonic() < deadline:
        polled = consumer.poll(100, max_records=longest)
        for partition, records in polled.items():
            for record in records:
                if record.offset < waiting.get(partition, 0):
                    size += len(record.value or b"")
                    messages.append(
                        Message(record.partition, record.offset, record.timestamp, record.value)
                    )
        # Asking for one position costs time for every partition. Only a partition that ends in
        # markers or aborted records can reach its end without being polled.
        for partition in list(polled or waiting):
            if consumer.position(partition) >= waiting.get(partition, math.inf):
                consumer.pause(partition)
                del waiting[partition]
    consumer.assign([])
    return messages, not waiting
