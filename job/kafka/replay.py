"""The demo's traffic: a replay of a set length, whose end in the topic is known beforehand."""

import contextlib
import threading
from collections import Counter

from rept._model.edges import SECOND, EdgeBatch
from rept._model.errors import ReptError
from rept.job.kafka.clients import Kafka
from rept.job.kafka.producer import Sender, in_time_order, packed, timetable


class Replay:
    """Sends `batches` in time order, paced so that all of them take `seconds`."""

    def __init__(self, batches: list[EdgeBatch], seconds: float, partitions: int) -> None:
        ordered = list(in_time_order(batches))
        first, last = ordered[0].time, ordered[-1].time
        assert first is not None and last is not None
        speed = max(int(last[-1] - first[0]), 1) / SECOND / seconds
        self._steps = list(timetable(ordered, speed))
        self._stopping = threading.Event()
        self._error: ReptError | None = None
        self.started = False
        self.records = sum(map(len, ordered))
        self.tails = dict(
            Counter(number for _, edges in self._steps for number, _ in packed(edges, partitions))
        )
        """The number of messages that each partition will get."""

    def start(self, kafka: Kafka, topic: str) -> None:
        self.started = True

        def send() -> None:
            try:
                self.send(kafka, topic)
            except ReptError as error:
                self._error = error

        threading.Thread(target=send, daemon=True).start()

    def send(self, kafka: Kafka, topic: str) -> None:
        with contextlib.closing(Sender(kafka, topic)) as sender:
            for second, edges in self._steps:
                sender.wait_until(second)
                if self._stopping.is_set():
                    return
                sender.send_messages(packed(edges, sender.partitions))
            sender.flush()

    def check(self) -> None:
        """Raise the error, if any, that ended the thread of `start`."""
        if self._error:
            raise self._error

    def close(self) -> None:
        self._stopping.set()
