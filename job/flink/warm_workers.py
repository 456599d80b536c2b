"""Python workers that are ready when an embedded Flink asks for them.

Each worker would import Beam, Numba and the stages by itself, and only once the job has been
submitted. Here one process does so while the input is read and Java starts, and forks the workers.
"""

import contextlib
import os
import shlex
import socket
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from rept.job.flink import worker_stub
from rept.job.system.processes import child


@contextlib.contextmanager
def warm_workers() -> Iterator[dict[str, str]]:
    """Yield the job settings that use them; none where Flink has to start its own."""
    with contextlib.ExitStack() as stack:
        # Only its owner can enter this folder, and so reach the socket.
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="rept-")))
        launcher, address = folder / "python", str(folder / "socket")
        command = shlex.join([sys.executable, "-I", "-S", worker_stub.__file__, address])
        launcher.write_text(f'#!/bin/sh\nexec {command} "$@"\n')
        launcher.chmod(0o700)
        with socket.socket(socket.AF_UNIX) as listener:
            if usable := _can_serve(listener, address, launcher):
                server = [sys.executable, "-P", "-m", "rept.job.flink.fork_server"]
                number = listener.fileno()
                stack.enter_context(
                    child([*server, str(number)], folder / "log", pass_fds=[number])
                )
        yield {"python.executable": str(launcher)} if usable else {}


def _can_serve(listener: socket.socket, address: str, launcher: Path) -> bool:
    """Forking is not safe on macOS. TMPDIR may also forbid programs, or be too long for a socket.

    PyFlink's script would cut the launcher's path at a space.
    """
    if sys.platform != "linux" or not os.access(launcher, os.X_OK) or len(address.split()) > 1:
        return False
    try:
        listener.bind(address)
    except OSError:
        return False
    listener.listen()
    return True
