"""The external sort, against Python's `sorted`."""

import os
import resource
import tracemalloc

import numpy as np
import pytest

from rept._core import runs, sorter
from rept._core.sorter import EdgeSorter
from rept._model.edges import EdgeBatch
from rept._model.errors import ReptError


@pytest.fixture
def tiny(monkeypatch):
    """Sizes at which a few thousand edges go through several levels of merging."""
    monkeypatch.setattr(runs, "BLOCK_BYTES", 600)
    monkeypatch.setattr(sorter, "BATCH_BYTES", 2_000)
    monkeypatch.setattr(sorter, "_FAN_IN", 3)


def name(key):
    return f"h\0\u00e9{key}" + "x" * (900 if key == -7 else 0)


def edges_at(time, seed=0, nodes=40):
    src, step = np.random.default_rng(seed).integers(1, nodes, (2, len(time)))
    src, dst = src - nodes // 2, (src + step) % nodes - nodes // 2
    return EdgeBatch(src, dst, time, {key: name(key) for key in range(-nodes // 2, 0)})


def places(batches):
    found = []
    for batch in batches:
        assert all(batch.names[key] == name(key) for key in [*batch.src, *batch.dst] if key < 0)
        found += zip(batch.time.tolist(), batch.src.tolist(), batch.dst.tolist(), strict=True)
    return found


def in_order(edges):
    return sorted((time, min(u, v), max(u, v)) for time, u, v in places([edges]))


def open_files():
    return len(os.listdir("/dev/fd"))


ROWS = np.arange(4_000)
TIMES = {
    "sorted": ROWS,
    "reversed": -ROWS,
    "shuffled": np.random.default_rng(1).permutation(ROWS),
    "nearly sorted": ROWS + np.random.default_rng(1).integers(0, 30, len(ROWS)),
    "a few far ahead": np.where(ROWS % 97, ROWS, ROWS + 10**9),
    "all equal": ROWS * 0,
}


@pytest.mark.parametrize("allowance", [0, 20_000, 1 << 30])
@pytest.mark.parametrize("kind", TIMES)
def test_edges_come_back_in_the_common_order(tiny, kind, allowance):
    edges, store, files = edges_at(TIMES[kind]), EdgeSorter(allowance), open_files()
    for start in range(0, len(edges), 37):
        store.add(edges.take(slice(start, start + 37)))
        assert store.nbytes <= allowance
        assert open_files() <= files + 6
    assert (len(store), store.disk_bytes > 0) == (len(edges), allowance < 1 << 30)
    assert places(store.release()) == in_order(edges)
    assert (len(store), store.nbytes, open_files()) == (0, 0, files)


@pytest.mark.parametrize("allowance", [0, 1 << 30])
def test_a_stream_that_is_released_as_it_goes_frees_its_files(tiny, allowance):
    edges, store, found = edges_at(TIMES["a few far ahead"] // 3), EdgeSorter(allowance), []
    whole, most = EdgeSorter(0), 0
    for start in range(0, len(edges), 100):
        whole.add(edges.take(slice(start, start + 100)))
        store.add(edges.take(slice(start, start + 100)))
        found += places(store.release(before := start // 3 - 5))
        assert len(found) == np.count_nonzero(edges.time < before)
        assert store.nbytes <= allowance
        most = max(most, store.disk_bytes)
    assert found + places(store.release()) == in_order(edges)
    assert most < whole.disk_bytes / 3
    whole.close()


def test_a_release_can_stop_early_at_a_whole_time_and_chances_follow_their_edges(tiny):
    edges, store, found = edges_at(TIMES["shuffled"] // 90), EdgeSorter(5_000), []
    edges.chance = (edges.src + edges.dst + edges.time).astype(np.uint16)
    for start in range(0, len(edges), 100):
        store.add(edges.take(slice(start, start + 100)))
    while len(store):
        batches = list(store.release(enough=300))
        assert all((b.chance == (b.src + b.dst + b.time).astype(np.uint16)).all() for b in batches)
        assert sum(map(len, batches)) < 600
        found += places(batches)
        assert len(found) == np.count_nonzero(edges.time < store.reached)
    assert found == in_order(edges)


def test_a_flood_of_names_at_one_instant_takes_a_constant():
    store, size, released = EdgeSorter(64_000), 5_000, 0
    store.add(edges_at(TIMES["shuffled"]))
    list(store.release())
    tracemalloc.start()
    for number in range(20):
        keys = -1 - number - 20 * np.arange(size)
        names = {key: f"{key:0500}" for key in keys.tolist()}
        store.add(EdgeBatch(keys, np.ones(size, np.int64), np.zeros(size, np.int64), names))
    on_disk = store.disk_bytes
    released = sum(map(len, store.release()))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert released == 20 * size
    assert peak < 20e6 < 50e6 < on_disk


def test_files_have_no_name_and_close_frees_them(tiny, tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    store, files = EdgeSorter(0), open_files()
    store.add(edges_at(ROWS))
    assert (open_files(), os.listdir(tmp_path)) == (files + 1, [])
    store.close()
    assert open_files() == files


def test_a_disk_that_takes_no_more_is_named(tiny, tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    store, limits = EdgeSorter(0), resource.getrlimit(resource.RLIMIT_FSIZE)
    store.add(edges_at(ROWS))
    resource.setrlimit(resource.RLIMIT_FSIZE, (store.disk_bytes + 100, limits[1]))
    try:
        with pytest.raises(ReptError, match=f"in {tmp_path}: file too large; set TMPDIR"):
            store.add(edges_at(ROWS + len(ROWS)))
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        store.close()
