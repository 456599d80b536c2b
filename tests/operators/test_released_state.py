"""The stages resume a release's state in mid-window, and publish what that release published.

Each `stored/COMMIT.zip.xz` was written by its release with `store_release.py`, and never changes.
It holds the input, and for each case the keyed state, the messages under way and the answers.
"""

import functools
import io
import json
import lzma
import zipfile
from pathlib import Path

import pytest
from support.releases import RELEASES, as_released
from support.stored_cases import BATCH, pipeline_for, published, send
from support.traffic import START, WINDOW, encoded

from rept.operators.wire.envelopes import Output


@functools.cache
def archive_of(release):
    data = lzma.decompress((Path(__file__).with_name("stored") / f"{release}.zip.xz").read_bytes())
    return zipfile.ZipFile(io.BytesIO(data))


CASES = [
    (str(release), name.removesuffix("/case.json"))
    for release in RELEASES[1:]  # the first one's state is in test_stored_state.py
    for name in archive_of(str(release)).namelist()
    if name.endswith("/case.json")
]


def restored(release, name, more=()):
    """The stages with a case's state, its input followed by `more`, and the case."""
    archive = archive_of(release)
    messages = [*archive.read("input.jsonl").splitlines(), *more]
    case = json.loads(archive.read(f"{name}/case.json"))
    pipeline = pipeline_for(case["settings"], messages)
    for stage, shard, key in case["stores"]:
        pipeline.stores[stage, shard][key] = archive.read(f"{name}/{stage}/{shard}/{key}")
    for number, (sender, receiver) in enumerate(case["under_way"]):
        message = archive.read(f"{name}/under way/{number}")
        pipeline.channels[tuple(sender), tuple(receiver)].append(message)
    pipeline.now = case["now"]
    return pipeline, messages, case


@pytest.mark.parametrize("again", [False, True], ids=["once", "and stored again"])
@pytest.mark.parametrize(("release", "name"), CASES)
def test_it_resumes_to_the_released_answers(release, name, again):
    pipeline, messages, case = restored(release, name)
    start = case["cut"]
    if again:
        # The logs then hold entries of the release and of today's code.
        send(pipeline, messages, start, start + 2 * BATCH)
        pipeline.restart()
        start += 2 * BATCH
    send(pipeline, messages, start, len(messages))

    found = published(pipeline, case["node_fields"])
    for output, answers in case["answers"].items():
        assert as_released(found[output], answers) == answers, output


@pytest.mark.parametrize("name", ["default-snapshots", "memory-under-way"])
def test_a_state_from_before_the_signals_keeps_its_baseline_and_learns_for_twelve_windows(name):
    seconds = range(19 * WINDOW, 33 * WINDOW, 2)  # the stored input has 19 windows
    more = [encoded((str(n % 7), str(7 + n % 11), START + n)) for n in seconds]
    pipeline, messages, case = restored("8a0929f", name, more)
    send(pipeline, messages, case["cut"], len(messages))

    alerting = pipeline.output[Output.ALERTS][0]
    assert alerting["alert"] == case["answers"]["alerts"][0]["alert"]
    ready = [record["ready"] for record in pipeline.windows]
    # The last 17 begin with the window that is open in the state. Any before it were under way.
    assert ready[-17:] == [False] * 12 + [True] * 5 and not any(ready[:-17])
    assert [record["expected"] is not None for record in pipeline.windows] == ready
