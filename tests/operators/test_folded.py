"""A folded row counts as its records do, and has one say in event time."""

import random
from collections import Counter

import pytest
from formats.arrow_messages import of_rows
from support.answers import by_place
from support.pipeline import Pipeline, frame
from support.traffic import LATENESS, START, WINDOW, encoded, expected, records

from rept._model.settings import Settings
from rept.operators.layout import Layout
from rept.operators.wire.envelopes import Output


def finished(pipeline):
    for _ in range(10):
        pipeline.now += 1
        pipeline.feed(frame([]))
        pipeline.deliver()
    return pipeline.stages[3, 0].gauges()


@pytest.mark.parametrize("mode", [{}, {"m": 3, "c": 2}, {"memory": 256_000}], ids=str)
def test_compact_beside_json_gives_the_answers_of_count(mode):
    chance, settings = random.Random(0), Settings(window_seconds=WINDOW, **mode)
    rows = [row for row in records(chance) for _ in range(chance.choice([1, 1, 4]))]
    values = []
    for start in range(0, len(rows), 50):
        part = rows[start : start + 50]
        folded = [(*row, count) for row, count in Counter(part).items()]
        values += [of_rows(folded)] if chance.random() < 0.7 else map(encoded, part)
    messages = [(0, offset, value) for offset, value in enumerate(values)]
    until = {0: len(messages)}
    layout = Layout(settings=settings, shards=3, topic="e", lateness_seconds=LATENESS, until=until)
    pipeline = Pipeline(layout)
    for start in range(0, len(messages), 60):
        pipeline.feed(frame(messages[start : start + 60]))
        pipeline.deliver(chance.randrange(40))
        if chance.random() < 0.15:
            pipeline.restart()
    gauges = finished(pipeline)
    assert (pipeline.windows, by_place(pipeline.nodes)) == expected(rows, settings)
    assert (gauges["records"], gauges["rejected"]) == (len(rows), 0)
    repeats = sum(pipeline.stages[0, shard].gauges()["repeats"] for shard in range(3))
    assert repeats == len(rows) - sum(window["edges"] for window in pipeline.windows)


def after(*batches, more=1):
    """The pipeline and its gauges after these lists of folded rows, with `more` still to come."""
    settings = Settings(window_seconds=WINDOW)
    pipeline = Pipeline(
        Layout(
            settings=settings,
            shards=2,
            topic="e",
            lateness_seconds=0,
            until={0: len(batches) + more},
        )
    )
    for offset, rows in enumerate(batches):
        pipeline.feed(frame([(0, offset, of_rows(rows))]))
        pipeline.deliver()
    return pipeline, finished(pipeline)


def busy(second):
    return [("a", str(n), second, 1) for n in range(300)]


def test_a_rejected_row_is_one_record_with_its_count():
    odd = [("a", "b", START, 10**9), ("a", "c", START, 1), ("a", "b", 10**10, 7)]
    pipeline, gauges = after(busy(START + WINDOW), odd, more=0)
    rejected = [(each["reason"], each.get("count", 1)) for each in pipeline.output[Output.REJECTED]]
    assert sorted(rejected) == [("far ahead", 7), ("late", 1), ("late", 10**9)]
    assert (gauges["rejected_late"], gauges["rejected_far_ahead"]) == (10**9 + 1, 7)
    assert gauges["records"] == 300 + 10**9 + 8


def test_a_busy_pair_with_a_wrong_clock_closes_no_window():
    pipeline, _ = after(busy(START), [("x", "y", START + 9 * WINDOW, 10**6)], busy(START + 1))
    assert pipeline.windows == pipeline.output[Output.REJECTED] == []
    pipeline, _ = after(busy(START), busy(START + WINDOW))
    assert [window["records"] for window in pipeline.windows] == [300]
