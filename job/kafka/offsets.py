"""Looks up where the edge topic's partitions start and end."""

import contextlib
import time
from collections.abc import Collection, Iterable
from itertools import chain
from typing import Any

from kafka import TopicPartition, errors
from kafka.admin import OffsetSpec
from kafka.protocol.consumer import IsolationLevel

from rept._model.errors import ReptError
from rept.job.kafka.clients import Kafka
from rept.job.kafka.topic_reader import TopicReader
from rept.operators.topic_view import OpenTransaction, PartitionView, TopicView

_TIMEOUT_MS = 5_000
_NO_ID = "00000000-0000-0000-0000-000000000000"


class TopicOffsets:
    """Asks the brokers for one topic's offsets. Tails that `known` has are not searched again."""

    def __init__(self, kafka: Kafka, topic: str, known: TopicView | None = None) -> None:
        self._topic, self._reader = topic, TopicReader(kafka, topic)
        self._admin = kafka.admin(request_timeout_ms=4 * _TIMEOUT_MS)
        self._stable: dict[int, int] = {}
        self._tails = {p.number: (p.stable, p.tail) for p in known.partitions} if known else {}
        """By partition: the stable offset at the last search, and the tail that it found."""

    def close(self) -> None:
        self._admin.close()
        self._reader.close()

    def starts(self, numbers: Collection[int]) -> dict[int, int]:
        """The first offset that each of these partitions still has."""
        return self._offsets(numbers, OffsetSpec.EARLIEST, IsolationLevel.READ_UNCOMMITTED)

    def _offsets(self, numbers: Iterable[int], spec: Any, level: Any) -> dict[int, int]:
        asked = {TopicPartition(self._topic, number): spec for number in numbers}
        found = self._admin.list_partition_offsets(asked, level, _TIMEOUT_MS)
        return {partition.partition: answer.offset for partition, answer in found.items()}

    def view(self, *, search_all: bool = False) -> TopicView:
        """The present offsets of every partition.

        Finding a partition's last committed record takes reading, so that is done only for one that
        has not grown since the previous call, or with `search_all`.
        """
        at, (topic,) = time.time(), self._admin.describe_topics([self._topic])
        if topic["error_code"]:
            raise errors.for_code(topic["error_code"])(self._topic)
        numbers = range(len(topic["partitions"]))
        # In this order, a transaction that begins between two answers cannot go unnoticed, and
        # plain records that arrive between them do not look like an open one.
        starts = self.starts(numbers)
        ends = self._offsets(numbers, OffsetSpec.LATEST, IsolationLevel.READ_UNCOMMITTED)
        stables = self._offsets(numbers, OffsetSpec.LATEST, IsolationLevel.READ_COMMITTED)
        partitions = []
        for number in numbers:
            start, stable = starts[number], stables[number]
            searched, tail = self._tails.get(number, (0, 0))
            if stable != searched and (search_all or stable == self._stable.get(number)):
                tail = self._search(number, start, stable)
                self._tails[number] = stable, tail
            elif stable != searched:
                tail = stable
            end = max(ends[number], stable)
            partitions.append(PartitionView(number, start, max(start, tail), stable, end))
        self._stable, topic_id = stables, str(topic.get("topic_id") or _NO_ID)
        return TopicView(at, at, partitions, None if topic_id == _NO_ID else topic_id)

    def _search(self, number: int, start: int, stop: int) -> int:
        """The offset after the last committed record; markers and aborted ones may follow it."""
        span = 2
        while stop > start:
            first = max(start, stop - span)
            if batches := [*self._reader.read({number: range(first, stop)}, 10_000, seconds=20)]:
                return int(batches[-1][-1].offset) + 1
            stop, span = first, span * 8
        return start


def producer_of(kafka: Kafka, topic: str, transaction: OpenTransaction) -> str:
    """Names the producer of an open transaction, as far as the brokers tell this user."""
    name, partition = "a producer", TopicPartition(topic, transaction.partition)
    with (
        contextlib.suppress(errors.KafkaError, ReptError),
        contextlib.closing(kafka.admin()) as admin,
    ):
        for producer in admin.describe_producers([partition])[partition].active_producers:
            if producer.current_transaction_start_offset == transaction.offset:
                name = f"the producer with id {producer.producer_id}"
                listed = admin.list_transactions(producer_id_filters=[producer.producer_id])
                for listing in chain(*listed.values()):
                    name = f"the producer {listing.transactional_id!r}"
    return name
