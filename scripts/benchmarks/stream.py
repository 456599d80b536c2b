"""`rept count --lateness` on a pipe: its memory over many windows, and its delay."""

import json
import os
import select
import subprocess
import threading
import time
from functools import partial
from pathlib import Path

import click
import numpy as np

from benchmarks.inputs import START
from benchmarks.measure import REPT, Bench, Outcome, agree, lone_row, row, timed
from rept._model.edges import SECOND, EdgeBatch
from rept._model.nodes import IPV4_BASE
from rept._synthetic import traffic

_RAW_IP_PCAP = np.array([0xA1B2C3D4, 0x40002, 0, 0, 96, 101], "<u4").tobytes()
_FEW_HOURS = 20


def stream(bench: Bench) -> None:
    many = max(bench.size(2_000), _FEW_HOURS)
    for options in ((), ("--memory", "128MB")):
        _hours(bench, 2, *options)  # compiles the kernels
        long, short = bench.in_turns(
            partial(_hours, bench, many, *options), partial(_hours, bench, _FEW_HOURS, *options)
        )
        agree("the number of windows", len(long[0].records), many)
        agree("the first hours", long[0].records[:_FEW_HOURS], short[0].records)
        ours, base = ([run.megabytes for run in runs] for runs in (long, short))
        command = " ".join(("count --lateness 5s", *options))
        work = f"`{command}`, peak memory over {many:,} sorted hours"
        row(work, ours, f"{_FEW_HOURS} hours", base, "MB", under=1.1)
    work = "`count --lateness`, from a window's end plus the lateness to its row, the pipe open"
    lone_row(work, _delays(windows=5 * bench.runs), "s")


def _packets(edges: EdgeBatch) -> bytes:
    assert edges.time is not None
    frames = np.zeros((len(edges), 16 + 20), np.uint8)
    frames[:, :16].view("<u4")[:] = np.column_stack(
        [edges.time // SECOND, edges.time % SECOND, *np.full((2, len(edges)), 20)]
    )
    frames[:, 16:28] = [0x45, 0, 0, 20, 0, 0, 0, 0, 64, 253, 0, 0]
    frames[:, 28:36].view(">u4")[:] = np.column_stack([edges.src, edges.dst]) - IPV4_BASE
    return frames.tobytes()


def _hours(bench: Bench, hours: int, *options: str) -> Outcome:
    """Count so many hours of the synthetic office, written to a named pipe as they are made."""

    def feed(path: Path) -> None:
        with path.open("wb") as pipe:
            pipe.write(_RAW_IP_PCAP)
            for hour in traffic(START, hours, {}):
                pipe.write(_packets(hour.packets))

    os.mkfifo(path := bench.scratch / "hours.pcap")
    threading.Thread(target=feed, args=(path,), daemon=True).start()
    try:
        return timed(REPT, "count", path, "--json", "--lateness", "5s", *options, memory=True)
    finally:
        path.unlink()


def _delays(windows: int) -> list[float]:
    """Send a triangle a hundred times a second, dated by the clock, into windows of a second."""
    command = [REPT, "count", "-", "--json", "--window", "1s", "--lateness", "1s"]
    hosts, delays, starting = IPV4_BASE + np.arange(3), list[float](), 5
    pipe = subprocess.PIPE
    with subprocess.Popen(command, 0, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL) as count:
        assert count.stdin and count.stdout
        count.stdin.write(_RAW_IP_PCAP)
        first = now = time.time()
        while len(delays) < starting + windows:
            if now > first + windows + 60:
                raise click.ClickException("count --lateness printed too few rows on an open pipe")
            times = np.full(3, round(now * SECOND))
            count.stdin.write(_packets(EdgeBatch(hosts, np.roll(hosts, 1), times)))
            if select.select([count.stdout], [], [], 0.01)[0]:
                agree("a live window", json.loads(count.stdout.readline())["triangles"], 1)
                delays.append(time.time() - (int(first) + len(delays) + 2))
            now = time.time()
        count.communicate()
    return delays[starting:]
