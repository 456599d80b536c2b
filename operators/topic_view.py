"""Plain facts about the edge topic, which the client and the stages both use."""

from dataclasses import dataclass
from typing import NamedTuple


class PartitionView(NamedTuple):
    """The offsets of one partition. Each is at least as high as the one before."""

    number: int
    start: int
    """Of the first message that retention has kept."""
    tail: int
    """After the last committed record, or `start`. It is `stable` where that was not searched."""
    stable: int
    """Of the first message of an open transaction, or `end`. A reader gets nothing from here on."""
    end: int


@dataclass
class TopicView:
    """What the brokers said at the wall-clock time `at`. They have answered ever since `since`."""

    at: float
    since: float
    partitions: list[PartitionView]
    topic_id: str | None = None
    """A topic that is deleted and made anew gets another."""


@dataclass
class Entry:
    """Where a new state starts to read."""

    offsets: dict[int, int]
    midway: list[int]
    """The partitions whose earlier records, now unread, may belong to windows that are counted."""
    time: int | None = None
    """With --start-from TIME: records before it are skipped."""


@dataclass
class Loss:
    """Offsets of the edge topic that were deleted before the job had read them."""

    partition: int
    first: int
    stop: int
    """The offset after the last."""

    def text(self, topic: str) -> str:
        return (
            f"{topic}, partition {self.partition}: offsets {self.first} to {self.stop - 1} were "
            "deleted before they were read"
        )


@dataclass
class OpenTransaction:
    """A producer's transaction that keeps a partition from being read, from `offset` on."""

    partition: int
    offset: int
    age_ms: int
