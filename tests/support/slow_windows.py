"""Window and running records by brute force, and those of `rept count` to compare them with."""

from collections import defaultdict

import numpy as np

from rept._counting import count_batches
from rept._model.edges import SECOND, EdgeBatch
from rept._model.nodes import keys_of
from rept._output.records import iso_time


def batch_of(rows):
    src, dst, time = zip(*rows, strict=True)
    (src, names), (dst, more) = keys_of(src), keys_of(dst)
    return EdgeBatch(src, dst, np.array(time) * SECOND, names | more)


def counted(rows, settings):
    return [result.record for result in count_batches([batch_of(rows)], settings)]


def figures(record):
    names = ("window_start", "until", "records", "edges", "nodes", "triangles")
    return tuple(record.get(name) for name in names)


def _count(rows):
    neighbours = defaultdict(set)
    for src, dst, _ in rows:
        neighbours[src].add(dst)
        neighbours[dst].add(src)
    corners = sum(len(near & neighbours[other]) for near in neighbours.values() for other in near)
    return len(rows), sum(map(len, neighbours.values())) // 2, len(neighbours), corners // 6


def brute_force(rows, window, slide=None, every=None):
    """The `figures` of every record that is due for (src, dst, second) rows, in their order."""
    windows, found, slide = defaultdict(list), [], slide or window
    for row in rows:
        for start in range(row[2] // slide * slide, row[2] - window, -slide):
            windows[start].append(row)
    for start, own in windows.items():
        found.append((start + window, start, None, own))
        for until in {(row[2] // every + 1) * every for row in own} if every else ():
            if until < start + window:
                found.append((until, start, iso_time(until), [r for r in own if r[2] < until]))
    found.sort(key=lambda each: each[:2])
    return [(iso_time(start), until, *_count(own)) for _, start, until, own in found]
