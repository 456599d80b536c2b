"""The alerts of a live page that can be drawn on request."""

import hashlib
import threading
from typing import Any, Protocol

Record = dict[str, Any]


class Explains(Protocol):
    def command(self, record: Record) -> str | None:
        """The `rept explain` command for a window record's alert, if it has one."""

    def draw(self, record: Record) -> bytes:
        """The HTML that this command draws. It raises ReptError if there is none."""


class Offers:
    """A request names an alert by a token, so that nothing in it can reach the command."""

    def __init__(self, explainer: Explains, most: int) -> None:
        self._explainer, self._most = explainer, most
        self._records: dict[str, Record] = {}
        self._lock = threading.Lock()

    def offer(self, record: Record) -> tuple[str, str] | None:
        """The alert's command, and the address of its drawing. The oldest offers lapse."""
        if (command := self._explainer.command(record)) is None:
            return None
        token = hashlib.sha256(command.encode()).hexdigest()[:24]
        with self._lock:
            self._records[token] = record
            if len(self._records) > self._most:
                del self._records[next(iter(self._records))]
        return command, f"explain?alert={token}"

    def draw(self, token: str) -> bytes | None:
        record = self._records.get(token)
        return None if record is None else self._explainer.draw(record)
