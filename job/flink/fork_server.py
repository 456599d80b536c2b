"""Imports what Flink's Python workers need, once, and then forks a worker for each request.

It runs as `python -m` with the number of a listening socket. worker_stub.py sends the requests.
"""

import gc
import importlib
import json
import os
import runpy
import signal
import socket
import sys
import threading
import traceback
from typing import NoReturn

from rept.job.flink.worker_stub import BOOT, STARTED

_NEEDED = (
    "pyflink.fn_execution.beam.beam_sdk_worker_main",
    "rept.job.kafka.probe",
    "rept.operators.decode",
    "rept.operators.functions",
    "rept.operators.count",
    "rept.operators.distinct",
    "rept.operators.reduce",
    "rept.operators.report",
)


def serve(listener: socket.socket) -> NoReturn:
    gc.disable()  # imports leave little garbage, and much to search
    for name in _NEEDED:
        importlib.import_module(name)
    # Numba readies itself as it loads its first kernel.
    importlib.import_module("rept._core.hashing").salt_of(0, 0)
    gc.freeze()
    gc.enable()
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    while True:
        with listener.accept()[0] as stub:
            if os.fork() == 0:
                try:
                    listener.close()
                    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
                    _work(stub)
                except Exception:
                    traceback.print_exc(file=sys.__stderr__)
                finally:
                    os._exit(0)


def _work(stub: socket.socket) -> None:
    """Takes the stub's place: its streams, folder, environment and arguments."""
    for number, stream in enumerate(socket.recv_fds(stub, 1, 2)[1], 1):
        os.dup2(stream, number)
        os.close(stream)
    folder, environment, arguments = json.loads(stub.makefile("rb").readline())
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    sys.path[:0] = filter(None, environment.get("PYTHONPATH", "").split(os.pathsep))
    sys.argv[1:] = arguments
    stub.sendall(STARTED)
    threading.Thread(target=_end_with, args=[stub], daemon=True).start()
    runpy.run_module(BOOT, run_name="__main__", alter_sys=True)


def _end_with(stub: socket.socket) -> None:
    try:
        stub.recv(1)
    finally:
        os._exit(1)


if __name__ == "__main__":
    serve(socket.socket(fileno=int(sys.argv[1])))
