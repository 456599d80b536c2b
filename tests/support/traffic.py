"""A small stream of records, and what `rept count` makes of it."""

import json

from rept._counting import count_batches
from rept._model.edges import SECOND, EdgeBatch
from rept._model.nodes import keys_of
from rept._output.records import heading, node_lines
from support.answers import by_place

START, WINDOW, LATENESS = 1_700_000_000, 100, 20


def records(chance):
    """Random (src, dst, ts) rows, out of order by up to the lateness, with repeats and ties."""
    nodes = [*map(str, range(15)), *(f"host-{n}" for n in range(15)), "10.0.0.1"]
    return [
        (*chance.sample(nodes, 2), START + step // 8 - chance.randrange(LATENESS + 1))
        for step in range(4000)
    ]


def expected(rows, settings):
    (src, names), (dst, more), (time, _) = map(keys_of, zip(*rows, strict=True))
    results = list(count_batches([EdgeBatch(src, dst, time * SECOND, names | more)], settings))
    nodes = [
        json.loads(line)
        for number, result in enumerate(results, min(time) // WINDOW)
        for _, line in node_lines(
            heading(WINDOW, int(number)), result.nodes, result.record["exact"]
        )
    ]
    return [result.record for result in results], by_place(nodes)


def encoded(row):
    return json.dumps(dict(zip(("src", "dst", "ts"), row, strict=True))).encode()
