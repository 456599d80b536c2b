"""Finds the offset at which a partition's records reach a time, by bisection.

It goes by the records' own times, since Kafka's timestamps may be years away, as in a replay.
"""

import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from rept._formats.messages import Decoded, MessageDecoder
from rept._formats.options import ReadOptions
from rept._model.edges import Int64s
from rept.job.kafka.topic_reader import TopicReader


@dataclass
class TimeSearch:
    """Each step judges an offset by a sample: the next `messages` or `records`, whichever is less.

    A sample is before or after a time if all of it is, but for less than the share `outliers`.
    Where a sample is in doubt, the search errs toward reading more. Times are in microseconds.
    """

    reader: TopicReader
    reading: ReadOptions
    messages: int
    records: int = sys.maxsize
    outliers: float = 0

    def start(self, partition: int, offsets: range, time: int) -> int:
        """An offset shortly before the records reach `time`."""
        return self._bisect(partition, offsets, lambda times: times < time, at_start=True).start

    def stop(self, partition: int, offsets: range, time: int) -> int:
        """An offset shortly after the records have reached `time`."""
        return self._bisect(partition, offsets, lambda times: times >= time, at_start=False).stop

    def sample(self, partition: int, offsets: range) -> tuple[Int64s, int]:
        """The times of the first records at these offsets, and the offset after them."""
        times, seen = np.empty(0, np.int64), 0
        for messages in self.reader.read({partition: offsets}, self.messages):
            found, last = decoded(self._decoder, messages), len(messages) - 1
            assert found.batch.time is not None
            if len(times) + len(found.batch) >= self.records:
                last = int(found.message[self.records - len(times) - 1])
            times = np.concatenate([times, found.batch.time[found.message <= last]])
            seen += len(messages)
            if len(times) >= self.records or seen >= self.messages:
                return times, messages[last].offset + 1
        return times, offsets.stop

    @cached_property
    def _decoder(self) -> MessageDecoder:
        return MessageDecoder(replace(self.reading, strict=False))

    def _bisect(
        self,
        partition: int,
        offsets: range,
        unwanted: Callable[[Int64s], np.ndarray],
        *,
        at_start: bool,
    ) -> range:
        """Narrows `offsets` at their start or at their end, by cutting off `unwanted` times."""
        low, high, stop, width = offsets.start, offsets.stop, offsets.stop, 1
        while high - low > width:
            middle = (low + high) // 2
            times, after = self.sample(partition, range(middle, offsets.stop))
            wanted = np.count_nonzero(~unwanted(times))
            is_outside = len(times) > 0 and wanted < max(1, self.outliers * len(times))
            low, high = (middle, high) if is_outside == at_start else (low, middle)
            stop = min(stop, after) if is_outside else stop
            width = max(1, (after - middle) // 2)
        return range(low, offsets.stop) if at_start else range(offsets.start, stop)


def decoded(decoder: MessageDecoder, messages: list[Any]) -> Decoded:
    """The edges in the messages that a TopicReader gave."""
    values = [message.value for message in messages]
    return decoder.decode(
        np.frombuffer(bytearray(b"\n").join([*(value or b"" for value in values), b""]), np.uint8),
        np.array([-1 if value is None else len(value) for value in values], np.int32),
        np.array([message.timestamp for message in messages], np.int64),
    )
