"""A thread for each receiver, so that one that is down delays no other."""

import math
import threading
import time
from collections.abc import Callable, Sequence

from rept._model.settings import format_duration
from rept._notify.outbox import SETTLE_SECONDS, Notice, Outbox
from rept._notify.receiver import DownError, Receiver, RefusedError

_TICK_SECONDS = 0.1
_FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 0.5, 30.0
_REMINDER_SECONDS = 60


class Courier(threading.Thread):
    """Sends what an outbox has due, until the process ends. `note` prints a line."""

    def __init__(self, receiver: Receiver, outbox: Outbox, note: Callable[[str], None]) -> None:
        super().__init__(name=receiver.name, daemon=True)
        self.receiver, self.outbox, self._note = receiver, outbox, note
        self._lock = threading.Lock()
        """Guards the outbox. It is not held during a delivery."""
        self.settles = True
        """Whether more records may come, which `Outbox.must_settle` would wait for."""
        self.is_idle = False
        self.delivered = self.refused = 0
        self._renewed, self._renewal_was_refused = -math.inf, False
        self._settling: Notice | None = None

    def add(self, notices: Sequence[Notice]) -> None:
        with self._lock:
            self.outbox.extend(notices)

    def run(self) -> None:
        since, told, pause = None, -math.inf, _FIRST_PAUSE_SECONDS
        while True:
            try:
                has_sent = self._send_next() or self._renew()
            except DownError as error:
                now = time.monotonic()
                since = since or now
                if now - told >= _REMINDER_SECONDS:
                    told = now
                    self._tell_of_outage(error, now - since)
                time.sleep(pause)
                pause = min(2 * pause, self.receiver.renewal_seconds or _LONGEST_PAUSE_SECONDS)
                continue
            if not has_sent:
                self.is_idle = not self.outbox
                time.sleep(_TICK_SECONDS)
            elif since:
                self._note(f"{self.receiver.name} answers again.")
                since, told, pause = None, -math.inf, _FIRST_PAUSE_SECONDS

    def _send_next(self) -> bool:
        with self._lock:
            notice = self.outbox.due()
        if notice is None:
            return False
        what = f"event {notice.event['id']} ({notice.event['status']})"
        if self.settles and self.outbox.must_settle(notice, time.time()):
            if notice is not self._settling:
                self._note(f"The {what} is old: waiting up to {SETTLE_SECONDS} s for its end.")
            self._settling = notice
            return False
        try:
            self.receiver.send(notice.event | {"silenced": False})
            self.delivered += 1
            self._note(f"Delivered {what} to {self.receiver.name}.")
        except RefusedError as error:
            self.refused += 1
            self._note(f"warning: {self.receiver.name} refused {what}: {error}; going on")
        with self._lock:
            self.outbox.done()
        return True

    def _renew(self) -> bool:
        if time.monotonic() - self._renewed < (self.receiver.renewal_seconds or math.inf):
            return False
        with self._lock:
            events = self.outbox.firing()
        if not (events and self.receiver.renewal_seconds):
            return False
        try:
            self.receiver.renew(events)
            self._renewal_was_refused = False
        except RefusedError as error:
            if not self._renewal_was_refused:
                self._note(f"warning: {self.receiver.name} refused the firing events: {error}")
            self._renewal_was_refused = True
        self._renewed = time.monotonic()
        return True

    def _tell_of_outage(self, error: DownError, seconds: float) -> None:
        lasted = f" for {format_duration(seconds // 60 * 60)}" if seconds >= 60 else ""
        self._note(
            f"warning: stuck{lasted} on {self.receiver.name}: {error}. "
            f"Trying again; records waiting: {len(self.outbox):,}"
        )
