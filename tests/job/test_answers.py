"""The job gives the answers of `rept count`, wherever it runs and however it is installed."""

import contextlib
import gzip
import json
import random
from collections import Counter

import pytest
from support import DATA, REPT, json_lines, needs_data, truth
from support.answers import by_place, counted, without
from support.broker import encoded
from support.cluster import call, copy_of_source, install
from support.processes import Background, Run

from rept.job.flink.rest import request

COLLEGE = "graphs/temporal/CollegeMsg.txt.gz"
# Jobs that run side by side: the c at each parallelism.
PAIRINGS = [
    {2: 6},
    pytest.param({1: 4, 3: 2}, marks=pytest.mark.long),
    pytest.param({1: 6, 2: 2, 3: 4}, marks=pytest.mark.long),
    pytest.param({1: 2, 2: 4, 3: 6}, marks=pytest.mark.long),
]
WEEKLY = ["--time", 3, "--window", "7d"]


def top_nodes(record, count):
    return [[node["node"], node["triangles"]] for node in record["top"][:count]]


def run_file(folder, rept, file, *options):
    with Background(folder, rept, "run", file, "--json", *options) as run:
        return json_lines(run.finish().stdout)


@needs_data
@pytest.mark.parametrize(
    ("name", "options"),
    [
        pytest.param("graphs/facebook_combined.txt.gz", [], marks=pytest.mark.long),
        ("graphs/email-Enron.txt.gz", []),
        (COLLEGE, WEEKLY),
    ],
)
def test_files_give_the_true_counts(name, options, cluster, tmp_path):
    options = ["-m", 1, "-c", 1, *options]
    place = ["--cluster", cluster.address, "--parallelism", 1, "--local", "nodes.jsonl"]
    windows = run_file(tmp_path, cluster.rept, DATA / name, *options, *place)
    expected = truth()[name]["windows"] if name == COLLEGE else [truth()[name]]
    assert [w["triangles"] for w in windows] == [w["triangles"] for w in expected]
    for window, true in zip(windows, expected, strict=True):
        assert top_nodes(window, len(true["top_nodes"])) == true["top_nodes"]
    nodes = by_place(json_lines((tmp_path / "nodes.jsonl").read_text()))
    assert (windows, nodes) == counted(tmp_path, DATA / name, *options)


def test_installed_from_git_it_runs_embedded_on_an_unsorted_file(tmp_path):
    source = copy_of_source(tmp_path / "source")
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for arguments in (["init"], ["add", "."], [*identity, "commit", "-m", "Copy"]):
        call("git", *arguments, cwd=source)
    installed = install(tmp_path / "venv", f"git+{source.as_uri()}")
    chance, file = random.Random(1), tmp_path / "edges.txt"
    lines = (
        f"h{chance.randrange(200)} 2001:db8::{chance.randrange(20):x} {1767225600 + second}\n"
        f"h{chance.randrange(200)} h{chance.randrange(200)} {1767225600 + second}\n"
        for second in chance.choices(range(3 * 3600), k=20_000)
    )
    file.write_text("".join(lines))
    options = ["--budget", 700, "-c", 2]
    windows = run_file(tmp_path, installed, file, *options, "--parallelism", 2, "--shards", 3)
    assert [window["m"] for window in windows] == [16] * 3
    assert windows == counted(tmp_path, file, *options)[0]


@pytest.fixture(scope="module")
def college(broker):
    """Each record three times, some reversed, in three of four partitions."""
    topic, chance = broker.topic(4), random.Random(0)
    with gzip.open(DATA / COLLEGE, "rt") as file, topic.producer() as producer:
        for line in file:
            *ends, time = line.split()
            for _ in range(3):
                value = encoded((*chance.sample(ends, 2), int(time)))
                producer.send(topic.name, value, partition=chance.randrange(3))
        producer.flush()
    return topic


@needs_data
@pytest.mark.parametrize("cs", PAIRINGS, ids=str)
def test_a_plain_producers_topic_gives_the_clean_files_estimates(cs, college, cluster, tmp_path):
    with contextlib.ExitStack() as stack:
        runs = {}
        for parallelism, c in cs.items():
            options = ["-m", 4, "-c", c, "--window", "7d"]
            prefix = f"college-{c}-{parallelism}"
            place = ["--cluster", cluster.address, "--parallelism", parallelism]
            arguments = [*options, *place, "--out-prefix", prefix, "--until-end"]
            run = Run(tmp_path / prefix, college, *arguments, rept=cluster.rept)
            runs[prefix] = stack.enter_context(run), options
        for prefix, (run, options) in runs.items():
            windows, nodes = counted(tmp_path, DATA / COLLEGE, *options, "--time", 3)
            assert "179,505 read: 179,505 counted" in run.finish().stderr
            keyed = college.results("global", prefix)
            published = [record for _, record in keyed]
            assert published == run.windows()
            assert without("records", published) == without("records", windows)
            assert [w["records"] for w in published] == [3 * w["records"] for w in windows]
            assert all(key == record["window_start"] for key, record in keyed)
            keyed = college.results("local", prefix)
            assert by_place(record for _, record in keyed) == nodes
            assert all(key == record["node"] for key, record in keyed)


def test_flink_run_submits_it_and_the_shards_spread_evenly(broker, cluster, tmp_path):
    from rept.job.flink.rest import Job
    from rept.operators.jvm.jars import flink_home

    topic, state, python = broker.topic(1), tmp_path / "state", cluster.rept.with_name("python")
    options = [*topic.options, "--out-prefix", topic.name, "--state-dir", state]
    options += ["--parallelism", 2, "--shards", 4, "--method", "exact"]
    flink = ["bash", flink_home() / "bin" / "flink", "run", "-pyclientexec", python]
    flink += ["-pyexec", python, "--pyModule", "rept.job", "run"]
    with Background(tmp_path / "submit", *flink, *options, env=cluster.env) as submit:
        submit.finish()
    job = Job(cluster.address, json.loads((state / "job.json").read_text())["job"])
    ring = [(u, (u + step) % 4000, 1767225600) for u in range(4000) for step in (1, 2)]
    later = [(1, 2, 1767225700)] * 600
    topic.send((0, b"\n".join(map(encoded, ring + later))))

    # The same command finds the job, and does not start a second one on its state.
    place = ["--cluster", cluster.address, *options[-6:]]
    with Run(tmp_path, topic, *place, rept=cluster.rept) as run:
        run.said("still running")
        run.gauges_show(open_window_triangles=4000, stored_edges=lambda n: 7998 <= n <= 8000)
        vertices = request(job.cluster, f"/jobs/{job.id}")["vertices"]
        vertex = f"/jobs/{job.id}/vertices/" + next(
            vertex["id"] for vertex in vertices if vertex["name"].startswith("count")
        )
        subtasks = request(job.cluster, vertex)["subtasks"]
        assert sorted(Counter(task["taskmanager-id"] for task in subtasks).values()) == [1, 1]
        path = f"{vertex}/subtasks/metrics?get=count.rept.shards,count.rept.stored_edges"

        def once_all_are_stored():
            """Flink fetches each TaskManager's metrics apart, so these can trail the job's."""
            found = {metric["id"].split(".")[-1]: metric for metric in request(job.cluster, path)}
            return found.get("stored_edges", {}).get("sum", 0) >= 7998 and found

        spread = run.until(once_all_are_stored, "the subtasks' gauges")
        assert spread["shards"]["min"] == spread["shards"]["max"] == 2
        assert spread["stored_edges"]["max"] < 1.2 * spread["stored_edges"]["min"]
        call(REPT, "stop", "--state-dir", state)
        run.finish()
