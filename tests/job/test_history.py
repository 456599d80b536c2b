"""The job raises the events of `rept count`: at any parallelism, after a kill, from a history."""

import functools
import json
import shlex
import subprocess
import sys

import pytest
from support import REPT, error_of, json_lines, rept
from support.answers import counted, events_in, news_in
from support.application import Application
from support.hours import send
from support.planted import HOUR, START, csv_of, during, in_order, mesh, routine, sweep
from support.processes import Background, Run

from rept.job.flink.rest import request
from rept.job.flink.state_dir import JobNote, StateDir
from rept.job.storage.folder import Folder
from rept.job.system.processes import free_port
from rept.operators.jvm.jars import own_jar

LONG = pytest.mark.long
HOURS, SAVED = 23, 14
"""The history that `count` saves ends before this hour, with the event of `bot` open."""
STEPS = ["--every", "20m"]
PATIENT = ["--idle", "1h", "--checkpoint-interval", "3s"]


@functools.cache
def rows(first=0, stop=HOURS):
    planted = [row for hour in range(13, 18) for row in during(hour, mesh("bot"))]
    planted += during(15, sweep("host-3")) + during(19, mesh("late", 8))
    # Event time moves on only where records are dense.
    steady = [("a", "b", START + second) for second in range(HOURS * HOUR)]
    every = in_order(routine(range(HOURS), hosts=30) + planted + steady)
    return [row for row in every if first <= (row[2] - START) / HOUR < stop]


def file_of(folder, first=0, stop=HOURS):
    return csv_of(folder / f"from-{first}-to-{stop}.csv", rows(first, stop))


def saved(folder):
    rept("count", file_of(folder, 0, SAVED), *STEPS, "--save-history", folder / "history")
    return folder / "history"


def expected(folder, first=0, stop=HOURS, *options, **more):
    """These hours' records and news, in one run of `count` on all the traffic."""
    records = counted(folder, file_of(folder), *STEPS, *options, **more)[0]
    return [
        [each for each in some if first <= int(each["window_start"][11:13]) < stop]
        for some in (records, news_in(records))
    ]


def check_published(topic, folder, first=0, stop=HOURS, *options):
    records, news = expected(folder, first, stop, *options)
    assert topic.records("global") == [record for record in records if "until" not in record]
    assert topic.results("events")[: len(news)] == [(e["id"], e) for e in news]
    if stop == HOURS:  # otherwise the open window may have early ones
        assert len(topic.records("events")) == len(news)
    assert {"until" in event for event in news} == {True, False}


def check_command_runs(event, folder):
    """The command of an event of `late` shows that mesh."""
    command = [*shlex.split(event["explain"]), "--json"]
    assert command[0].endswith("rept")
    done = subprocess.run([REPT, *command[1:]], capture_output=True, text=True, cwd=folder)
    assert done.returncode == 0, done.stderr
    assert all(f'"{node["node"]}"' in done.stdout for node in event["nodes"]) and event["nodes"]


def await_checkpoint(run):
    def counts():
        return request(run.job.cluster, f"/jobs/{run.job.id}/checkpoints")["counts"]

    begun = (now := counts())["completed"] + now["in_progress"]
    run.until(lambda: counts()["completed"] > begun, "a checkpoint")


def check_goes_on_in_count(history, folder, first):
    found = rept("count", file_of(folder, first), *STEPS, "--json", "--history", history)
    assert json_lines(found.stdout) == expected(folder, first)[0]


def test_from_count_to_the_job_and_back(broker, tmp_path):
    topic, after = broker.topic(2), tmp_path / "after"
    send(topic, rows(SAVED, 19.9), 2)
    options = [*STEPS, *PATIENT, "--parallelism", 1, "--shards", 2, "--history", saved(tmp_path)]
    with Run(tmp_path, topic, *options) as run:
        run.until(lambda: any("late-0" in e["explain"] for e in topic.records("events")), "news")
        said = rept("stop", "--state-dir", run.state, "--save-history", after).stderr
        assert "warning" not in run.finish().stderr + said
    check_published(topic, tmp_path, SAVED, 19)
    check_command_runs(topic.records("events")[-1], tmp_path)
    # The open window is read again, and its early event keeps its id.
    assert "19 windows up to 2026-01-01T19:00:00Z" in said
    found = rept("count", file_of(tmp_path, 19), *STEPS, "--json", "--history", after)
    windows = [record for record in json_lines(found.stdout) if "until" not in record]
    assert windows == [record for record in expected(tmp_path, 19)[0] if "until" not in record]


@LONG
def test_each_piece_of_news_comes_once_across_kills_and_parallelisms(broker, tmp_path):
    topic, options, sent = broker.topic(3), [*STEPS, *PATIENT, "--shards", 3], 0
    for parallelism, checkpoint, kill in [(3, 13.5, 14.5), (1, 15.5, 19.5)]:
        with Run(tmp_path, topic, *options, "--parallelism", parallelism) as run:
            send(topic, rows(sent, checkpoint), 3)
            run.gauges_show(records=len(rows(0, checkpoint)), closed_windows=int(checkpoint))
            await_checkpoint(run)
            send(topic, rows(checkpoint, sent := kill), 3)
            run.gauges_show(closed_windows=lambda closed, at=checkpoint: closed > at)
    # A checkpoint serves as well as a savepoint, and the job still resumes from it.
    said = rept("stop", "--state-dir", run.state, "--save-history", tmp_path / "killed").stderr
    assert "/chk-" in said and "Wrote the history" in said
    send(topic, rows(sent), 3)
    with Run(tmp_path, topic, *options, "--parallelism", 2, "--until-end") as run:
        assert "/chk-" in run.finish().stderr
    check_published(topic, tmp_path)


@LONG
def test_a_checkpoint_before_the_first_record_keeps_the_history(broker, store, tmp_path):
    """Also: the state is in a bucket, and the job has ended by itself when its history is saved."""
    topic, uri, history = broker.topic(1), "s3://my-bucket/history", saved(tmp_path)
    options = [*STEPS, *PATIENT, *store.options, "--parallelism", 1, "--history", history]
    with Run(tmp_path, topic, *options, state=uri) as run:
        run.until(lambda: run.job.status() == "RUNNING", "the job")
        await_checkpoint(run)
    history.unlink()
    send(topic, rows(SAVED, 19))
    with Run(tmp_path, topic, *options, "--until-end", state=uri) as run:
        assert f"--history {history} is passed over" in run.finish().stderr
    check_published(topic, tmp_path, SAVED, 19)
    assert not rept("stop", "--state-dir", uri, *store.options, "--save-history", history).stdout
    check_goes_on_in_count(history, tmp_path, 19)


@LONG
def test_flink_sends_the_history_to_a_session_cluster(broker, cluster, tmp_path):
    topic, history = broker.topic(1), saved(tmp_path)
    options = [*STEPS, *PATIENT, "--cluster", cluster.address, "--parallelism", 2]
    with Run(tmp_path, topic, *options, "--history", history, "--detach", rept=cluster.rept) as run:
        run.finish()
    history.unlink()
    send(topic, rows(SAVED))
    cluster.jobmanager.until(lambda: len(topic.records("global")) == HOURS - 1 - SAVED, "windows")
    check_published(topic, tmp_path, SAVED, HOURS - 1)


@LONG
def test_an_application_cluster_starts_from_a_history_and_saves_one(broker, tmp_path):
    topic, state, history = broker.topic(1), tmp_path / "state", saved(tmp_path)
    options = [*STEPS, *PATIENT, "--parallelism", 1, "--shards", 2, "--history", history]
    send(topic, rows(SAVED, 18.2))
    with Application.of_compose(tmp_path / "flink", topic, state, *options) as cluster:
        jobmanager = cluster.add_jobmanager()
        cluster.start("taskmanager")
        cluster.gauges_show(closed_windows=18 - SAVED)
        rept("stop", "--state-dir", state)
        assert jobmanager.process.wait(120) == 0
    check_published(topic, tmp_path, SAVED, 18, "--memory", "512MB")  # as in Compose's command
    rept("stop", "--state-dir", state, "--save-history", history)
    check_goes_on_in_count(history, tmp_path, 18)


@LONG
def test_files_start_from_a_history(tmp_path):
    options = [*STEPS, "--json", "--parallelism", 2, "--history", saved(tmp_path)]
    with Background(tmp_path, REPT, "run", file_of(tmp_path, SAVED), *options) as run:
        records = json_lines(run.finish().stdout)
    assert records == expected(tmp_path, SAVED)[0]
    check_command_runs(events_in(records)[-1], tmp_path)


PROGRAM = """
import sys
from pyflink.common import Types
from pyflink.datastream import StreamExecutionEnvironment
from rept.operators import count_triangles

env = StreamExecutionEnvironment.get_execution_environment()
env.set_parallelism(1)
env.set_python_executable(sys.executable)
edges = env.from_collection(open(sys.argv[1]).read().splitlines(), Types.STRING())
found = count_triangles(edges, every="20m", history=sys.argv[2], history_memory="128MB", shards=2)
assert "events records" not in env.get_execution_plan()
for line in found.events.execute_and_collect():
    print(line)
"""


@LONG
def test_a_users_stream_starts_from_a_history_and_has_events(tmp_path):
    lines = (json.dumps({"src": u, "dst": v, "ts": time}) for u, v, time in rows(SAVED))
    (file := tmp_path / "rest.jsonl").write_text("\n".join(lines))
    env = {"_python_worker_execution_mode": "process", "FLINK_LOG_DIR": str(tmp_path)}
    env["JVM_ARGS"] = f"-javaagent:{own_jar()}"  # keeps Flink's servers on loopback
    with Background(tmp_path, sys.executable, "-c", PROGRAM, file, saved(tmp_path), env=env) as job:
        assert json_lines(job.finish().stdout) == expected(tmp_path, SAVED, explained=False)[1]


def test_a_history_that_does_not_fit_is_refused_before_the_job_starts(broker, tmp_path):
    topic, history = broker.topic(1), saved(tmp_path)
    on_topic = ["run", *topic.options, "--out-prefix", topic.name, "--state-dir", tmp_path / "s"]
    said = rept(*on_topic, "--history", history, "--window", "5m", status=1).stderr
    assert f"error: the history {history} was made with --window 1h" in said
    assert not (tmp_path / "s" / "job.json").exists()
    assert "cannot read the history" in error_of("run", history, "--history", tmp_path / "none")


@pytest.mark.parametrize(
    ("window", "file", "message"),
    [
        ("all", "history", "has --window all"),
        ("1h", "none/history", "there is no folder"),
        ("1h", "state/job.json", "outside the state folder"),
        ("1h", "history", "holds no checkpoint or savepoint"),
    ],
)
def test_what_keeps_stop_from_saving_is_named(window, file, message, tmp_path):
    (state := tmp_path / "state").mkdir()
    shape = {"--window": window, "--shards": "1"}
    StateDir(Folder(state)).write(JobNote(shape, f"127.0.0.1:{free_port()}", True, "0" * 32))
    assert message in error_of("stop", "--state-dir", state, "--save-history", tmp_path / file)
