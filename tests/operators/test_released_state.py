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


@pytest.mark.parametrize("again", [False, True], ids=["once", "and stored again"])
@pytest.mark.parametrize(("release", "name"), CASES)
def test_it_resumes_to_the_released_answers(release, name, again):
    archive = archive_of(release)
    messages = archive.read("input.jsonl").splitlines()
    case = json.loads(archive.read(f"{name}/case.json"))
    pipeline = pipeline_for(case["settings"], messages)
    for stage, shard, key in case["stores"]:
        pipeline.stores[stage, shard][key] = archive.read(f"{name}/{stage}/{shard}/{key}")
    for number, (sender, receiver) in enumerate(case["under_way"]):
        message = archive.read(f"{name}/under way/{number}")
        pipeline.channels[tuple(sender), tuple(receiver)].append(message)
    pipeline.now, start = case["now"], case["cut"]
    if again:
        # The logs then hold entries of the release and of today's code.
        send(pipeline, messages, start, start + 2 * BATCH)
        pipeline.restart()
        start += 2 * BATCH
    send(pipeline, messages, start, len(messages))

    found = published(pipeline, case["node_fields"])
    for output, answers in case["answers"].items():
        assert as_released(found[output], answers) == answers, output
