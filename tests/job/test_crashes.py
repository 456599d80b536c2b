"""A job of each way to count lives through every kind of crash in mid-window."""

import contextlib
import signal
from pathlib import Path

import pytest
from support import rept
from support.answers import by_place, counted
from support.processes import Run, alive, wait_for
from support.story import HOURS, MESH_HOUR, START, Story

from rept.job.flink.rest import request

# The options; the m at which the job is stopped, at parallelism 2; the signal that stops it, if
# `rept stop` does not; and the parallelism that it resumes at.
MODES = [
    pytest.param(["--budget", 400, "-c", 2], 16, None, 3, id="budget"),
    pytest.param(["-m", 4, "-c", 6], 4, signal.SIGINT, 1, id="eta", marks=pytest.mark.long),
    pytest.param(
        ["--method", "exact", "-c", 3], 1, signal.SIGTERM, 1, id="exact", marks=pytest.mark.long
    ),
]


@pytest.mark.parametrize(("options", "m", "stop", "parallelism"), MODES)
def test_each_record_is_published_once_and_unchanged(
    options, m, stop, parallelism, broker, cluster, tmp_path
):
    story, on_cluster = Story(tmp_path, broker, options), ["--cluster", cluster.address]

    with contextlib.ExitStack() as stack:
        story.start(stack, "--parallelism", 1, "--shards", 2)
        story.before_crash(1.3, 1.7)
        story.run.workers()[0].kill()
        story.run.said("restarts from its last checkpoint")

        story.before_crash(4.3, 5.6)
        story.run.kill()
        story.start(stack, *on_cluster, "--parallelism", 2, rept=cluster.rept)
        story.run.said(r"Resuming from .*chk-")

        story.before_crash(7.4, 7.8)
        cluster.replace_taskmanager()
        story.run.said("restarts from its last checkpoint")

        story.before_crash(10.3, 11.5)
        broker.process.kill()
        broker.start()

        # The alert's baseline has been through all of that, and now its window is cut in two.
        story.send_until(MESH_HOUR + 0.5)
        story.catch_up(m=m)
        if stop:
            story.run.interrupt(stop)
        else:
            savepoint = rept("stop", "--state-dir", story.run.state).stdout.strip()
            assert Path(savepoint, "_metadata").is_file()
            story.run.finish()

        story.send_until(HOURS)
        story.start(
            stack, *on_cluster, "--parallelism", parallelism, "--until-end", rept=cluster.rept
        )
        assert "savepoints/savepoint-" in story.run.said(r"Resuming from \S+")[0]
        assert f"{story.sent:,} read: {story.sent:,} counted" in story.run.finish().stderr

    windows, nodes = counted(tmp_path, story.file, *options)
    assert len(windows) == HOURS and windows[MESH_HOUR]["alert"]
    assert story.topic.records("global") == windows
    assert by_place(story.topic.records("local")) == nodes
    assert story.topic.records("alerts") == [window for window in windows if window["alert"]]
    assert story.topic.records("rejected") == []

    source = [
        *story.topic.options,
        "--out-prefix",
        story.topic.name,
        "--state-dir",
        story.run.state,
    ]
    stored = {"-m": "unset", "--budget": "unset", "--method": "rept", "--seed": 0, "--window": "1h"}
    stored |= zip(options[::2], options[1::2], strict=True)
    for *same, option, value in [
        ["-m", 5],
        ["-c", 8],
        ["--budget", 9],
        ["--method", "rept" if "exact" in options else "exact"],
        [*options, "--seed", 7],
        [*options, "--window", "5m"],
    ]:
        refusal = f"{option} {stored[option]}, but this run has {option} {value}"
        assert refusal in rept("run", *source, *same, option, value, status=1).stderr


def stacks_of(name, cluster):
    """The stack traces of the TaskManagers' threads whose names start with `name`."""
    return [
        thread["stringifiedThreadInfo"]
        for each in request(cluster.address, "/taskmanagers")["taskmanagers"]
        for thread in request(cluster.address, f"/taskmanagers/{each['id']}/thread-dump")[
            "threadInfos"
        ]
        if thread["threadName"].startswith(name)
    ]


def test_a_cancelled_task_waits_for_its_worker_before_it_cleans_up(broker, cluster, tmp_path):
    """Otherwise the worker's next request for state can crash the TaskManager."""
    topic = broker.topic(1)
    options = ["--cluster", cluster.address, "--parallelism", 1, "--checkpoint-interval", "1h"]
    with Run(tmp_path, topic, *options, rept=cluster.rept) as run:
        run.gauges_show(records=0)
        job = run.job
        (host,) = (each for each in cluster.taskmanagers if job.id in each.stdout)
        workers, logged = host.workers(), len(host.stdout)

        def log_says(text):
            return text in host.stdout[logged:]

        def source_is_in(method):
            return any(method in stack for stack in stacks_of("Source:", cluster))

        try:
            for worker in workers:
                worker.suspend()
            topic.send((0, ("a", "b", START)))
            wait_for(lambda: source_is_in("invokeFinishBundle"), "a bundle that cannot end")
            job.cancel()
            wait_for(lambda: log_says("Triggering cancellation of task code Source"))
            cleaned_up = "Closing Source Reader"  # the last step of its task's clean-up
            wait_for(lambda: source_is_in("AfterPython.finishBundle") or log_says(cleaned_up))
            assert not log_says(cleaned_up)
        finally:
            for worker in alive(workers):
                worker.resume()
        wait_for(lambda: job.status() == "CANCELED", "the job to end", 45)
        assert log_says(cleaned_up)
    cluster.wait_until_ready()


@pytest.mark.long
@pytest.mark.parametrize("patient", [True, False])
def test_a_restart_during_an_outage(patient, broker, tmp_path):
    """The job outlasts it, unless Flink gives up on a task and so ends the embedded TaskManager."""
    topic, log = broker.topic(1), tmp_path / "state" / "flink.log"
    options = ["--parallelism", 1, "--checkpoint-interval", "1h"]
    options += [] if patient else ["-D", "task.cancellation.timeout=5s"]
    with Run(tmp_path, topic, *options) as run:
        # The rejection opens a transaction, which the restart then cannot abort.
        topic.send((0, b"{"), (0, ("a", "b", START)))
        run.gauges_show(records=2)
        broker.process.kill()
        try:
            run.workers()[0].kill()
            if patient:
                run.until(lambda: "RESTARTING to RUNNING" in log.read_text(), "the restart")
            else:
                assert "error: Flink's TaskManager has ended" in run.finish(1).stderr
        finally:
            broker.start()
        if patient:
            topic.send((0, ("a", "c", START)))
            run.gauges_show(records=3)
            run.interrupt()
    with Run(tmp_path, topic, "--parallelism", 1, "--until-end") as run:
        run.finish()
    assert len(topic.records("rejected")) == len(topic.records("global")) == 1
