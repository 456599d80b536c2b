"""A quiet topic, a quiet partition and a missing broker, with real time passing."""

import time

import pytest
from support.broker import encoded
from support.processes import Run

START, IDLE = 1_700_000_000, 10


@pytest.fixture(scope="module")
def quiet(broker, tmp_path_factory):
    topic = broker.topic(3)
    options = ["--window", "2s", "--lateness", "1s", "--idle", f"{IDLE}s", "--parallelism", 1]
    with Run(tmp_path_factory.mktemp("quiet"), topic, *options) as run:
        run.gauges_show(records=0)
        yield topic, run


def test_one_triangle_followed_by_silence_is_published(quiet):
    """It ends in a transaction marker, so the topic's end offset is not that of a record."""
    topic, run = quiet
    with topic.producer(transactional_id="silence") as producer:
        producer.init_transactions()
        producer.begin_transaction()
        for partition, (a, b) in enumerate(["ab", "bc", "ca"]):
            producer.send(topic.name, encoded((a, b, START)), partition=partition)
        sent = time.monotonic()
        producer.commit_transaction()
    (window,) = run.until(run.windows, "the window")
    assert window["triangles"] == 1
    assert time.monotonic() - sent >= IDLE


def test_idle_partitions_hold_nothing_back(quiet):
    topic, run = quiet
    second = START + 1000
    topic.send(*((0, (a, b, second)) for a, b in ["ab", "bc", "ca"]))
    with topic.producer() as producer:

        def published():
            producer.send(topic.name, encoded(("tick", "tock", second + 10)), partition=0)
            return len(run.windows()) == 2

        run.until(published, "the window, while one partition never falls silent")
    assert run.windows()[1]["triangles"] == 1


def test_an_outage_is_not_silence(quiet, broker):
    topic, run = quiet
    second = START + 2000
    records = run.gauges_show(open_windows=0)["records"]
    topic.send(*[(0, (a, b, second)) for a, b in ["ab", "bc"] * 5])
    run.gauges_show(records=records + 10)
    broker.process.kill()
    try:
        run.runs_for(IDLE + 4)
        run.gauges_show(open_windows=1, closed_windows=3)
    finally:
        broker.start()
    topic.send((0, ("c", "a", second)))
    run.until(lambda: len(run.windows()) == 4, "the window")
    assert run.windows()[3]["triangles"] == 1
    assert run.gauges_show(records=records + 11)["late"] == 0
