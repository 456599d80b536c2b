"""What Flink starts in place of Python: `worker_stub.py SOCKET ARGUMENTS...`.

For a worker it asks fork_server.py, and then lives exactly as long as that worker. For anything
else, or without an answer, it becomes Python. It runs with `-S`, so it imports nothing of rept.
"""

import contextlib
import json
import os
import socket
import sys

BOOT = "pyflink.fn_execution.beam.beam_boot"
STARTED = b"!"


def main(address: str, *arguments: str) -> None:
    if arguments[:2] == ("-m", BOOT):
        with socket.socket(socket.AF_UNIX) as server:
            if _has_started(server, address, arguments[2:]):
                with contextlib.suppress(OSError):
                    server.recv(1)
                return
    os.execv(sys.executable, [sys.executable, *arguments])


def _has_started(server: socket.socket, address: str, arguments: tuple[str, ...]) -> bool:
    try:
        server.connect(address)
        socket.send_fds(server, [b"\0"], [1, 2])
        server.sendall(json.dumps([os.getcwd(), dict(os.environ), arguments]).encode() + b"\n")
        return server.recv(1) == STARTED
    except OSError:
        return False


if __name__ == "__main__":
    main(*sys.argv[1:])
