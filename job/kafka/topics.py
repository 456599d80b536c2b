"""The topics: their names, their making, and where their records end."""

import contextlib
import re
import time
from typing import Any

from kafka import KafkaConsumer, TopicPartition, errors

from rept._model.errors import UsageError
from rept.job.kafka.clients import Kafka

EDGE_PARTITIONS = 4
# In the order of `Output` in envelopes.py. One partition keeps window records in time order.
_RESULT_PARTITIONS = {"global": 1, "local": 4, "alerts": 1, "rejected": 1}
_TIMEOUT_MS = 5_000


def checked_name(name: str, option: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9._-]{1,240}", name) or name in (".", ".."):
        raise UsageError(f"{option}: {name!r} is no topic name; use letters, digits, . _ and -")
    return name


def result_topics(prefix: str) -> dict[str, int]:
    """The names, each with the number of partitions that it is made with."""
    checked_name(prefix, "--out-prefix")
    return {f"{prefix}.{suffix}": count for suffix, count in _RESULT_PARTITIONS.items()}


def existing_topics(kafka: Kafka) -> set[str]:
    with kafka.explained("list the topics"), contextlib.closing(kafka.admin()) as admin:
        return set(admin.list_topics())


def create_missing(kafka: Kafka, topics: dict[str, int]) -> list[str]:
    """Returns the names of those that were missing."""
    with contextlib.closing(kafka.admin()) as admin:
        with kafka.explained("list the topics"):
            missing = sorted(topics.keys() - set(admin.list_topics()))
        for name in missing:
            with kafka.explained(f"create the topic {name}"):
                with contextlib.suppress(errors.TopicAlreadyExistsError):
                    admin.create_topics({name: {"num_partitions": topics[name]}})
                admin.wait_for_topics([name], timeout_ms=30_000)
    return missing


def partitions_of(consumer: KafkaConsumer, topic: str) -> list[TopicPartition]:
    numbers = consumer.partitions_for_topic(topic)
    if not numbers:
        raise errors.UnknownTopicOrPartitionError(topic)
    return [TopicPartition(topic, number) for number in sorted(numbers)]


class Tails:
    """Finds the offset after each partition's last committed record.

    That is not the partition's end offset, where transaction markers or aborted records come last.
    """

    def __init__(self, kafka: Kafka, topic: str) -> None:
        self._topic = topic
        self._consumer = kafka.consumer(metadata_max_age_ms=1_000, max_poll_records=10_000)
        self._ends: dict[TopicPartition, int] = {}
        self._known: dict[TopicPartition, tuple[int, int]] = {}

    def close(self) -> None:
        self._consumer.close(autocommit=False, timeout_ms=1_000)

    def find(self, *, when_busy: bool) -> dict[int, int]:
        """Without `when_busy`, the end offset stands in for a partition that has just grown."""
        self._consumer.topics()  # brings news of added partitions
        partitions = partitions_of(self._consumer, self._topic)
        ends, tails = self._consumer.end_offsets(partitions, _TIMEOUT_MS), {}
        for partition, end in ends.items():
            searched, tail = self._known.get(partition, (0, 0))
            if end != searched and (when_busy or end == self._ends.get(partition)):
                tail = self._search(partition, end)
                self._known[partition] = end, tail
            elif end != searched:
                tail = end
            tails[partition.partition] = tail
        self._ends = ends
        return tails

    def _search(self, partition: TopicPartition, end: int) -> int:
        consumer, span = self._consumer, 2
        first = consumer.beginning_offsets([partition], _TIMEOUT_MS)[partition]
        consumer.assign([partition])
        try:
            while end > first:
                start = max(first, end - span)
                consumer.seek(partition, start)
                if offsets := [r.offset for r in self._read(partition, end) if r.offset < end]:
                    return int(offsets[-1]) + 1
                end, span = start, span * 8
            return 0
        finally:
            consumer.assign([])

    def _read(self, partition: TopicPartition, end: int) -> list[Any]:
        records, deadline = [], time.monotonic() + 4 * _TIMEOUT_MS / 1000
        while self._consumer.position(partition) < end:
            if time.monotonic() > deadline:
                raise errors.KafkaTimeoutError(f"no answer for partition {partition.partition}")
            records += self._consumer.poll(100).get(partition, [])
        return records
