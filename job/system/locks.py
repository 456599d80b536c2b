"""A file lock that keeps a folder to one process at a time."""

import contextlib
import fcntl
import time
from collections.abc import Iterator
from pathlib import Path

from rept._model.errors import ReptError


@contextlib.contextmanager
def locked(folder: Path, other: str, patience_seconds: float = 2, name: str = "") -> Iterator[int]:
    """Make and lock `folder`. A child that inherits the yielded descriptor holds the lock too.

    If it is taken, the error says that `name`, or else the folder, is in use by `other`.
    """
    try:
        folder.mkdir(parents=True, exist_ok=True)
        file = (folder / "lock").open("a")
    except OSError as error:
        raise ReptError(f"cannot use the folder {folder}: {error.strerror}") from None
    with file:
        # The children of a process that was killed hold the lock a moment longer.
        deadline = time.monotonic() + patience_seconds
        while True:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
            except BlockingIOError:
                if time.monotonic() > deadline:
                    raise ReptError(f"{name or folder} is in use by {other}") from None
                time.sleep(0.1)
        yield file.fileno()
