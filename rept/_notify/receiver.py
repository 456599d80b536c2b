"""What every kind of receiver offers, and the two ways in which a delivery fails."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Sequence
from http.client import responses

from rept._model.times import Record

_PASSING = (408, 425, 429)


class DownError(Exception):
    """A delivery failed, and may succeed later. Its text holds no part of the URL."""


class RefusedError(Exception):
    """A receiver will never take this record. Its text holds no part of the URL."""


def failure(status: int) -> DownError | RefusedError:
    """The error for an HTTP answer that was no success."""
    kind = DownError if status >= 500 or status in _PASSING else RefusedError
    return kind(f"HTTP {status} {responses.get(status, '')}".rstrip())


class Receiver(ABC):
    """One URL. Any part of it may be a secret, so messages use `name` instead."""

    pages = True
    """Whether it reaches a person, who should not hear of events that are long over."""
    renewal_seconds: float | None = None
    """How often it needs `renew`, if it forgets events."""

    def __init__(self, name: str, url: str) -> None:
        self.name = name
        # Slow to compute, since the brokers show it to others and the URL may hold a password.
        digest = hashlib.pbkdf2_hmac("sha256", url.encode(errors="replace"), b"rept", 100_000)
        self.key = f"{type(self).__name__.lower()}-{digest.hex()[:12]}"
        """Names its bookmark, so a change here would make every receiver start again."""

    @abstractmethod
    def send(self, event: Record) -> None:
        """Delivers one event record, or raises DownError or RefusedError."""

    def renew(self, events: Sequence[Record]) -> None:
        """Tells it that these events still fire. It fails as `send` does."""
        raise NotImplementedError
