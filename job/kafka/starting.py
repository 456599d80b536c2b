"""Lets clients know that a `rept broker` on this machine is still starting.

Its first start fetches Kafka, which takes longer than a client should wait for an unknown address.
"""

import contextlib
import fcntl
from collections.abc import Iterator
from pathlib import Path

from rept._cache import cache_dir, is_writable


def _sign(port: int) -> Path:
    return cache_dir() / f"broker-starting-{port}"


@contextlib.contextmanager
def starting(port: int) -> Iterator[None]:
    """`is_starting(port)` holds within this block, and ends with the process."""
    if not is_writable(cache_dir()):
        yield
        return
    with _sign(port).open("w") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        try:
            yield
        finally:
            _sign(port).unlink(missing_ok=True)


def is_starting(port: int) -> bool:
    try:
        with _sign(port).open() as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False
