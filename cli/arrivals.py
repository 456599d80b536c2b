"""Input as it arrives: read on another thread, until its end or until Ctrl-C."""

import contextlib
import queue
import signal
import threading
import time
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

from rept._model.errors import ReptError
from rept.cli.terminal import warn

if TYPE_CHECKING:
    from rept._model.edges import EdgeBatch

_TICK_SECONDS = 0.2
_LAST_WORDS_SECONDS = 1.0
_ECHO_SECONDS = 0.5


class Interruption(contextlib.ExitStack):
    """Within it, a first Ctrl-C or SIGTERM is only noted, so that no table is left half updated."""

    def __init__(self) -> None:
        super().__init__()
        self.signal: int | None = None
        self._at = 0.0
        for number in (signal.SIGINT, signal.SIGTERM):
            if signal.getsignal(number) != signal.SIG_IGN:
                self.callback(signal.signal, number, signal.signal(number, self._note))

    def _note(self, number: int, _: Any) -> None:
        if self.signal is None:
            self.signal, self._at = number, time.monotonic()
        # `timeout` and `sudo` pass on a signal that the process has had already.
        elif self.seconds_ago() > _ECHO_SECONDS:
            raise KeyboardInterrupt

    def seconds_ago(self) -> float:
        return time.monotonic() - self._at


def arrivals(
    batches: Iterable["EdgeBatch"],
    starved: threading.Event,
    stop: Interruption,
    *,
    piped: bool,
    ahead: int,
) -> Iterator["EdgeBatch | None"]:
    """Yield `batches`, and a few times a second None if all that a pipe has sent has been yielded.

    The reader may be `ahead` by so many batches, and sets `starved` while it waits for a pipe.
    Ctrl-C also ends the program that feeds a pipe, so the pipe is then read for a moment longer:
    that program may have a buffer to write.
    """
    ready: queue.Queue[EdgeBatch | BaseException] = queue.Queue(ahead)

    def read() -> None:
        try:
            for batch in batches:
                ready.put(batch)
            ready.put(StopIteration())
        except BaseException as error:  # the other thread raises it
            ready.put(error)

    threading.Thread(target=read, name="rept-ahead", daemon=True).start()
    ticked = time.monotonic()
    while not (stop.signal and stop.seconds_ago() >= _LAST_WORDS_SECONDS * piped):
        with contextlib.suppress(queue.Empty):
            arrived = ready.get(timeout=_TICK_SECONDS)
            if isinstance(arrived, StopIteration):
                return
            if isinstance(arrived, ReptError) and stop.signal:
                warn(str(arrived))  # the input was cut off, which is no reason to lose the rest
                return
            if isinstance(arrived, BaseException):
                raise arrived
            yield arrived
        due = time.monotonic() - ticked >= _TICK_SECONDS
        if due and not stop.signal and starved.is_set() and ready.empty():
            yield None
            ticked = time.monotonic()
