"""What --silence covers, and how the job and a reader of its records mark events by it."""

import pickle

import pytest
from support import error_of, json_lines, rept
from support.nights import BACKUP, SILENCE, event, news, published, thirty_nights
from support.planted import csv_of, during, mesh, routine

from rept._model.errors import UsageError
from rept._model.settings import Settings
from rept._model.silences import covers, parse_silence
from rept._model.times import seconds_of
from rept._output.published_events import Silencer
from rept.cli.table import Printer

STEPS = [{}, {"every_seconds": 600}, {"slide_seconds": 1800, "every_seconds": 900}]


@pytest.mark.parametrize(
    ("when", "start", "minutes", "covered"),
    [
        ("", "2026-01-05T12:00", 60, True),
        ("01:00-04:00", "2026-01-05T00:00", 60, False),
        ("01:00-04:00", "2026-01-05T00:15", 60, True),
        ("01:00-04:00", "2026-01-05T03:59", 60, True),
        ("01:00-04:00", "2026-01-05T04:00", 60, False),
        ("1:00-4:00", "2026-01-05T00:00", 24 * 60, True),
        ("22:00-24:00", "2026-01-05T23:00", 60, True),
        ("sat,sun", "2026-01-04T23:00", 60, True),
        ("Saturday, Sunday", "2026-01-05T00:00", 60, False),
        ("fri-mon", "2026-01-05T00:00", 60, True),
        ("sun 22:00-02:00", "2026-01-05T01:00", 60, True),  # on Monday
        ("sun 22:00-02:00", "2026-01-04T01:00", 60, False),
        ("sun 22:00-02:00", "2026-01-05T02:00", 100 * 24 * 60, True),
        ("01:00-02:00 +05:30", "2026-01-05T19:30", 1, True),
        ("mon Asia/Tokyo", "2026-01-04T15:00", 1, True),
        ("01:00-02:00 Europe/Paris", "2026-01-05T00:00", 60, True),
        ("01:00-02:00 Europe/Paris", "2026-07-05T00:00", 60, False),
        # The clocks skip from 02:00 to 03:00, and in October show that hour twice.
        ("02:00-03:00 Europe/Paris", "2026-03-29T00:00", 180, False),
        ("02:30-04:00 Europe/Paris", "2026-03-29T00:30", 31, True),
        ("02:00-02:30 Europe/Paris", "2026-10-25T00:00", 30, True),
        ("02:00-02:30 Europe/Paris", "2026-10-25T00:30", 30, False),
        ("02:00-02:30 Europe/Paris", "2026-10-25T00:45", 30, True),
        ("01:00-02:00 Europe/Paris", "0001-01-01T00:00", 60, True),
    ],
)
def test_a_window_is_covered_if_it_overlaps_the_range(when, start, minutes, covered):
    silence, start = pickle.loads(pickle.dumps(parse_silence(f"a {when}"))), seconds_of(start)
    assert covers([silence], ["a"], start, start + 60 * minutes) == covered


def test_every_host_must_be_in_some_silence():
    silences = [*map(parse_silence, ["10.0.8.0/24,backup-1", "2001:DB8::/32,::ffff:10.9.9.9"])]
    inside = ["10.0.8.7", "backup-1", "2001:db8::a", "10.9.9.9", "10.0.8.128/25"]
    assert covers(silences, inside, 0, 1) and not covers(silences, [], 0, 1)
    for other in ["10.0.9.7", "backup-10", "10.0.8.0/23", "::a00:807", "167774215"]:
        assert not covers(silences, [*inside, other], 0, 1), other


@pytest.mark.parametrize(
    "text",
    [
        *["", "a,,b", "01:00-04:00", "sat,sun 01:00-04:00", "10.0.8.0/33", "10.0.8.*", "a b"],
        *["a 25:00-26:00", "a 01:00-01:00", "a 1-4", "a 01:00-04:00 sat", "a sat Mars/Base"],
        *["a sut 01:00-04:00", "a sat ../x", "a UTC", "10.0.8.300"],
    ],
)
def test_a_bad_silence_is_refused(text):
    with pytest.raises(UsageError):
        parse_silence(text)


def test_a_silence_is_no_part_of_the_states_shape():
    assert Settings(silences=(parse_silence(SILENCE),)).shaping() == Settings().shaping()


def marks(events):
    """The statuses and marks, without repeats."""
    return [*dict.fromkeys((each["status"], each["silenced"]) for each in events)]


def by_job_and_reader(rows, silence, **options):
    """The marks on the topic, which a reader of unmarked window records must arrive at too."""
    silencer, plain = Silencer([parse_silence(silence)]), published(rows, **options)
    found = marks(news(rows, silence, **options))
    assert marks(silencer.marked(e) for record, _ in plain for e in record["events"]) == found
    unsilenced = Silencer([])
    assert marks(map(unsilenced.marked, news(rows, silence, **options))) == found
    return found


def backup(hours, pairs=BACKUP):
    return routine(range(34)) + [row for hour in hours for row in during(hour, pairs)]


@pytest.mark.parametrize("steps", STEPS, ids=str)
def test_an_event_within_its_silence_is_silenced_to_its_resolution(steps):
    found = by_job_and_reader(backup([25, 26, 27]), SILENCE, **steps)
    assert found == [("firing", True), ("resolved", True)]


@pytest.mark.parametrize("steps", STEPS, ids=str)
def test_outlasting_a_silence_is_news(steps):
    found = by_job_and_reader(backup([27, 28]), SILENCE, **steps)
    assert found == [("firing", True), ("firing", False), ("resolved", False)]


@pytest.mark.parametrize("steps", STEPS[:2], ids=str)
def test_an_event_that_began_before_its_silence_stays_unsilenced(steps):
    found = by_job_and_reader(backup([24, 25, 26]), SILENCE, **steps)
    assert found == [("firing", False), ("resolved", False)]


def test_an_uncovered_host_ends_the_silence():
    rows = backup([25, 26]) + during(2, BACKUP[::2]) + during(3, BACKUP[1::2])
    rows += during(26, [("intruder", f"10.0.8.{n}") for n in range(1, 20)])
    assert by_job_and_reader(rows, SILENCE)[1:] == [("firing", False), ("resolved", False)]


@pytest.mark.parametrize(("size", "covered", "silenced"), [(60, 60, 1), (60, 59, 0), (300, 300, 0)])
def test_hosts_beyond_the_fifty_named_count(size, covered, silenced):
    rows = backup([25], mesh("b", size))
    named = [node["node"] for node in news(rows)[0]["nodes"]]
    hosts = ",".join([*dict.fromkeys([*named, *(f"b-{n}" for n in range(size))])][:covered])
    assert {each["silenced"] for each in news(rows, hosts)} == {silenced}
    assert not Silencer([parse_silence(hosts)]).marked(news(rows)[0])["silenced"]


@pytest.mark.parametrize("steps", [{}, pytest.param(STEPS[2], marks=pytest.mark.long)], ids=str)
def test_thirty_nights_leave_only_the_attack(steps):
    events = news(thirty_nights(attacked=True), SILENCE, **steps)
    loud = [each for each in events if not each["silenced"]]
    assert len({each["id"] for each in events}) > 10
    assert loud and all("bot-" in str(each["nodes"]) for each in loud)


def test_count_marks_a_silenced_event_and_the_table_dims_it(tmp_path, capsys):
    file = csv_of(tmp_path / "flows.csv", backup([25]))
    records = json_lines(rept("count", file, "--silence", SILENCE, "--json").stdout)
    assert marks(e for r in records for e in r["events"]) == [("firing", True), ("resolved", True)]
    printer = Printer(as_json=False, live=False)
    printer._styled = True
    for record in records:
        printer.show(record)
    lines = capsys.readouterr().out.splitlines()
    told = [line for line in lines if "[silenced]" in line or "ALERT" in line]
    assert len(told) == 3 and all("\x1b[2m" in line and "\x1b[31m" not in line for line in told)
    assert "range of times" in error_of("count", file, "--silence", "a 1-4", status=2)


def test_a_reader_never_lifts_the_jobs_silence():
    assert Silencer([parse_silence("z")]).marked(event("e", silenced=True))["silenced"]
