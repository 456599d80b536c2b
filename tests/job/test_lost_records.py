"""Retention, compaction, a topic that is made anew, and runs that start or end midway."""

import json
import shutil
import threading

import pytest
from support.broker import encoded
from support.hours import (
    HOUR,
    PER_HOUR,
    SMALL,
    START,
    hours,
    incomplete_hours,
    send,
    transaction,
    unlearned,
    whole,
    windows_of,
)
from support.processes import Run, wait_for
from support.relay import FETCH, Relay


def to_end(folder, topic, *options, status=0):
    with Run(folder, topic, *SMALL, "--until-end", *options) as run:
        return run.finish(status)


def stop_after(folder, topic, records):
    """Reads that many records, and leaves a savepoint with the last window open."""
    with Run(folder, topic, *SMALL, "--idle", "1h") as run:
        run.gauges_show(records=records)
        run.interrupt()
        assert "warning" not in run.stderr


def test_records_deleted_while_the_job_is_down(hasty_broker, tmp_path):
    topic, rows = hasty_broker.topic(2), hours(0, 8)
    send(topic, rows[:1500], 2)
    stop_after(tmp_path, topic, 1500)
    send(topic, rows[1500:], 2)
    # Partition 0 loses only what was read. Partition 1 loses from 02:30 to 04:30.
    topic.delete_before({0: 750, 1: 1350})
    loss = f"{topic.name}, partition 1: offsets 750 to 1349 were deleted before they were read"

    run = to_end(tmp_path, topic)
    (warning,) = [line for line in run.stderr.splitlines() if "warning" in line]
    assert loss in warning
    published, expected = topic.records("global"), windows_of(tmp_path, rows)
    assert incomplete_hours(published) == [2, 3, 4]
    assert published[:2] == expected[:2] and unlearned(published[5:]) == unlearned(expected[5:])
    (lost,) = topic.records("rejected")
    assert (lost["reason"], lost["partition"], lost["offset"]) == ("lost", 1, 750)


@pytest.mark.long
def test_strict_fails_where_records_were_deleted(hasty_broker, tmp_path):
    topic = hasty_broker.topic(1)
    send(topic, hours(0, 1))
    stop_after(tmp_path, topic, PER_HOUR)
    send(topic, hours(1, 2))
    topic.delete_before({0: 2 * PER_HOUR})  # so no record is left to show the loss
    said = to_end(tmp_path, topic, "--strict", status=1).stderr
    assert f"error: {topic.name}, partition 0: offsets 600 to 1199 were deleted" in said
    assert topic.records("global") == []


@pytest.mark.long
def test_retention_overtakes_a_running_job(hasty_broker, tmp_path):
    topic, rows = hasty_broker.topic(1), hours(0, 6)
    with Relay(hasty_broker) as relay:
        options = [*SMALL, "--idle", "1h", "--brokers", relay.address]
        with Run(tmp_path, topic, *options) as run:
            send(topic, rows[:900])
            run.gauges_show(records=900)
            topic.delete_before({0: 900})
            send(topic, rows[900:1500])
            run.gauges_show(records=1500)
            assert "warning" not in run.stderr

            relay.withheld = {FETCH}
            wait_for(relay.caught.is_set, "the source's next fetch")
            wait_for(relay.is_drained, "the fetches that already wait at the broker")
            send(topic, rows[1500:])
            topic.delete_before({0: 2100})
            relay.let_through()
            run.until(lambda: len(run.windows()) == 5, "five windows")
            assert incomplete_hours(run.windows()) == [2, 3]
            run.said("partition 0: offsets 1500 to 2099 were deleted")
            run.gauges_show(incomplete_windows=2, lost_offsets=600)


@pytest.mark.long
def test_markers_aborted_records_and_compaction_are_no_loss(hasty_broker, tmp_path):
    compacted = {"cleanup.policy": "compact,delete", "segment.ms": "100", "retention.ms": "-1"}
    topic = hasty_broker.topic(1, **compacted, **{"min.cleanable.dirty.ratio": "0"})
    with transaction(topic, "first") as write:
        write(hours(0, 1)[-1:])
    to_end(tmp_path, topic)
    topic.delete_before({0: 2})  # the record, and the marker that the job was never given
    with transaction(topic, "second", commit=False) as write:
        write(hours(1, 2))
    with transaction(topic, "third") as write:
        write(hours(2, 3))

    def is_compacted():
        send(topic, hours(3, 4)[:1])  # every message has the same key
        return len(topic.messages(topic.name)) < 100

    wait_for(is_compacted, "the log cleaner")
    run = to_end(tmp_path, topic, "--strict")
    assert "warning" not in run.stderr
    assert len(published := topic.records("global")) >= 2 and incomplete_hours(published) == []


@pytest.mark.long
@pytest.mark.parametrize("length", [3, 1])
def test_a_topic_that_was_made_anew_is_refused(length, hasty_broker, tmp_path):
    topic = hasty_broker.topic(1)
    send(topic, hours(0, 2))
    assert "warning" not in to_end(tmp_path, topic).stderr
    with hasty_broker.admin() as admin:
        admin.delete_topics([topic.name])
        wait_for(lambda: topic.name not in admin.list_topics(), "the topic to go")
    hasty_broker.topic(1, topic.name)
    send(topic, rows := hours(5, 5 + length))

    said = to_end(tmp_path, topic, status=1).stderr
    assert f"error: the topic {topic.name} is not the one that the state has read" in said
    assert "start with a new --state-dir" in said and len(topic.records("global")) == 2
    if length == 1:
        shutil.rmtree(tmp_path / "state")
        assert to_end(tmp_path, topic).windows() == windows_of(tmp_path, rows)


def test_until_end_stops_at_the_end_that_it_noted(hasty_broker, tmp_path):
    """Also: four partitions for the windows, and top nodes whose names outgrow a message."""
    topic, rows = hasty_broker.topic(1), hours(0, 6)
    for suffix in ("global", "alerts"):
        hasty_broker.topic(4, f"{topic.name}.{suffix}")
    names = [f"{number:04}{'é' * 500}" for number in range(1000)]
    long = [
        (names[n], names[(n + k) % 1000], START + 6 * HOUR) for n in range(1000) for k in (1, 2)
    ]
    send(topic, rows + long)
    with Run(tmp_path, topic, *SMALL, "--until-end", "--top", 1000) as run:
        run.said("dashboard")
        stopping, sent = threading.Event(), []

        def keep_sending():
            with topic.producer() as producer:
                while not stopping.wait(0.01):
                    sent.append(producer.send(topic.name, encoded(("x", "y", START + 7 * HOUR))))

        (thread := threading.Thread(target=keep_sending)).start()
        try:
            run.finish()
        finally:
            stopping.set()
            thread.join()
        assert sent and f"{len(rows + long):,} read" in run.stderr and "warning" not in run.stderr

    messages = topic.messages(f"{topic.name}.global")
    assert {message.partition for message in messages} == {0}
    *published, last = whole(json.loads(message.value) for message in messages)
    *expected, full = windows_of(tmp_path, rows + long, "--top", 1000)
    assert published == expected and 300 < len(last["top"]) == 1000 - last.pop("top_omitted")
    assert last == {**full, "top": full["top"][: len(last["top"])]}
    # The next run gets what came after the noted end.
    assert [window["records"] for window in to_end(tmp_path, topic).windows()] == [len(sent)]


@pytest.mark.parametrize(
    ("start", "first", "incomplete"),
    [
        ("2026-01-01T03:30", 2100, [3]),
        pytest.param(START + 3 * HOUR, 1800, [], marks=pytest.mark.long),
    ],
)
def test_start_from_a_time(start, first, incomplete, hasty_broker, tmp_path):
    """The Kafka timestamps are those of today."""
    topic, rows = hasty_broker.topic(2), hours(0, 6)
    send(topic, rows, 2)
    run = to_end(tmp_path, topic, "--start-from", start)
    assert incomplete_hours(run.windows()) == incomplete and "warning" not in run.stderr
    assert [{**w, "complete": True} for w in run.windows()] == windows_of(tmp_path, rows[first:])
    read = int(run.said(r"([\d,]+) read")[1].replace(",", ""))
    assert len(rows) - first <= read < len(rows) - first + 200


@pytest.mark.long
def test_start_from_the_latest_record(hasty_broker, tmp_path):
    topic, rows = hasty_broker.topic(2), hours(0, 5)
    send(topic, rows[:1500], 2)
    with Run(tmp_path, topic, *SMALL, "--start-from", "latest") as run:
        run.gauges_show(records=0)
        run.interrupt()
    send(topic, rows[1500:], 2)
    run = to_end(tmp_path, topic, "--start-from", "latest")
    assert incomplete_hours(run.windows()) == [2] and "warning" not in run.stderr
    assert [{**w, "complete": True} for w in run.windows()] == windows_of(tmp_path, rows[1500:])
