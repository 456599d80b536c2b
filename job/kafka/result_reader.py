"""Reads the committed records of the result topics."""

import contextlib
import time
from collections.abc import Iterator

from rept._model.errors import ReptError
from rept.job.kafka.clients import Kafka
from rept.job.kafka.topics import partitions_of

_PATIENCE_SECONDS = 30


class ResultReader:
    """Yields each message as (topic, place, value)."""

    def __init__(self, kafka: Kafka, topics: list[str], *, from_start: bool) -> None:
        self._kafka = kafka
        self._consumer = kafka.consumer(max_poll_records=10_000)
        with kafka.explained("read the results"):
            self._partitions = [p for topic in topics for p in partitions_of(self._consumer, topic)]
            self._consumer.assign(self._partitions)
            if not from_start:
                for partition, end in self._consumer.end_offsets(self._partitions, 10_000).items():
                    self._consumer.seek(partition, end)

    def close(self) -> None:
        self._consumer.close(autocommit=False, timeout_ms=1_000)

    def poll(self, seconds: float) -> Iterator[tuple[str, str, bytes | None]]:
        with self._kafka.explained("read the results"):
            batches = self._consumer.poll(timeout_ms=seconds * 1000)
        for (topic, partition), records in batches.items():
            for record in records:
                yield topic, f"{topic}, partition {partition}, offset {record.offset}", record.value

    def to_end(self, *, committing: bool = False) -> Iterator[tuple[str, str, bytes | None]]:
        """With `committing`, wait for a transaction that the brokers are still completing."""
        level = "read_uncommitted" if committing else "read_committed"
        with (
            self._kafka.explained("read the results"),
            contextlib.closing(self._kafka.consumer(isolation_level=level)) as other,
        ):
            ends = other.end_offsets(self._partitions, 10_000)
            deadline = time.monotonic() + _PATIENCE_SECONDS
            while any(self._consumer.position(p, 10_000) < end for p, end in ends.items()):
                if time.monotonic() > deadline:
                    raise ReptError(f"Kafka at {self._kafka.brokers} stopped sending the results")
                for message in self.poll(0.1):
                    yield message
                    deadline = time.monotonic() + _PATIENCE_SECONDS
