"""Under --memory the job gives the answers of `rept count`, also after a crash."""

import contextlib
import random

import pytest
from support import REPT, json_lines
from support.answers import by_place, counted
from support.processes import Background
from support.story import HOURS, START, Story

OPTIONS = ["--memory", "256kB", "-c", 4, "--window", "8h"]


class ThinnedStory(Story):
    def catch_up(self):
        self.run.gauges_show(
            records=self.sent,
            m=lambda m: m > 1,
            memory_cap_bytes=256_000,
            memory_bytes=lambda used: 128_000 < used < 256_000,
        )


@pytest.mark.long
@pytest.mark.parametrize(("before", "after"), [(1, 2), (2, 3), (3, 1)])
def test_a_kill_after_a_thinning(before, after, broker, tmp_path):
    story = ThinnedStory(tmp_path, broker, OPTIONS)
    with contextlib.ExitStack() as stack:
        story.start(stack, "--parallelism", before, "--shards", max(before, after))
        story.before_crash(7, 7.5)
        story.run.kill()
        story.send_until(HOURS)
        story.start(stack, "--parallelism", after, "--until-end")
        story.run.said(r"Resuming from .*chk-")
        story.run.finish()

    windows, nodes = counted(tmp_path, story.file, *OPTIONS)
    assert [(window["method"], window["exact"]) for window in windows[:2]] == [
        ("capped", False)
    ] * 2
    assert story.topic.records("global") == windows
    assert by_place(story.topic.records("local")) == nodes


@pytest.mark.long
def test_an_unsorted_file(tmp_path):
    chance, file = random.Random(0), tmp_path / "edges.txt"
    lines = (
        f"h{chance.randrange(500)} 2001:db8::{chance.randrange(50):x} {START + second}\n"
        f"h{chance.randrange(500)} h{chance.randrange(500)} {START + second}\n"
        for second in chance.choices(range(16 * 3600), k=200_000)
    )
    file.write_text("".join(lines))
    options = [*OPTIONS, "--json", "--parallelism", 2, "--local", "nodes.jsonl"]
    with Background(tmp_path, REPT, "run", file, *options) as run:
        windows = json_lines(run.finish().stdout)
    nodes = by_place(json_lines((tmp_path / "nodes.jsonl").read_text()))
    assert (windows, nodes) == counted(tmp_path, file, *OPTIONS)
    assert not windows[0]["exact"]
