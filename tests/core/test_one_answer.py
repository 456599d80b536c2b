"""Shards, threads, batch sizes and restores change no bit of the answer."""

import functools
import pickle

import pytest
from core.streams import answer, count, feed, shards_for, synthetic

from rept._core import bank
from rept._model.settings import Settings

STREAM = synthetic(300, 9000)
MODES = {
    "m 1": Settings(m=1, c=3),
    "c below m": Settings(m=5, c=3, seed=1),
    "c a multiple of m": Settings(m=3, c=6, seed=2),
    "c with a remainder": Settings(m=3, c=7, seed=3),
    "budget not reached": Settings(),
    "budget ending below c": Settings(budget=2000, c=8, seed=4),
    "budget ending above c": Settings(budget=500, c=2, seed=5),
    "budget with more processors than colours": Settings(budget=12, c=512, seed=6),
    "exact": Settings(method="exact", c=5),
}
every_mode = pytest.mark.parametrize("options", MODES.values(), ids=MODES)


@functools.cache
def plainly(options):
    window, records = count(options, STREAM)
    assert window.triangles > 0
    return window, records


@every_mode
def test_any_number_of_shards(options):
    for shards in (2, 3, 9):
        assert count(options, STREAM, shards=shards) == plainly(options)


@every_mode
def test_any_batch_size(options):
    for batch_size in (17, 500, 501, 4096):
        assert count(options, STREAM, batch_size=batch_size) == plainly(options)


@every_mode
def test_any_number_of_threads(options, monkeypatch):
    monkeypatch.setattr(bank, "_THREADED_FROM", 0)
    for threads in (2, 5):
        assert count(options, STREAM, threads=threads, batch_size=3000) == plainly(options)


@every_mode
@pytest.mark.parametrize("count_of_shards", [1, 3])
def test_restores_in_mid_window(options, count_of_shards):
    shards, done = shards_for(options, count_of_shards), 0
    # Before any edge, and just before, at and after a doubling.
    for stop in (0, 499, 500, 501, 2000, 2001, 4500, len(STREAM)):
        feed(shards, STREAM[done:stop], 700)
        stored = [pickle.dumps(shard.snapshot()) for shard in shards]
        shards, done = shards_for(options, count_of_shards), stop
        for shard, snapshot in zip(shards, stored, strict=True):
            shard.restore(pickle.loads(snapshot))
    assert answer(options, shards) == plainly(options)


@every_mode
def test_reading_an_answer_early_does_not_disturb_the_count(options):
    shards = feed(shards_for(options, 2), STREAM[:3000], 3000)
    assert answer(options, shards) == count(options, STREAM[:3000])
    assert answer(options, feed(shards, STREAM[3000:], 3000)) == plainly(options)


def test_another_seed_gives_another_sample():
    assert plainly(Settings(m=3, c=3, seed=0)) != plainly(Settings(m=3, c=3, seed=1))
