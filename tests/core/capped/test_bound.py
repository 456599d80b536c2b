"""Whatever the traffic, a capped window holds no more than its cap and one batch."""

import numpy as np
import pytest
from core.capped.runs import reachable_bytes

from rept._core.window_counter import WindowCounter
from rept._model.edges import EdgeBatch
from rept._model.settings import Settings

CAP, STEP, STEPS = 1_000_000, 3000, 60


def spoofed(rows):
    return rows + 1, 0 * rows


def lone_triangles(rows):
    return rows, rows - rows % 3 + (rows + 1) % 3


def clique(rows):
    high = ((1 + np.sqrt(1 + 8 * rows)) / 2).astype(np.int64)
    return high, rows - high * (high - 1) // 2


def one_shape_after_another(rows):
    return [spoofed, clique, lone_triangles][rows[0] // (10 * STEP) % 3](rows)


def batches(shape, name_length):
    for start in range(0, STEP * STEPS // (1 + name_length // 200), STEP):
        src, dst = shape(np.arange(start, start + STEP))
        if not name_length:
            yield EdgeBatch(src, dst)
            continue
        names = {
            key: str(key).ljust(name_length, "x") for key in [*(~src).tolist(), *(~dst).tolist()]
        }
        yield EdgeBatch(~src, ~dst, None, names)


@pytest.mark.parametrize("name_length", [0, 39, 1000])
@pytest.mark.parametrize("shape", [spoofed, lone_triangles, clique, one_shape_after_another])
def test_what_is_really_held(shape, name_length):
    settings = Settings(memory=CAP, c=2)
    window, most = WindowCounter(settings), 0
    for batch in batches(shape, name_length):
        window.add(batch)
        assert window.nbytes <= CAP - settings.shares.waiting
        most = max(most, reachable_bytes(window))
    assert CAP / 2 < most < CAP + 32 * settings.shares.batch
    assert all(processor.progress.thinnings for processor in window.sampler.processors)


def test_a_name_larger_than_a_processor_leaves_again():
    window = WindowCounter(Settings(memory=CAP))
    names = {-1: "x" * CAP, -2: "b", -3: "c"}
    window.add(EdgeBatch(np.array([-2, -1, -1]), np.array([-3, -2, -3]), None, names))
    window.counters()
    assert window.nbytes < CAP / 10
