"""A lock in an object store, which has no locks: an object that its holder keeps rewriting.

A process that finds the object watches it. If it changes, the holder lives; if it stands still for
long enough, the holder has died. So no two machines' clocks are compared.
"""

import contextlib
import hashlib
import socket
import sys
import threading
import time
import uuid
from collections.abc import Iterator
from typing import TYPE_CHECKING

from rept._cache import cache_dir
from rept._model.errors import ReptError
from rept.job.system.locks import locked

if TYPE_CHECKING:
    from rept.job.storage.places import Storage

_NAME = "lock"
_RENEW_SECONDS = 5.0
_DEAD_SECONDS = 20.0
_FREE = b"free"


class Lease:
    """The lock of one storage. The object holds a holder's token, a counter and its host name."""

    def __init__(self, storage: "Storage") -> None:
        self._storage, self._token = storage, uuid.uuid4().hex
        self._renewals = 0
        self._taken_by: str | None = None

    @contextlib.contextmanager
    def held(self, other: str, patience_seconds: float) -> Iterator[int]:
        """A file lock keeps out this machine's processes, and tells at once that one has died."""
        digest = hashlib.sha256(self._storage.uri.encode()).hexdigest()[:16]
        local = cache_dir() / "locks" / digest
        with locked(local, other, patience_seconds, name=str(self._storage)) as descriptor:
            last = local / "token"
            self._await_free(last.read_text() if last.exists() else "", other, patience_seconds)
            last.write_text(self._token)
            self._renew()
            ending = threading.Event()
            thread = threading.Thread(target=self._keep, args=[ending], daemon=True)
            thread.start()
            try:
                yield descriptor
            finally:
                ending.set()
                thread.join()
                with contextlib.suppress(ReptError):
                    if self._is_ours():
                        self._storage.write(_NAME, _FREE)

    def check(self) -> None:
        """Raises if another process has taken over, as after this one was suspended."""
        if self._taken_by is not None:
            raise ReptError(f"{self._storage} was taken over by a job on {self._taken_by}")

    def _holder(self) -> list[str]:
        """The token, the counter and the host; or nothing, if the lock is free."""
        parts = (self._storage.read(_NAME) or _FREE).decode(errors="replace").split(" ", 2)
        return parts if len(parts) == 3 else []

    def _await_free(self, dead_token: str, other: str, patience_seconds: float) -> None:
        seen, began = self._holder(), time.monotonic()
        if not seen or seen[0] == dead_token:
            return
        print(f"Waiting to see whether the job on {seen[2]} still runs.", file=sys.stderr)
        changed = began
        while time.monotonic() - changed < _DEAD_SECONDS:
            time.sleep(0.5)
            if not (holder := self._holder()):
                return
            if holder != seen:
                seen, changed = holder, time.monotonic()
            if changed > began and time.monotonic() - began > patience_seconds:
                raise ReptError(f"{self._storage} is in use on {seen[2]} by {other}")

    def _renew(self) -> None:
        self._renewals += 1
        text = f"{self._token} {self._renewals} {socket.gethostname()}"
        self._storage.write(_NAME, text.encode())

    def _is_ours(self) -> bool:
        holder = self._holder()
        if holder[:1] != [self._token]:
            self._taken_by = holder[2] if holder else "another machine"
        return self._taken_by is None

    def _keep(self, ending: threading.Event) -> None:
        while not ending.wait(_RENEW_SECONDS) and self._taken_by is None:
            with contextlib.suppress(ReptError):  # the store may be away for a while
                if self._is_ours():
                    self._renew()
