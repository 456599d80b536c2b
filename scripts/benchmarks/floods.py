"""Writes hours of a graph's edges to standard output, with or without a flood among them.

    python -m benchmarks.floods GRAPH.npy HOUR,... SOURCES [ipv6] [mesh]

Each spoofed source sends one record to one of a few victims. Lines are `src dst milliseconds`, in
time order, and are made a few at a time, so the flood needs no disk and little memory.
"""

import sys
from itertools import combinations

import numpy as np
import pyarrow
import pyarrow.compute
import pyarrow.csv

START = 1_767_225_600
MESH = range(2 * 10**9, 2 * 10**9 + 30)
_VICTIMS, _FIRST_VICTIM, _FIRST_SOURCE = 8, 10**9, 10**10
_LINES = 200_000


def write_hour(graph: np.ndarray, hour: int, sources: int, *, ipv6: bool) -> None:
    random, parts = np.random.default_rng(hour), sources // _LINES + 1
    options = pyarrow.csv.WriteOptions(include_header=False, delimiter=" ", quoting_style="none")
    for part, edges in enumerate(np.array_split(random.permutation(graph), parts)):
        spoofed = np.arange(part * sources // parts, (part + 1) * sources // parts)
        victims = _FIRST_VICTIM + random.integers(0, _VICTIMS, len(spoofed))
        rows = random.permutation(len(edges) + len(spoofed))
        src = np.concatenate([edges[:, 0], _FIRST_SOURCE + spoofed])[rows]
        dst = np.concatenate([edges[:, 1], victims])[rows]
        time = (part + np.arange(len(rows)) / len(rows)) / parts + hour
        columns = [_as_ipv6(src) if ipv6 else src, dst, (START * 1e3 + time * 3.6e6).astype(int)]
        pyarrow.csv.write_csv(pyarrow.table(columns, [*"abc"]), sys.stdout.buffer, options)


def _as_ipv6(src: np.ndarray) -> pyarrow.Array:
    """Gives the spoofed sources addresses of nearly full length."""
    groups = [pyarrow.array(1000 + src // 9000**k % 9000).cast("string") for k in (2, 1, 0)]
    text = pyarrow.compute.binary_join_element_wise("2001:db8:aaaa:bbbb:cccc", *groups, ":")
    return pyarrow.compute.if_else(src >= _FIRST_SOURCE, text, pyarrow.array(src).cast("string"))


if __name__ == "__main__":
    file, hours, sources, *flags = sys.argv[1:]
    graph = np.load(file)
    if "mesh" in flags:
        graph = np.concatenate([graph, list(combinations(MESH, 2))])
    for hour in hours.split(","):
        write_hour(graph, int(hour), int(sources), ipv6="ipv6" in flags)
