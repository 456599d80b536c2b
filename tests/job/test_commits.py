"""Each window is published once, whatever becomes of the sink's transactions."""

import contextlib
import re
from itertools import chain

import pytest
from kafka.admin import ACL, ACLOperation, ACLPermissionType, ResourcePattern, ResourceType
from kafka.admin import ACLResourcePatternType as Match
from support import error_of
from support.answers import by_place, counted
from support.hours import SMALL, hours, send, whole, windows_of
from support.planted import csv_of, during, in_order, mesh, routine
from support.processes import Run, wait_for
from support.relay import END_TXN, PRODUCE, Relay

# Only the checkpoints that follow a closed window are taken, so the last one names a transaction.
RARE_CHECKPOINTS = ["--checkpoint-interval", "1h", "--idle", "1h"]


def transactions(broker, name):
    """The states of the transactional ids that start with `name`."""
    with broker.admin() as admin:
        listed = chain(*admin.list_transactions().values())
    return [each.state.value for each in listed if each.transactional_id.startswith(name)]


def expire_ids(broker, name):
    """Ids expire only meanwhile. Otherwise those of a slow job would, in any test."""
    with broker.running_with({"transactional.id.expiration.ms": 1000}):
        wait_for(lambda: not transactions(broker, name), "the ids to expire")


def resumes_and_has_published_once(folder, topic, rows):
    with Run(folder, topic, *SMALL, "--until-end") as run:
        assert "warning" not in run.finish().stderr
    assert whole(topic.records("global")) == windows_of(folder, rows)
    assert by_place(topic.records("local")) == counted(folder, folder / "rows.jsonl")[1]


def short_transactions(folder):
    (config := folder / "client.properties").write_text("transaction.timeout.ms=20000\n")
    return ["--kafka-config", config]


@pytest.mark.parametrize(
    ("committed", "down_until"),
    [
        (False, "aborted"),
        pytest.param(True, "expired", marks=pytest.mark.long),
        pytest.param(False, "expired", marks=pytest.mark.long),
        pytest.param(False, "at once", marks=pytest.mark.long),
        pytest.param(True, "at once", marks=pytest.mark.long),
    ],
)
def test_a_kill_just_after_a_checkpoint(committed, down_until, hasty_broker, tmp_path):
    topic, rows = hasty_broker.topic(1), hours(0, 3)
    name = f"{topic.name}-{topic.name}"
    send(topic, rows)
    options = [*SMALL, *RARE_CHECKPOINTS]
    options += short_transactions(tmp_path) if not committed and down_until != "at once" else []
    with Relay(hasty_broker) as relay:
        relay.withheld = set() if committed else {END_TXN}
        with Run(tmp_path, topic, *options, "--brokers", relay.address) as run:
            run.until(lambda: len(run.windows()) == 2 or relay.caught.is_set(), "the commit")
    assert len(topic.records("global")) == (2 if committed else 0)
    if down_until == "expired":
        expire_ids(hasty_broker, name)
    elif down_until == "aborted":
        wait_for(lambda: "Ongoing" not in transactions(hasty_broker, name), "the abort")
    resumes_and_has_published_once(tmp_path, topic, rows)


@pytest.mark.long
def test_a_transaction_that_is_aborted_under_a_running_job(hasty_broker, tmp_path):
    topic, rows = hasty_broker.topic(1), hours(0, 3)
    send(topic, rows)
    with Relay(hasty_broker) as relay:
        relay.withheld = {END_TXN}
        options = [*SMALL, "--idle", "1h", *short_transactions(tmp_path)]
        with Run(tmp_path, topic, *options, "--brokers", relay.address) as run:
            run.until(relay.caught.is_set, "the commit")
            name = f"{topic.name}-{topic.name}"
            wait_for(lambda: "Ongoing" not in transactions(hasty_broker, name), "the abort")
            relay.let_through()
            run.until(lambda: len(run.windows()) == 2, "the windows")
            run.interrupt()
    resumes_and_has_published_once(tmp_path, topic, rows)


@pytest.mark.long
def test_an_id_that_expires_under_a_running_job(hasty_broker, tmp_path):
    topic, rows = hasty_broker.topic(1), hours(0, 3)
    with Run(tmp_path, topic, *SMALL, *RARE_CHECKPOINTS) as run:
        name = f"{topic.name}-{topic.name}"
        run.until(lambda: transactions(hasty_broker, name), "its id")
        expire_ids(hasty_broker, name)
        send(topic, rows)
        run.until(lambda: len(run.windows()) == 2, "the windows")
        run.interrupt()
    assert "restarts from its last checkpoint, after: InvalidPidMappingException" in run.stderr
    resumes_and_has_published_once(tmp_path, topic, rows)


@pytest.mark.long
def test_a_failure_during_the_last_savepoint_is_named(hasty_broker, tmp_path):
    topic, rows = hasty_broker.topic(1), hours(0, 3)
    send(topic, rows)
    log = tmp_path / "state" / "flink.log"
    with Relay(hasty_broker) as relay:
        relay.withheld = {PRODUCE}
        with Run(tmp_path, topic, *SMALL, "--until-end", "--brokers", relay.address) as run:
            run.until(lambda: log.exists() and "Suspend Savepoint" in log.read_text(), "the stop")
            with hasty_broker.admin() as admin:
                ids = [each.transactional_id for each in chain(*admin.list_transactions().values())]
            for each in filter(lambda name: name.startswith(f"{topic.name}-"), ids):
                with topic.producer(transactional_id=each) as usurper:
                    usurper.init_transactions()
            relay.let_through()
            error = run.finish(1).stderr.splitlines()[-1]
    assert re.match(r"error: the job failed as it stopped: \w*(Epoch|Fenced)Exception", error)
    resumes_and_has_published_once(tmp_path, topic, rows)


@pytest.mark.long
@pytest.mark.parametrize("upgraded", [False, True])
def test_jobs_whose_topics_start_alike_leave_each_other_alone(
    upgraded, hasty_broker, tmp_path, request
):
    edges = hasty_broker.topic(1)
    european, prefix = hasty_broker.topic(1, f"{edges.name}-eu"), ["--out-prefix", edges.name]
    send(edges, hours(0, 1))
    if upgraded:
        rept = request.getfixturevalue("released")
        with Run(tmp_path / "first", edges, *SMALL, rept=rept) as run:
            run.gauges_show(records=600)
            run.interrupt()
    european.send((0, b"{"))  # its rejection opens a transaction, which no checkpoint ends
    with Run(tmp_path / "other", european, *SMALL, *prefix, *RARE_CHECKPOINTS) as other:
        name = f"{edges.name}-{european.name}"
        other.until(lambda: "Ongoing" in transactions(hasty_broker, name), "its transaction")
        with Run(tmp_path / "first", edges, *SMALL) as run:
            run.gauges_show(records=600)
            assert "Ongoing" in transactions(hasty_broker, name)
            other.interrupt()
            assert "warning" not in run.stderr
            (warning,) = [line for line in other.stderr.splitlines() if "warning" in line]
            assert "most of its first and latest records are rejected" in warning
    assert [record["topic"] for record in edges.records("rejected")] == [european.name]


@contextlib.contextmanager
def denied(broker, operation, kind, name, match=Match.LITERAL):
    pattern = ResourcePattern(kind, name, match)
    rules = [(ACLOperation.ALL, ACLPermissionType.ALLOW), (operation, ACLPermissionType.DENY)]
    acls = [ACL("User:*", "*", *rule, pattern) for rule in rules]
    with broker.admin() as admin:
        assert not admin.create_acls(acls)["failed"]
        try:
            yield
        finally:
            admin.delete_acls(acls)


@pytest.mark.parametrize(
    ("right", "suffix"), [("Read", ""), ("Read", ".alerts"), ("Write", ".local")]
)
def test_a_missing_right_on_a_topic_is_named(right, suffix, hasty_broker):
    topic = hasty_broker.topic(1)
    with denied(hasty_broker, ACLOperation[right.upper()], ResourceType.TOPIC, topic.name + suffix):
        line = error_of("run", *topic.options, "--out-prefix", topic.name)
    assert f"lacks the right to {right} the topic {topic.name}{suffix}" in line


@pytest.mark.long
@pytest.mark.parametrize("right", ["Create", "All"])
def test_without_rights_on_the_topic_of_events_the_job_goes_on(right, hasty_broker, tmp_path):
    topic = hasty_broker.topic(1)
    rows = in_order(routine(range(15), 30) + during(13, mesh("bot")))
    send(topic, rows)
    name, operation = f"{topic.name}.events", ACLOperation[right.upper()]
    for suffix in ("global", "local", "alerts", "rejected"):
        hasty_broker.topic(1, f"{topic.name}.{suffix}")
    with (
        denied(hasty_broker, operation, ResourceType.TOPIC, name),
        denied(hasty_broker, ACLOperation.CREATE, ResourceType.CLUSTER, "kafka-cluster"),
        Run(tmp_path, topic, "--parallelism", 1, "--until-end") as run,
    ):
        (warning,) = re.findall("warning: .*", run.finish().stderr)
    assert "events are only in the window records" in warning and name in warning
    windows = counted(tmp_path, csv_of(tmp_path / "rows.csv", rows))[0]
    assert topic.records("global") == windows and windows[13]["events"]


@pytest.mark.long
def test_a_missing_right_on_transactions_is_named(hasty_broker, tmp_path):
    topic, kind = hasty_broker.topic(1), ResourceType.TRANSACTIONAL_ID
    name = f"{topic.name}-{topic.name}"
    with (
        denied(hasty_broker, ACLOperation.WRITE, kind, name, Match.PREFIXED),
        Run(tmp_path, topic, *SMALL) as run,
    ):
        assert f"Write the transactional ids with the prefix {name}" in run.finish(1).stderr
