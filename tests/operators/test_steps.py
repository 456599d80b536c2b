"""--every and --slide: `rept count` against brute force, and the stages against `rept count`."""

import random
from dataclasses import replace

import pytest
from operators.test_capped_stages import ROWS as BUSY
from operators.test_capped_stages import tiny_steps
from support.pipeline import Pipeline, frame
from support.slow_windows import brute_force, counted, figures
from support.traffic import LATENESS, START, WINDOW, encoded, records

from rept._model.errors import ReptError
from rept._model.settings import Settings
from rept.operators import count, count_lanes, distinct_holds
from rept.operators.layout import Layout
from rept.operators.wire.envelopes import Output

LONG = pytest.mark.long
ROWS = records(random.Random(0))
# Windows of a few records, and long silences.
SPARSE = [(src, dst, START + (ts - START) ** 2 // 50) for src, dst, ts in ROWS[::9]]


def finals(found):
    return [record for record in found if "until" not in record]


def running(found):
    return [record for record in found if "until" in record]


@pytest.mark.parametrize("rows", [ROWS[:1500], SPARSE], ids=["dense", "sparse"])
@pytest.mark.parametrize("mode", [{}, {"method": "exact"}, {"memory": 10**7}], ids=str)
@pytest.mark.parametrize(
    ("slide", "every"),
    [(None, 10), (20, 30), *(pytest.param(*pair, marks=LONG) for pair in [(25, None), (50, 7)])],
)
def test_each_record_counts_the_records_of_its_span(rows, mode, slide, every):
    settings = Settings(window_seconds=WINDOW, slide_seconds=slide, every_seconds=every, **mode)
    assert [*map(figures, counted(rows, settings))] == brute_force(rows, WINDOW, slide, every)


@pytest.mark.parametrize("mode", [{"m": 3, "c": 5}, {"budget": 900}, {"memory": 256_000}], ids=str)
def test_sampled_records_do_not_depend_on_who_else_is_counted(mode):
    plain = Settings(window_seconds=WINDOW, **mode)
    found = counted(BUSY, replace(plain, every_seconds=10))
    assert finals(found) == counted(BUSY, plain)

    last = running(found)[9]
    assert last["low"] < last["triangles"] < last["high"] and not last["exact"]
    cut_short = counted([row for row in BUSY if row[2] < START + 90], plain)[-1]
    assert last == {**cut_short, "until": "2023-11-14T22:14:50Z"}

    # Each of the open windows has its part of the cap.
    memory = plain.memory and 4 * plain.memory
    sliding = counted(BUSY, replace(plain, slide_seconds=25, memory=memory))
    starts = {record["window_start"] for record in found}
    assert [record for record in sliding if record["window_start"] in starts] == finals(found)


def layout_for(settings, shards, until):
    options = {"topic": "edges", "lateness_seconds": LATENESS, "until": until}
    return Layout(settings=settings, shards=shards, **options)


def through_the_stages(rows, settings, shards):
    """With three partitions out of step, random batches and delivery, and many restarts."""
    chance, partitions = random.Random(shards), [[], [], []]
    for row in rows:
        number = chance.randrange(3)
        partitions[number].append((number, len(partitions[number]), encoded(row)))
    until = {number: len(messages) for number, messages in enumerate(partitions)}
    pipeline = Pipeline(layout_for(settings, shards, until), shards)
    while waiting := [messages for messages in partitions if messages]:
        messages, size = chance.choice(waiting), chance.randrange(1, len(rows) // 25)
        pipeline.feed(frame(messages[:size]), source=messages[0][0])
        del messages[:size]
        pipeline.deliver(chance.randrange(14 * shards**2))
        if chance.random() < 0.2:
            pipeline.restart()
    for _ in range(40):
        pipeline.now += 1
        pipeline.feed(frame([]))
        pipeline.deliver()
    return pipeline


@pytest.mark.parametrize(
    ("shards", "options"),
    [
        (1, {"every_seconds": 10}),
        (3, {"every_seconds": 7, "budget": 40, "c": 2}),
        (2, {"every_seconds": 60, "window_seconds": None, "m": 3, "c": 5}),
        (2, {"slide_seconds": 25, "method": "exact"}),
        (1, {"slide_seconds": 50, "m": 2, "assume_distinct": True}),
        (3, {"slide_seconds": 20, "every_seconds": 30, "budget": 40, "c": 2}),
        (3, {"every_seconds": 10, "memory": 256_000, "c": 3}),
        (1, {"slide_seconds": 50, "every_seconds": 30, "memory": 512_000, "c": 3}),
        pytest.param(2, {"slide_seconds": 25, "memory": 1_024_000, "c": 3}, marks=LONG),
        pytest.param(3, {"slide_seconds": 20, "every_seconds": 7, "memory": 1_300_000}, marks=LONG),
    ],
    ids=str,
)
def test_the_stages_give_the_records_of_count_across_restores(shards, options, monkeypatch):
    if shards < 3:
        tiny_steps(monkeypatch)
        monkeypatch.setattr(distinct_holds, "AHEAD_BYTES", 0)
        monkeypatch.setattr(distinct_holds, "_EDGES_PER_MESSAGE", 30)
        monkeypatch.setattr(distinct_holds, "_EDGES_PER_RELEASE", 100)
        monkeypatch.setattr(count_lanes, "_SMALL_LOG_BYTES", -(10**9))
        monkeypatch.setattr(count, "_NODES_PER_MESSAGE", 50)
    settings = Settings(**{"window_seconds": WINDOW} | options)
    rows = BUSY if settings.memory else ROWS
    pipeline, found = through_the_stages(rows, settings, shards), counted(rows, settings)
    assert pipeline.windows == finals(found)
    assert pipeline.running == running(found)
    assert {node["window_start"] for node in pipeline.nodes} == {
        record["window_start"] for record in finals(found) if record["triangles"]
    }
    assert not any("until" in node for node in pipeline.nodes)
    assert pipeline.window_logs == []


def send(pipeline, offsets, rows=ROWS, size=100):
    for start in range(0, len(offsets), size):
        pipeline.feed(frame([(0, at, encoded(rows[at])) for at in offsets[start : start + size]]))
        pipeline.now += 1
        pipeline.deliver()


@pytest.mark.parametrize("memory", [None, 10**6])
@pytest.mark.parametrize(("before", "after"), [(None, 10), (25, 10), (10, None)])
def test_another_every_starts_with_the_next_window(before, after, memory):
    first, second = (
        Settings(window_seconds=WINDOW, every_seconds=every, memory=memory)
        for every in (before, after)
    )
    pipeline = Pipeline(layout_for(first, 2, {0: len(ROWS)}))
    send(pipeline, range(2150))
    earlier = len(pipeline.running)
    pipeline.layout = layout_for(second, 2, {0: len(ROWS)})
    pipeline.restart()
    send(pipeline, range(2150, len(ROWS)))

    found = counted(ROWS, second)
    assert pipeline.windows == finals(found)
    next_window = finals(found)[4]["window_start"]
    later = [record for record in running(found) if record["window_start"] >= next_window]
    assert pipeline.running[earlier:] == later and bool(later) == bool(after)


@pytest.mark.parametrize(
    ("before", "after", "message"),
    [
        ({}, {"slide_seconds": 900}, "--slide unset, but this run has --slide 15m"),
        ({"slide_seconds": 900}, {}, "--slide 15m, but this run has --slide unset"),
        ({"window_seconds": None}, {"window_seconds": None, "every_seconds": 60}, "--every unset"),
    ],
)
def test_state_of_other_windows_is_refused(before, after, message):
    pipeline = Pipeline(layout_for(Settings(**before), 1, None))
    send(pipeline, range(10))
    pipeline.layout = layout_for(Settings(**after), 1, None)
    pipeline.restart()
    with pytest.raises(ReptError, match=message):
        send(pipeline, range(10, 20))


def test_a_wrong_clock_costs_one_running_record():
    rows = [("a", "b", START - 10**9), ("a", "b", START)]
    found = counted(rows, Settings(window_seconds=None, every_seconds=1))
    assert [record["records"] for record in found] == [1, 2, 2]


@pytest.mark.parametrize("memory", [None, 10**6])
def test_running_records_are_incomplete_from_a_loss_on(memory):
    settings = Settings(window_seconds=WINDOW, every_seconds=10, memory=memory)
    rows = sorted(ROWS, key=lambda row: row[2])
    layout = replace(layout_for(settings, 2, {0: len(rows)}), lateness_seconds=1)
    pipeline = Pipeline(layout, log_starts=lambda numbers: dict.fromkeys(numbers, first_kept))
    first_kept, lost_from = 0, sum(row[2] < START + 145 for row in rows)
    send(pipeline, range(lost_from), rows)
    first_kept = lost_from + 50
    send(pipeline, range(first_kept, len(rows)), rows)

    lacking = pipeline.windows[2]
    assert [window for window in pipeline.windows if not window["complete"]] == [lacking]
    own = [each for each in pipeline.running if each["window_start"] == lacking["window_start"]]
    assert [each["complete"] for each in own] == [True] * 4 + [False] * 5
    assert sum(not each["complete"] for each in pipeline.running) == 5


def test_a_record_is_late_once_the_earliest_of_its_windows_has_closed():
    rows = [("a", "b", START + 30 + LATENESS)] * 600 + [
        ("c", "d", START + 24),
        ("e", "f", START + 25),
    ]
    settings = Settings(window_seconds=WINDOW, slide_seconds=25)
    pipeline = Pipeline(layout_for(settings, 2, {0: len(rows)}))
    send(pipeline, range(len(rows)), rows)
    (late,) = pipeline.output[Output.REJECTED]
    assert late["detail"] == "the window of 2023-11-14T22:12:05Z had closed"
    assert pipeline.windows == counted([*rows[:600], rows[-1]], settings)


def test_one_cap_covers_all_the_open_windows():
    settings = Settings(window_seconds=WINDOW, slide_seconds=25, memory=1_024_000)
    pipeline, held = Pipeline(layout_for(settings, 2, {0: 10**9})), []
    for start in range(0, 20_000, 2_000):
        send(pipeline, range(start, start + 2_000), BUSY, 1_000)
        stages = [stage for (level, _), stage in pipeline.stages.items() if level < 2]
        held.append(sum(stage.gauges()["memory_bytes"] for stage in stages))
    assert settings.memory / 2 < max(held) <= settings.memory
