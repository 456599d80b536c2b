"""--every and --slide on the job: the records of `rept count`, each once, also after a crash."""

import contextlib

import pytest
from support import REPT, json_lines, rept
from support.answers import by_place, counted, news_in
from support.processes import Background
from support.story import HOURS, MESH_HOUR, Story

LONG = pytest.mark.long


def parted(records):
    return [r for r in records if "until" not in r], [r for r in records if "until" in r]


@pytest.mark.parametrize(
    "options",
    [
        pytest.param(["--every", "5m", "--slide", "30m", "--budget", 1000], marks=LONG),
        pytest.param(["--every", "1m"], marks=LONG),
        ["--every", "10m", "--slide", "30m", "--memory", "512kB"],
    ],
    ids=["sliding", "every", "capped"],
)
def test_each_record_is_published_once_across_a_kill(options, broker, tmp_path):
    story = Story(tmp_path, broker, options)
    topic = story.topic
    broker.topic(3, f"{topic.name}.running")
    with contextlib.ExitStack() as stack:
        story.start(stack, "--parallelism", 1, "--shards", 2)
        story.send_until(2.7)
        story.run.until(lambda: len(story.run.windows()) > 20, "running records")
        before = story.run.windows()
        story.send_until(5.6)
        story.run.kill()
        story.send_until(HOURS)
        story.start(stack, "--parallelism", 2, "--until-end")
        story.run.said(r"Resuming from .*chk-")
        after = story.run.finish().windows()

    records, nodes = counted(tmp_path, story.file, *options)
    windows, running = parted(records)
    assert topic.records("global") == windows and topic.records("running") == running
    assert {message.partition for message in topic.messages(f"{topic.name}.running")} == {0}
    assert by_place(topic.records("local")) == nodes
    assert topic.records("alerts") == [window for window in windows if window["alert"]]
    assert topic.records("events") == news_in(records) != []
    assert before == records[: len(before)] and after == records[-len(after) :]

    watch = ["watch", "--brokers", broker.address, "--out-prefix", topic.name, "--until-end"]
    assert json_lines(rept(*watch, "--json").stdout) == windows
    if "--memory" not in options:
        table = rept(*watch).stdout
        assert table.count("EARLY ALERT") == table.count("  ALERT") == 1
        assert f"EARLY ALERT at {MESH_HOUR}:" in table


@LONG
def test_every_can_be_added_and_dropped_at_a_restart(broker, tmp_path):
    story = Story(tmp_path, broker, [])
    with contextlib.ExitStack() as stack:
        story.start(stack, "--parallelism", 1)
        story.before_crash(1.5, 1.5)
        story.run.kill()
        with broker.admin() as admin:
            assert f"{story.topic.name}.running" not in admin.list_topics()
        story.start(stack, "--every", "10m")
        story.before_crash(3.66, 3.66)
        story.run.until(lambda: len(story.topic.records("running")) == 8, "running records")
        story.run.kill()
        story.send_until(HOURS)
        story.start(stack, "--until-end")
        story.run.finish()
    story.check_published(HOURS)
    running = parted(counted(tmp_path, story.file, "--every", "10m")[0])[1]
    assert story.topic.records("running") == running[10:18]


@LONG
def test_files(broker, tmp_path):
    file, options = Story(tmp_path, broker, []).file, ["--every", "10m", "--slide", "20m"]
    with Background(tmp_path, REPT, "run", file, "--json", "--parallelism", 2, *options) as run:
        assert json_lines(run.finish().stdout) == counted(tmp_path, file, *options)[0]
