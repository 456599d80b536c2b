"""State that the released commit wrote in mid-window resumes with today's code."""

import contextlib
import re
from pathlib import Path

import pytest
from support.answers import by_place, counted
from support.story import HOURS, MESH_HOUR, Story

# Flink finds each operator's state by its uid, so none of these may ever change.
UIDS = {
    "rept source",
    "rept batch",
    "rept decode",
    "rept rejected",
    "rept to distinct",
    "rept distinct",
    "rept late",
    "rept to count",
    "rept count",
    "rept to reduce",
    "rept reduce",
    "rept nodes",
    "rept to report",
    "rept report",
    "rept windows",
    "rept unpack",
    "rept sink",
}
# The options, and the m that the open window has reached when the released job ends.
MODES = {
    "budget": (["--budget", 400, "-c", 2], 16),
    "eta": (["-m", 4, "-c", 6], 4),
    "exact": (["--method", "exact", "-c", 3], 1),
}
CASES = [
    pytest.param(mode, end, marks=[] if (mode, end) == ("budget", "kill") else pytest.mark.long)
    for mode in MODES
    for end in ("kill", "savepoint")
]


def uids_in(savepoint):
    """Flink writes each uid into the metadata as two bytes of length, and then its text."""
    data = Path(savepoint, "_metadata").read_bytes()
    found = re.finditer(rb"\0([\5-\x1f])(?=rept )", data)
    return {data[match.end() :][: ord(match[1])].decode() for match in found}


def as_released(records, like):
    """The records without the fields that were added after the release."""
    return [{name: record[name] for name in like[0]} for record in records]


@pytest.mark.parametrize(("mode", "end"), CASES)
def test_the_released_jobs_state_resumes(mode, end, broker, released, tmp_path):
    options, m = MODES[mode]
    story = Story(tmp_path, broker, options)
    with contextlib.ExitStack() as stack:
        story.start(stack, "--parallelism", 1, "--shards", 2, rept=released)
        # The mesh alerts only if both the baseline and the first half of its window come through.
        story.send_until(MESH_HOUR + 0.5)
        story.catch_up(m=m)
        if end == "kill":
            story.await_checkpoint()
            story.run.kill()
        else:
            story.run.interrupt()

        story.send_until(HOURS)
        story.start(stack, "--parallelism", 2, "--until-end")
        said = story.run.finish().stderr
    assert re.search(r"Resuming from \S+/" + ("chk-" if end == "kill" else "savepoint-"), said)
    assert f"{story.sent:,} read: {story.sent:,} counted" in said
    assert "warning" not in said
    assert uids_in(re.search(r"Savepoint: (\S+)", said)[1]) == UIDS

    windows, nodes = counted(tmp_path, story.file, *options, command=released)
    assert len(windows) == HOURS and windows[MESH_HOUR]["alert"]
    assert as_released(story.topic.records("global"), windows) == windows
    assert by_place(as_released(story.topic.records("local"), nodes)) == nodes
    alerts = [window for window in windows if window["alert"]]
    assert as_released(story.topic.records("alerts"), windows) == alerts
