"""The loop of `rept notify`: from the event topic to the couriers, and their bookmarks back."""

import contextlib
import math
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

from kafka import errors

from rept._model.errors import ReptError
from rept._model.silences import Silence
from rept._notify.courier import Courier
from rept._notify.outbox import Notice, Outbox
from rept._notify.receiver import Receiver
from rept.job.kafka.bookmarks import Bookmarks
from rept.job.kafka.clients import Kafka
from rept.job.kafka.event_feed import EventFeed
from rept.job.kafka.topics import existing_topics

_POLL_SECONDS = 0.25
_QUIET_SECONDS, _REMINDER_SECONDS = 10, 60

T = TypeVar("T")


class Notifying(contextlib.ExitStack):
    """Delivers the events of one prefix. Leaving the block saves the bookmarks."""

    def __init__(
        self,
        kafka: Kafka,
        prefix: str,
        silences: Sequence[Silence],
        note: Callable[[str], None],
        *,
        until_end: bool,
    ) -> None:
        super().__init__()
        self._kafka, self._prefix, self._note, self._until_end = kafka, prefix, note, until_end
        self._feed = EventFeed(kafka, prefix, silences, self._warn)
        self.callback(self._feed.close)
        self.couriers: list[Courier] = []

    def run(self, receivers: Sequence[Receiver]) -> None:
        """Returns only with `until_end`, once every receiver has had all its records."""
        self._await_topics()
        self._bookmarks = Bookmarks(self._kafka, self._prefix)
        self.callback(self._bookmarks.close)
        history = self._patiently(self._feed.read)
        self.couriers = [self._courier(receiver, history) for receiver in receivers]
        del history
        self._patiently(self._save)
        self.callback(self._save_at_last)
        names = ", ".join(receiver.name for receiver in receivers)
        self._note(f"Delivering {self._feed.topics[0]} to {names}.")
        for courier in self.couriers:
            courier.settles = not self._until_end
            courier.start()
        while not (self._until_end and all(courier.is_idle for courier in self.couriers)):
            time.sleep(_POLL_SECONDS)
            notices = [] if self._until_end else self._patiently(self._feed.read)
            for courier in self.couriers:
                if not courier.is_alive():
                    raise ReptError(f"the delivery to {courier.receiver.name} has failed")
                courier.add(notices)
            self._patiently(self._save)
        self._patiently(self._save)

    def _await_topics(self) -> None:
        if not self._until_end:
            self._kafka.await_brokers(self._warn)
        if missing := set(self._feed.topics) - existing_topics(self._kafka):
            if self._until_end:
                raise ReptError(
                    f"there is no topic {min(missing)} at {self._kafka.brokers}; "
                    "rept run creates it"
                )
            self._note(f"Waiting for rept run to create the topic {min(missing)}.")
            while missing - existing_topics(self._kafka):
                time.sleep(1)

    def _courier(self, receiver: Receiver, history: list[Notice]) -> Courier:
        bookmark = self._patiently(lambda: self._bookmarks.load(receiver.key))
        offsets = self._feed.offsets
        if bookmark.offset > offsets.stop:  # of an earlier topic with this name
            bookmark = replace(bookmark, offset=0)
        if 0 < bookmark.offset < offsets.start:
            self._warn(
                f"retention deleted offsets {bookmark.offset} to {offsets.start - 1} of "
                f"{self._feed.topics[0]}, which {receiver.name} may not have had"
            )
        return Courier(receiver, Outbox(bookmark, history, pages=receiver.pages), self._note)

    def _save(self) -> None:
        for courier in self.couriers:
            self._bookmarks.save(courier.receiver.key, courier.outbox.bookmark)

    def _save_at_last(self) -> None:
        try:
            self._save()
        except errors.KafkaError:
            self._warn("cannot save the bookmarks, so the next run may repeat some records")

    def _patiently(self, ask: Callable[[], T]) -> T:
        """Asks the brokers until they answer. The couriers work on meanwhile."""
        started, told = time.monotonic(), -math.inf
        while True:
            try:
                answer = ask()
                break
            except errors.KafkaError as error:
                now, cause = time.monotonic(), type(error).__name__
                is_hopeless = isinstance(error, errors.AuthorizationError)
                if is_hopeless or (self._until_end and now - started > _REMINDER_SECONDS):
                    raise ReptError(f"cannot use Kafka at {self._kafka.brokers}: {cause}") from None
                if now - started >= _QUIET_SECONDS and now - told >= _REMINDER_SECONDS:
                    told = now
                    self._warn(f"stuck on Kafka at {self._kafka.brokers}: {cause}. Trying again")
                time.sleep(_POLL_SECONDS)
        if told > started:
            self._note("Kafka answers again.")
        return answer

    def _warn(self, text: str) -> None:
        self._note(f"warning: {text}")
