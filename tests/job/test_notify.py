"""`rept notify` between a real broker and real receivers."""

import json
import time

import pytest
from kafka import OffsetAndMetadata, TopicPartition
from support import REPT, error_of, json_lines, rept
from support.broker import lasting_port
from support.nights import BACKUP, SILENCE, event, published, thirty_nights
from support.planted import HOUR, START, during, in_order, mesh, routine
from support.processes import Background, Run
from support.receivers import Alertmanager, Hook

from rept._notify.webhook import Webhook

SECRET = "made-up-T0ken"
QUIET = ",".join(f"quiet-{n}" for n in range(6))


class Results:
    """The event topic and the window topic of a prefix, written as the job would."""

    def __init__(self, broker):
        self.prefix = broker.topic(1).name
        self._events = broker.topic(1, f"{self.prefix}.events")
        self._windows = broker.topic(1, f"{self.prefix}.global")
        self.options = ["--brokers", broker.address, "--out-prefix", self.prefix]

    def add(self, *events):
        self._events.send(*[(0, json.dumps(each).encode()) for each in events])

    def publish(self, records):
        self.add(*[each for _, events in records for each in events])
        self._windows.send(*[(0, json.dumps(record).encode()) for record, _ in records])

    def notify(self, *options, **more):
        return rept("notify", *self.options, "--until-end", *options, **more)


def planted():
    """A mesh in the hours 16 to 18, which grows, after a silenced one. It ends about now."""
    rows = routine(range(21)) + during(14, mesh("quiet")) + during(15, mesh("quiet"))
    rows += during(16, mesh("bot")) + during(17, mesh("bot", 9)) + during(18, mesh("bot", 9))
    shift = int(time.time()) // HOUR * HOUR - (START + 17 * HOUR)
    return [(src, dst, second + shift) for src, dst, second in rows]


def test_a_mesh_is_listed_while_it_lasts_across_failures_and_a_silenced_one_never(broker, tmp_path):
    results, records = Results(broker), published(planted(), QUIET)
    quiet, opened, grown = (records[hour][1][-1] for hour in (14, 16, 17))
    name, port = opened["id"], lasting_port()
    assert quiet["silenced"] and grown["id"] == name
    with Hook(lambda _: 503) as hook:
        env = {"REPT_WEBHOOK": f"{hook.url}/{SECRET}"}
        command = [REPT, "notify", *results.options, "--alertmanager", f"http://127.0.0.1:{port}"]
        with (
            Alertmanager(tmp_path / "manager", port) as manager,
            Background(tmp_path / "first", *command, env=env) as first,
        ):
            results.publish(records[:16])
            results.add(event("marker", second=int(time.time())))
            assert [*first.until(manager.alerts, "the marker")] == ["marker"]
            results.add(event("marker", "resolved", int(time.time())))
            results.publish(records[16:17])
            first.until(lambda: [*manager.alerts()] == [name], "the mesh")
            labels = manager.alerts()[name]["labels"]
            first.said("stuck on webhook 1: HTTP 503")
            hook.answer = lambda _: 200
            first.until(lambda: (name, "firing") in hook.told(), "the webhook")
            first.kill()
            assert [*manager.alerts()] == [name]
        with (
            Alertmanager(tmp_path / "manager", port) as manager,
            Background(tmp_path / "second", *command, env=env) as second,
        ):
            assert [*second.until(manager.alerts, "the mesh after both restarts")] == [name]
            results.publish(records[17:19])
            second.until(lambda: "9 hosts" in str(manager.alerts()), "the mesh to grow")
            assert manager.alerts()[name]["labels"] == labels
            manager.kill()
            with Alertmanager(tmp_path / "manager", port) as manager:
                assert [*second.until(manager.alerts, "the renewal")] == [name]
                results.publish(records[19:])
                second.until(lambda: manager.alerts() == {}, "the resolution")
                second.until(lambda: (name, "resolved") in hook.told(), "the webhook")
                second.interrupt()
        told = [("marker", "firing"), ("marker", "resolved"), (name, "firing"), (name, "resolved")]
        assert [*dict.fromkeys(hook.told())] == told and grown in hook.taken
        assert "webhook 1: 0 records" in results.notify(env=env).stderr
    output = first.stderr + second.stderr
    assert SECRET not in output and quiet["id"] not in output


@pytest.mark.parametrize("silenced_by", [pytest.param("the job", marks=pytest.mark.long), "notify"])
def test_thirty_nights_with_a_backup_deliver_only_an_attack(broker, silenced_by):
    in_job, own = ([SILENCE], []) if silenced_by == "the job" else ([], ["--silence", SILENCE])
    calm, attacked = Results(broker), Results(broker)
    calm.publish(published(thirty_nights(), *in_job))
    attacked.publish(published(thirty_nights(attacked=True), *in_job))
    with Hook() as hook, Hook() as without:
        calm.notify("--webhook", hook.url, *own)
        assert hook.taken == []
        attacked.notify("--webhook", hook.url, *own)
        assert [status for _, status in hook.told()] == ["firing", "resolved"]
        assert "bot-0" in [node["node"] for node in hook.taken[0]["nodes"]]
        if own:
            calm.notify("--webhook", without.url)
            assert len({record["since"][:10] for record in without.taken}) >= 10


def test_an_event_that_outlasts_the_readers_own_silence_is_delivered_and_shown(broker):
    results, hours = Results(broker), range(27, 30)
    rows = routine(range(32)) + [row for hour in hours for row in during(hour, BACKUP)]
    records = published(rows)
    with Hook() as hook:
        for part, told in [(records[:28], []), (records[28:29], ["firing"])]:
            results.publish(part)
            results.notify("--webhook", hook.url, "--silence", SILENCE)
            assert [status for _, status in hook.told()] == told
        results.publish(records[29:])
        results.notify("--webhook", hook.url, "--silence", "10.0.8.0/24,backup-1")
        assert [status for _, status in hook.told()] == ["firing", "resolved"]
    shown = rept("watch", *results.options, "--until-end", "--json", "--silence", SILENCE).stdout
    marks = [each["silenced"] for window in json_lines(shown) for each in window["events"]]
    assert marks == [True, False, False, False]


def test_history_pages_nobody_and_a_refusal_blocks_nothing(broker, tmp_path):
    results, now = Results(broker), int(time.time())
    results.add(event("old", second=START), {"id": 1}, event("old", "resolved", START + HOUR))
    results.add(event("bad", second=now), event("new", second=now))
    with Hook(lambda body: 400 if body["id"] == "bad" else 200) as hook, Hook() as chat:
        options = ["--brokers", broker.secure_address, "--out-prefix", results.prefix]
        options += ["--kafka-config", broker.client_config(tmp_path / "client"), "--until-end"]
        options += ["--webhook", hook.url, "--apprise", f"json://127.0.0.1:{chat.port}/{SECRET}"]
        said = rept("notify", *options, status=1).stderr
        assert hook.told() == [("old", "firing"), ("old", "resolved"), ("new", "firing")]
        assert [each["message"].split()[2] for each in chat.taken] == ["bad", "new"]
    assert "webhook 1 refused event bad (firing): HTTP 400" in said and SECRET not in said
    assert "offset 1: not an event record" in said and "1 event left out as long over" in said


def test_a_bookmark_of_version_1_is_read_and_a_later_one_refused(broker):
    results = Results(broker)
    results.add(event("e"), event("e", "resolved"))
    partition = TopicPartition(f"{results.prefix}.events", 0)
    assert Webhook("it", "http://127.0.0.1/").key == "webhook-1ace46c101e9"
    with Hook() as hook, broker.admin() as admin:

        def store(text):
            group = f"{results.prefix}-notify-{Webhook('it', hook.url).key}"
            admin.alter_group_offsets(group, {partition: OffsetAndMetadata(1, text, -1)})

        results.notify("--webhook", hook.url)
        store('{"version": 1, "began": 1800000000, "told": ["e"]}')
        results.notify("--webhook", hook.url)
        assert hook.told()[2:] == [("e", "resolved")]
        store('{"version": 2}')
        line = error_of("notify", *results.options, "--webhook", hook.url)
        assert "expected format version 1, found 2" in line


@pytest.mark.long
def test_it_waits_out_the_brokers_and_a_receiver_that_is_down_shows_no_secret(broker, tmp_path):
    results, now = Results(broker), int(time.time())
    down = f"json://ada:{SECRET}@127.0.0.1:{lasting_port()}/{SECRET}"
    with Hook() as hook:
        command = [REPT, "notify", *results.options, "--webhook", hook.url]
        with Background(tmp_path, *command, env={"REPT_APPRISE": down}) as notify:
            results.add(event("e", second=now))
            notify.until(hook.told, "the event")
            broker.process.interrupt()
            try:
                notify.said("stuck on Kafka")
            finally:
                broker.start()
            results.add(event("e", "resolved", now))
            notify.until(lambda: hook.told() == [("e", "firing"), ("e", "resolved")], "its end")
            notify.interrupt()
    assert "stuck on Apprise service 1 (JSON)" in notify.stderr and SECRET not in notify.stderr


@pytest.mark.long
def test_behind_the_job_a_mesh_is_listed_while_it_lasts(broker, tmp_path):
    topic, rows = broker.topic(1), in_order(planted())
    rows = [(src, dst, second - 4 * HOUR) for src, dst, second in rows]  # none lies ahead
    cut = next(at for at, row in enumerate(rows) if row[0] == "bot-7") + 1
    options = ["--parallelism", 1, "--lateness", "0s", "--idle", "1h", "--silence", QUIET]
    with Alertmanager(tmp_path / "manager") as manager, Hook() as hook:
        command = [REPT, "notify", "--brokers", broker.address, "--out-prefix", topic.name]
        command += ["--alertmanager", manager.url, "--webhook", hook.url]
        with (
            Background(tmp_path / "notify", *command) as notify,
            Run(tmp_path / "run", topic, *options) as run,
        ):
            topic.send(*[(0, row) for row in rows[:cut]])
            (alert,) = notify.until(manager.alerts, "the mesh").values()
            assert "bot-0" in alert["annotations"]["hosts"]
            run.gauges_show(events_firing=1, events_firing_mesh=1, events_silenced=0, ready=1)
            topic.send(*[(0, row) for row in rows[cut:]])
            notify.until(lambda: manager.alerts() == {}, "the resolution")
            notify.until(lambda: hook.told()[-1][1] == "resolved", "the webhook")
        events = topic.records("events")
        assert hook.taken == [each for each in events if not each["silenced"]] != events
