"""The shortcut for tiny windows changes no record."""

import numpy as np
import pytest

from rept._core import triangle_free
from rept._counting import count_batches
from rept._model.edges import SECOND, EdgeBatch
from rept._model.settings import Settings

MODES = [
    {},
    {"m": 3, "c": 4},
    {"budget": 2, "c": 2},
    {"method": "exact"},
    {"assume_distinct": True},
]


@pytest.mark.parametrize("mode", MODES, ids=str)
def test_it_equals_the_full_count(mode, monkeypatch):
    random = np.random.default_rng(0)
    src = random.integers(0, 9, 1500)
    edges = EdgeBatch(
        src, (src + random.integers(1, 9, 1500)) % 9, random.integers(0, 200, 1500) * SECOND
    )
    batches = [edges.take(slice(start, start + 500)) for start in range(0, 1500, 500)]

    def records():
        return [r.record for r in count_batches(batches, Settings(window_seconds=1, **mode))]

    quick = records()
    monkeypatch.setattr(triangle_free, "MOST_RECORDS", 0)
    assert quick == records()
    assert {record["triangles"] > 0 for record in quick} == {True, False}
