"""Child processes that end with this one, free ports, and signals."""

import contextlib
import os
import signal
import socket
import subprocess
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

LOOPBACK = "127.0.0.1"
_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
# Runs a command, and ends its process group once standard input closes: even after a kill -9 of
# the parent, nothing is left behind.
_TETHER = 'exec {0}<&0; "$@" 0<&{0} & child=$!; (read -r _ <&{0}; kill -KILL 0) & wait $child'


def is_free(port: int) -> bool:
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((LOOPBACK, port))
        except OSError:
            return False
    return True


def free_port(preferred: int | None = None) -> int:
    if preferred and is_free(preferred):
        return preferred
    with socket.create_server((LOOPBACK, 0)) as server:
        return int(server.getsockname()[1])


@contextlib.contextmanager
def child(
    command: Sequence[str], log: Path, *, grace_seconds: float = 0, **options: Any
) -> Iterator[subprocess.Popen[bytes]]:
    """Run `command` in a session of its own, out of Ctrl-C's reach.

    When the block ends, so do the command and all its children: by SIGTERM if there are
    `grace_seconds`, and then by SIGKILL.
    """
    # The shell outlasts SIGTERM, so that waiting for it is waiting for the command.
    spare = min({*range(3, 10)} - {*options.get("pass_fds", ())})
    script = f"trap : TERM; {_TETHER.format(spare)}; wait $child"
    with log.open("ab") as output:
        process = subprocess.Popen(
            ["sh", "-c", script, "rept-tether", *command],
            stdin=subprocess.PIPE,
            stdout=output,
            stderr=output,
            start_new_session=True,
            **options,
        )
    try:
        yield process
    finally:
        try:
            if grace_seconds and process.poll() is None:
                os.killpg(process.pid, signal.SIGTERM)
                process.wait(grace_seconds)
        except subprocess.TimeoutExpired:
            pass
        finally:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)
            process.communicate()


def last_line(log: Path, containing: str = "") -> str:
    lines = log.read_text(errors="replace").splitlines()
    return next((line.strip() for line in reversed(lines) if containing in line and line), "")[:300]


@contextlib.contextmanager
def interruptible() -> Iterator[None]:
    """Within the block, SIGTERM and SIGHUP act as Ctrl-C does, so that clean-up runs."""
    # A shell starts background jobs with SIGINT ignored, and nohup does the same for SIGHUP.
    numbers = [
        number
        for number in _STOP_SIGNALS
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN
    ]
    previous = {number: signal.signal(number, signal.default_int_handler) for number in numbers}
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
        sys.stdout.flush()


@contextlib.contextmanager
def deferring_interrupts() -> Iterator[list[int]]:
    """Within the block, a stop signal raises nothing, and is added to the yielded list."""
    requests: list[int] = []
    previous = {
        number: signal.signal(number, lambda number, _: requests.append(number))
        for number in _STOP_SIGNALS
        if signal.getsignal(number) == signal.default_int_handler
    }
    try:
        yield requests
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
