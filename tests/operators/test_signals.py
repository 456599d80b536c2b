"""The stages give the events of `rept count`, at any sharding and across restores."""

import functools
import random

import pytest
from support.pipeline import Pipeline, frame
from support.planted import HOUR, START, during, in_order, mesh, routine, sweep
from support.slow_windows import counted
from support.traffic import encoded

from rept._model.settings import Settings
from rept.operators import new_edge_filter
from rept.operators.history_export import export_history
from rept.operators.layout import Layout
from rept.operators.state import backlog
from rept.operators.wire.envelopes import Output

HOURS = 22


@functools.cache
def rows(flood=0):
    planted = [row for hour in range(13, 17) for row in during(hour, mesh("bot"))]
    planted += during(14, sweep("host-3")) + during(18, mesh("big", 25))
    planted += during(15, [(n, "victim") for n in range(flood)] * 2)
    return in_order(routine(range(HOURS), hosts=30) + planted)


def pipeline_for(rows, shards, history=None, **options):
    until = {"until": {0: len(rows)}, "history": history and str(history)}
    layout = Layout(settings=Settings(**options), shards=shards, topic="edges", **until)
    return Pipeline(layout, shards)


def send(pipeline, rows, start=0, stop=None, restarts=0.25):
    chance, stop = random.Random(start), len(rows) if stop is None else stop
    while start < stop:
        offsets = range(start, min(start + chance.randrange(1, len(rows) // 15), stop))
        pipeline.feed(frame([(0, at, encoded(rows[at])) for at in offsets]))
        pipeline.now += 1
        pipeline.deliver(chance.randrange(20 * pipeline.layout.shards**2))
        if chance.random() < restarts:
            pipeline.restart()
        start = offsets.stop
    for _ in range(4):
        pipeline.now += 1
        pipeline.feed(frame([]))
        pipeline.deliver()
    return pipeline


def offset_of(rows, hour):
    return sum(row[2] < START + hour * HOUR for row in rows)


@pytest.mark.parametrize(
    ("shards", "flood", "options"),
    [
        (1, 0, {}),
        (7, 0, {"m": 3, "c": 7}),
        (2, 0, {"every_seconds": 900, "slide_seconds": 1200, "method": "exact"}),
        (3, 0, {"every_seconds": 900, "slide_seconds": 1800, "memory": 600_000}),
        (2, 30_000, {"history_memory": 512_000, "every_seconds": 1200}),
        (3, 30_000, {"history_memory": 512_000, "memory": 256_000}),
    ],
    ids=str,
)
def test_the_same_records_and_each_piece_of_news_once(shards, flood, options, monkeypatch):
    if shards == 2:  # sizes at which every log is replaced by a snapshot
        monkeypatch.setattr(new_edge_filter, "_SMALL_LOG_BYTES", -(10**9))
        monkeypatch.setattr(backlog, "_SMALL_BYTES", -(10**9))
    pipeline = send(pipeline_for(rows(flood), shards, **options), rows(flood))
    expected = counted(rows(flood), Settings(**options))
    assert pipeline.windows == [record for record in expected if "until" not in record]
    assert pipeline.running == [record for record in expected if "until" in record]
    assert any(record["new_exact"] is False for record in expected) == bool(flood)

    news, told = [], {}
    for event in (event for record in expected for event in record["events"]):
        if told.get(event["id"]) != (now := (event["status"], [*event["signals"]], event["hosts"])):
            news.append(event)
        told[event["id"]] = now
    assert pipeline.output[Output.EVENTS] == news
    assert len(told) >= 3 and all(status == "resolved" for status, *_ in told.values())


def test_a_history_from_mid_window_goes_on_at_other_shards(tmp_path):
    first = send(pipeline_for(rows(), 7), rows(), stop=offset_of(rows(), 18.9))
    stores = [[first.stores[level, shard] for shard in range(7)] for level in (0, 1)]
    export_history(tmp_path / "h", *stores, first.stores[3, 0])

    rest = rows()[offset_of(rows(), len(first.windows)) :]
    second = send(pipeline_for(rest, 2, tmp_path / "h"), rest)
    assert 14 < len(first.windows) <= 18
    assert first.windows + second.windows == counted(rows(), Settings())


@pytest.mark.parametrize(("before", "after"), [(None, 10**6), (10**6, None), (None, 0), (0, None)])
def test_the_history_memory_may_change_at_a_restart(before, after):
    cut = offset_of(rows(), 5.5 if before == 0 else 13.9)
    pipeline = send(pipeline_for(rows(), 2, history_memory=before), rows(), stop=cut)
    pipeline.layout = pipeline_for(rows(), 2, history_memory=after).layout
    pipeline.restart()
    found = send(pipeline, rows(), cut).windows
    assert [record["triangles"] for record in found] == [
        record["triangles"] for record in counted(rows(), Settings())
    ]
    assert (found[18]["ready"], found[18]["new_triangles"]) == (True, None if after == 0 else 2300)
    keys = {key.partition(":")[0] for store in pipeline.stores.values() for key in store}
    assert ("pairs" in keys) == (after != 0)


def test_a_checkpoint_writes_the_pairs_that_changed_and_not_all():
    known = in_order(during(0, [(n, "hub") for n in range(40_000)]) + routine(range(1, 12), 30))
    pipeline = send(pipeline_for(known, 1), known, stop=offset_of(known, 5), restarts=0)
    before = dict(store := pipeline.stores[0, 0])
    send(pipeline, known, offset_of(known, 5), restarts=0)
    pairs = {key: value for key, value in store.items() if key.startswith("pairs:")}
    written = sum(len(value) for key, value in pairs.items() if before.get(key) != value)
    assert sum(map(len, pairs.values())) > 8 * 40_000 and 0 < written < 8 * 40_000 / 5
