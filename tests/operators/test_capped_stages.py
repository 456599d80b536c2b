"""Under --memory the stages give the answers of `rept count`, in bounded memory and state."""

import random
import zipfile
from pathlib import Path

import numpy as np
import pytest
from core.capped.runs import reachable_bytes
from support.answers import by_place
from support.pipeline import Pipeline, frame
from support.traffic import LATENESS, START, WINDOW, encoded, expected

from rept._core import sorter
from rept._model.errors import ReptError
from rept._model.settings import Settings
from rept.job.troubles import Troubles
from rept.operators import distinct_holds
from rept.operators.layout import Layout
from rept.operators.state import backlog

STORED = Path(__file__).with_name("stored") / "capped-2.zip"
SETTINGS = Settings(memory=256_000, c=3, window_seconds=WINDOW)


def busy_rows(chance):
    """A window that outgrows the cap, among smaller ones. There are repeats, ties and names."""
    nodes = [f"host-{n}" if n % 3 else str(n) for n in range(400)]

    def row(second):
        src, dst = chance.sample(nodes[: chance.choice([30, 400, 400])], 2)
        return src, dst, START + second - chance.randrange(LATENESS + 1)

    return [row(step // 150) for step in range(24_000)] + [row(160 + s) for s in range(400)]


ROWS = busy_rows(random.Random(0))


def layout_for(settings=SETTINGS, shards=2, **options):
    options = {"topic": "edges", "lateness_seconds": LATENESS, "until": {0: len(ROWS)}} | options
    return Layout(settings=settings, shards=shards, **options)


def send(pipeline, offsets, rows=ROWS, size=500):
    for start in range(0, len(offsets), size):
        pipeline.feed(frame([(0, at, encoded(rows[at])) for at in offsets[start : start + size]]))
        pipeline.now += 1
        pipeline.deliver()


def tiny_steps(monkeypatch):
    """Sizes at which the journal is compacted, and releases are cut into steps and messages."""
    monkeypatch.setattr(backlog, "_SMALL_BYTES", -50_000)
    monkeypatch.setattr(backlog, "_LOG_BYTES", 10_000)
    monkeypatch.setattr(backlog, "_PIECE_BYTES", 1_000)
    monkeypatch.setattr(distinct_holds, "_RECORDS_PER_RELEASE", 100)
    monkeypatch.setattr(distinct_holds, "_RECORDS_PER_MESSAGE", 100)
    monkeypatch.setattr(sorter, "BATCH_BYTES", 10_000)


@pytest.mark.parametrize(
    ("shards", "options"),
    [(1, {}), (2, {}), (3, {}), (4, {"assume_distinct": True}), (7, {"window_seconds": None})],
)
def test_the_answers_of_count_across_restores(shards, options, monkeypatch):
    settings = Settings(**{"memory": 256_000, "c": 3, "window_seconds": WINDOW} | options)
    windows, nodes = expected(ROWS, settings)
    if shards != 3:
        tiny_steps(monkeypatch)
    chance, partitions = random.Random(shards), [[], []]
    for row in ROWS:
        number = chance.randrange(2)
        partitions[number].append((number, len(partitions[number]), encoded(row)))
    until = {number: len(messages) for number, messages in enumerate(partitions)}
    pipeline = Pipeline(layout_for(settings, shards, until=until), shards)
    while waiting := [messages for messages in partitions if messages]:
        messages, size = chance.choice(waiting), chance.randrange(1, 1000)
        pipeline.feed(frame(messages[:size]), source=messages[0][0])
        del messages[:size]
        pipeline.deliver(chance.randrange(12 * shards**2))
        if chance.random() < 0.2:
            pipeline.restart()
    for _ in range(60):
        pipeline.now += 1
        pipeline.feed(frame([]))
        pipeline.deliver()

    assert not max(windows, key=lambda window: window["records"])["exact"]
    assert pipeline.windows == windows
    if settings.window_seconds:
        assert by_place(pipeline.nodes) == nodes
    assert pipeline.window_logs == []
    gauges = pipeline.stages[3, 0].gauges()
    assert gauges["memory_cap_bytes"] == 256_000 and gauges["records"] == len(ROWS)


@pytest.mark.parametrize("lateness", [0, 10**6], ids=["counted as it comes", "all waiting"])
def test_a_flood_of_names_stays_within_the_cap(lateness, monkeypatch):
    monkeypatch.setattr(backlog, "_SMALL_BYTES", 100_000)
    monkeypatch.setattr(sorter, "BATCH_BYTES", 50_000)
    cap, count = 600_000, 60_000
    rows = [(f"spoofed-{n}.example.org", "victim", START + n // 100) for n in range(count)]
    # Records far ahead must not keep the old parts of the journal alive.
    rows[::1000] = [("a", "b", START + 10**7)] * (count // 1000)
    settings = Settings(memory=cap, window_seconds=None)
    pipeline = Pipeline(layout_for(settings, lateness_seconds=lateness, until={0: 10**9}))
    stored, held = [], []
    for start in range(0, count, 2000):
        send(pipeline, range(start, start + 2000), rows)
        assert (
            sum(
                stage.gauges().get("memory_bytes", 0)
                for (level, _), stage in pipeline.stages.items()
                if level < 2
            )
            <= cap
        )
        stages = [stage for (level, _), stage in pipeline.stages.items() if level < 2]
        held.append(reachable_bytes(stages, without=[pipeline, *pipeline.stores.values()]))
        stored.append(
            sum(len(data) for store in pipeline.stores.values() for data in store.values())
        )
    assert max(held) < cap + 1_000_000, "and each shard's batch"
    if not lateness:
        assert max(stored) < 2 * cap + 4 * 100_000
        assert np.diff(stored).min() < 0


@pytest.mark.parametrize(
    ("before", "after", "message"),
    [
        (10**6, 2 * 10**6, "--memory 1MB, but this run has --memory 2MB"),
        (10**6, None, "--memory 1MB, but this run has --memory unset"),
        (None, 10**6, "--memory unset, but this run has --memory 1MB"),
    ],
)
def test_state_of_another_cap_is_refused(before, after, message):
    pipeline = Pipeline(layout_for(Settings(memory=before)))
    send(pipeline, range(10))
    pipeline.layout = layout_for(Settings(memory=after))
    pipeline.restart()
    with pytest.raises(ReptError, match=message):
        send(pipeline, range(10, 20))


def test_state_from_before_the_option_is_refused_by_its_name():
    pipeline = Pipeline(layout_for(Settings(memory=10**6, c=2, window_seconds=WINDOW)))
    with zipfile.ZipFile(STORED.with_name("version-1.zip")) as archive:
        for shard in range(2):
            pipeline.stores[0, shard]["head"] = archive.read(f"budget/0/{shard}/head")
    with pytest.raises(ReptError, match="--memory unset, but this run has --memory 1MB"):
        send(pipeline, range(10))


@pytest.mark.parametrize(("memory", "warnings"), [(None, 1), (4 * 10**9, 0)])
def test_large_tables_without_a_cap_earn_one_warning(memory, warnings):
    troubles = Troubles(layout_for(Settings(memory=memory)), str)
    said = [text for gb in (0.9, 1.1, 2) for text in troubles.warnings({"memory_bytes": gb * 1e9})]
    assert len(said) == warnings and all("--memory" in text for text in said)


CUT = 17_500


def test_stored_state_resumes():
    """The archive never changes, so it also pins the method's hashes, shares and worths.

    Running this file wrote it, late in a window that had outgrown the filter and the processors.
    """
    pipeline = Pipeline(layout_for())
    with zipfile.ZipFile(STORED) as archive:
        for name in archive.namelist():
            stage, shard, key = name.split("/", 2)
            pipeline.stores[int(stage), int(shard)][key] = archive.read(name)
    assert all("0/0" in pipeline.stores[level, 0] for level in (0, 1)), "the snapshots"
    send(pipeline, range(CUT, len(ROWS)))
    windows, nodes = expected(ROWS, SETTINGS)
    # The state has no memory of pairs, so its signals start to learn later than those of `count`.
    unknown = dict.fromkeys(["new_edges", "new_triangles", "new_exact"])
    assert pipeline.windows == [window | unknown for window in windows[1:]]
    assert not windows[1]["exact"]
    starts = {window["window_start"] for window in pipeline.windows}
    assert by_place(pipeline.nodes) == [node for node in nodes if node["window_start"] in starts]


if __name__ == "__main__":
    with zipfile.ZipFile(STORED, "x", zipfile.ZIP_DEFLATED) as archive:
        pipeline, usual = Pipeline(layout_for()), backlog._SMALL_BYTES
        backlog._SMALL_BYTES = -(10**9)
        send(pipeline, range(CUT - 1000))
        backlog._SMALL_BYTES = usual
        send(pipeline, range(CUT - 1000, CUT))
        for (stage, shard), store in pipeline.stores.items():
            for key, value in store.items():
                archive.writestr(f"{stage}/{shard}/{key}", value)
