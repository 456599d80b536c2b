"""Finds the offsets at which a new state starts to read, for --start-from."""

from dataclasses import replace

import numpy as np

from rept._formats.options import ReadOptions
from rept.job.kafka.offsets import TopicOffsets
from rept.operators.topic_view import Entry, PartitionView, TopicView

EARLIEST, LATEST = "earliest", "latest"

# Reading this many messages too early is quicker than another step of the search.
_NEAR = 64
_SAMPLE = 16


def find_entry(
    offsets: TopicOffsets, view: TopicView, start: str | int, lateness: int, reading: ReadOptions
) -> Entry:
    """`start` is EARLIEST, LATEST or a time. Times and `lateness` are in microseconds."""
    if isinstance(start, str):
        found = {p.number: p.stable if start == LATEST else p.start for p in view.partitions}
        return Entry(found, [number for number, offset in found.items() if offset])
    found = {p.number: _before(offsets, p, start - lateness, reading) for p in view.partitions}
    return Entry(
        found, [p.number for p in view.partitions if 0 < p.start == found[p.number]], start
    )


def _before(
    offsets: TopicOffsets, partition: PartitionView, time: int, reading: ReadOptions
) -> int:
    """An offset shortly before the records reach `time`, by bisection.

    It goes by the records' own times, since those of Kafka may be years away, as in a replay. Where
    a sample is in doubt, it errs toward reading more.
    """
    from rept._formats.messages import MessageDecoder

    decoder = MessageDecoder(replace(reading, strict=False))
    low, high = partition.start, partition.stable
    while high - low > 1 and (high - low > _NEAR or low == partition.start):
        middle = (low + high) // 2
        records = offsets.read(partition.number, middle, min(middle + _SAMPLE, high))
        times = None
        if records := [record for record in records if record.value]:
            times = decoder.decode(
                np.frombuffer(bytearray().join(r.value + b"\n" for r in records), np.uint8),
                np.array([len(record.value) for record in records], np.int32),
                np.array([record.timestamp for record in records], np.int64),
            ).batch.time
        if times is not None and len(times) and times.max() < time:
            low = middle
        else:
            high = middle
    return low
