"""Tells the job where the edge topic ends, so that silence differs from a backlog or an outage."""

import contextlib
import logging
import threading
import time
from typing import TYPE_CHECKING

from rept.job.kafka.clients import Kafka
from rept.job.kafka.topics import Tails

if TYPE_CHECKING:
    from rept.operators.event_time import TopicView

_PAUSE_SECONDS = 0.4
_LONGEST_ANSWER_SECONDS = 3.0
_log = logging.getLogger(__name__)


class TopicProbe:
    """Runs as a thread in one worker."""

    def __init__(self, kafka: Kafka, topic: str) -> None:
        self._kafka, self._topic = kafka, topic
        self._latest: TopicView | None = None
        self._given: TopicView | None = None

    def start(self) -> None:
        self._stopping = threading.Event()
        threading.Thread(target=self._run, name="rept-probe", daemon=True).start()

    def news(self) -> "TopicView | None":
        earlier, self._given = self._given, self._latest
        return None if self._given is earlier else self._given

    def close(self) -> None:
        self._stopping.set()

    def _run(self) -> None:
        while not self._stopping.is_set():
            try:
                with contextlib.closing(Tails(self._kafka, self._topic)) as tails:
                    self._follow(tails)
            except Exception as error:  # whatever it is, event time must wait and not end here
                _log.warning("Event time waits, because the brokers do not answer: %s", error)
                self._stopping.wait(2)

    def _follow(self, tails: Tails) -> None:
        from rept.operators.event_time import TopicView

        since = previous = time.time()
        while not self._stopping.is_set():
            asked = time.time()
            found = tails.find(when_busy=False)
            if time.time() - previous > _LONGEST_ANSWER_SECONDS:
                since = time.time()
            previous = time.time()
            self._latest = TopicView(asked, since, [*found.items()])
            self._stopping.wait(_PAUSE_SECONDS)
