"""State that an earlier release stored in mid-window resumes to the right answers.

Each archive in `stored` holds every stage's keyed state in one format version, and never changes.
For a new version, write one more:
`PYTHONPATH=tests python tests/operators/test_stored_state.py`.
"""

import random
import zipfile
from pathlib import Path

import pytest
from support.answers import by_place
from support.pipeline import Pipeline, frame
from support.traffic import LATENESS, WINDOW, encoded, expected, records

from rept._model.packing import VERSION
from rept._model.settings import Settings
from rept.operators import count_lanes
from rept.operators.layout import Layout

STORED = Path(__file__).with_name("stored")
MODES = {
    "eta": {"m": 3, "c": 5},
    "budget": {"budget": 40, "c": 2},
    "exact": {"method": "exact", "c": 3},
}
ROWS, CUT = records(random.Random(0)), 2150


def pipeline_for(mode):
    settings = Settings(window_seconds=WINDOW, **MODES[mode])
    options = {"topic": "edges", "lateness_seconds": LATENESS, "until": {0: len(ROWS)}}
    return Pipeline(Layout(settings=settings, shards=2, **options))


def send(pipeline, offsets):
    for start in range(0, len(offsets), 50):
        pipeline.feed(frame([(0, at, encoded(ROWS[at])) for at in offsets[start : start + 50]]))
        pipeline.now += 1
        pipeline.deliver()


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("version", range(1, VERSION + 1))
def test_it_resumes(version, mode):
    pipeline = pipeline_for(mode)
    with zipfile.ZipFile(STORED / f"version-{version}.zip") as archive:
        for name in archive.namelist():
            of_mode, stage, shard, key = name.split("/", 3)
            if of_mode == mode:
                pipeline.stores[int(stage), int(shard)][key] = archive.read(name)
    send(pipeline, range(CUT, len(ROWS)))

    windows, nodes = expected(ROWS, pipeline.layout.settings)
    # Three windows had been published, and the fourth was open.
    assert pipeline.windows == windows[3:]
    starts = {window["window_start"] for window in pipeline.windows}
    assert by_place(pipeline.nodes) == [node for node in nodes if node["window_start"] in starts]


if __name__ == "__main__":
    with zipfile.ZipFile(STORED / f"version-{VERSION}.zip", "x", zipfile.ZIP_DEFLATED) as archive:
        for mode in MODES:
            pipeline, usual = pipeline_for(mode), count_lanes._SMALL_LOG_BYTES
            count_lanes._SMALL_LOG_BYTES = -(10**9)  # so that the log starts with a snapshot
            send(pipeline, range(CUT - 100))
            count_lanes._SMALL_LOG_BYTES = usual
            send(pipeline, range(CUT - 100, CUT))
            for (stage, shard), store in pipeline.stores.items():
                for key, value in store.items():
                    archive.writestr(f"{mode}/{stage}/{shard}/{key}", value)
