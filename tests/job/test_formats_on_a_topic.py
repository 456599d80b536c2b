"""Wrapped, binary and headerless messages on a real broker, all through one job."""

import os

from formats.cases import expectations, messages_of, needs_cases, options_of
from kafka import KafkaConsumer
from support import json_lines, rept
from support.broker import encoded
from support.processes import QUICK_JAVA

from rept._formats.options import ReadOptions
from rept.job.kafka.clients import Kafka
from rept.job.kafka.topic_sample import inspect_topic

START = 1_767_225_600


def windows_of(topic, *options):
    options = ["--out-prefix", topic.name, "--until-end", "--json", "--parallelism", 1, *options]
    done = rept("run", *topic.options, *options, env=os.environ | QUICK_JAVA)
    return {w["window_start"]: (w["edges"], w["triangles"]) for w in json_lines(done.stdout)}


@needs_cases
def test_the_public_cases(broker):
    """Each case has its own hour, and those with the same flags share a job."""
    cases = [case for case in expectations() if case["file"].startswith("topic-")]
    for flags in {case["flags"] for case in cases}:
        own, topic = [case for case in cases if case["flags"] == flags], broker.topic(1)
        own.sort(key=lambda case: case["first_window_start"])
        assert all(options_of(case) == options_of(own[0]) for case in own)
        topic.send(*((0, message) for case in own for message in messages_of(case)))
        windows = windows_of(topic, "--lateness", "3650d", *flags.split())
        for case in own:
            if case["first_window_start"] != "any":
                assert windows.pop(case["first_window_start"]) == (7, 4), case["file"]
        assert [*windows.values()] == [(7, 4)] * sum(c["first_window_start"] == "any" for c in own)


def test_inspect_shows_disorder_and_an_absent_field_is_an_error(broker):
    topic = broker.topic(1)
    topic.send((0, ("a", "b", START + 100)), (0, encoded(("b", "c", START))), (0, b"oops"))
    shown = rept("inspect", *topic.options).stdout
    assert "=> b -- c  at 2026-01-01T00:00:00Z" in shown
    assert "=> rejected: not a record" in shown
    assert "--lateness 2m" in shown
    done = rept("run", *topic.options, "--until-end", "--where", "colour!=red", status=2)
    assert "no record has the field 'colour'" in done.stderr


def test_both_ends_of_every_partition_of_a_wide_topic_are_sampled(broker, monkeypatch):
    topic, partitions = broker.topic(250), range(250)
    with topic.producer(transactional_id=topic.name) as producer:
        producer.init_transactions()
        producer.begin_transaction()
        for partition in partitions:
            producer.send(topic.name, encoded(("a", "b", START)), partition=partition)
        producer.commit_transaction()
    found = inspect_topic(Kafka(broker.address), topic.name, ReadOptions(), 0)
    assert (found.tally.read, found.is_whole) == (250, True)

    topic.send(*((partition, ("a", "b", START)) for partition in partitions for _ in range(300)))
    asked, position = [], KafkaConsumer.position
    monkeypatch.setattr(KafkaConsumer, "position", lambda *a: asked.append(1) or position(*a))
    found = inspect_topic(Kafka(broker.address), topic.name, ReadOptions(), 0)
    # Eight offsets from each end, one of which is the transaction's marker.
    assert (found.tally.read, found.is_whole) == (250 * 15, False)
    assert len(asked) < 250 * 40  # each costs time for every partition
