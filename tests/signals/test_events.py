"""An event opens once, fires while its hosts go on, and is then resolved."""

import random

import pytest
from support.planted import HOUR, START, during, mesh, routine, sweep
from support.slow_windows import counted

from rept._model.settings import Settings
from rept._model.times import iso_time, seconds_of

MODES = [{}, {"m": 4, "c": 4}, {"method": "exact"}, {"memory": 2_000_000}]


def story(rows, **options):
    """By event: the hour in which each closed window ends, with the event's record there."""
    found = {}
    for record in counted(rows, Settings(**options)):
        for event in record["events"] if "until" not in record else ():
            hour = (seconds_of(record["window_end"]) - START) / HOUR
            found.setdefault(event["id"], {})[hour] = event
    return [*found.values()]


def statuses(event):
    return {hour: record["status"] for hour, record in event.items()}


def names(record):
    return {node["node"] for node in record["nodes"]}


def lasting(hours, pairs, share=1.0):
    return [
        row
        for hour in hours
        for row in during(hour, random.Random(hour).sample(pairs, round(share * len(pairs))))
    ]


def test_the_first_twelve_windows_are_not_ready_and_raise_nothing():
    records = counted(routine(range(14)) + during(11, mesh("bot") + sweep("x")), Settings())
    assert [record["ready"] for record in records] == [False] * 12 + [True] * 2
    assert [record["expected"] for record in records[:12]] == [None] * 12
    assert records[13]["expected"] == pytest.approx(records[13]["triangles"], rel=0.1)
    assert not any(record["events"] for record in records)


def test_expected_does_not_overshoot_after_a_rise():
    rows = routine(range(9), hosts=12) + routine(range(9, 24), hosts=30)
    records = counted(rows, Settings())
    assert records[9]["triangles"] != records[0]["triangles"]
    for record in records[12:]:
        assert record["expected"] <= max(each["triangles"] for each in records)


@pytest.mark.parametrize("share", [1.0, 0.8])
@pytest.mark.parametrize("mode", MODES, ids=str)
def test_a_mesh_of_twelve_hours_is_one_event(mode, share):
    (event,) = story(routine(range(32)) + lasting(range(14, 26), mesh("bot"), share), **mode)
    assert statuses(event) == dict.fromkeys(range(15, 27), "firing") | {27: "resolved"}
    assert names(event[15]) == {f"bot-{n}" for n in range(6)}
    assert event[27]["since"] == iso_time(START + 14 * HOUR) and event[27]["reason"] == "ended"


def test_its_record():
    (event,) = story(routine(range(15)) + during(14, mesh("bot", 4)))
    assert event[15]["signals"] == {"mesh": {"value": 4.0, "threshold": 4.0}}
    assert event[15]["summary"] == "4 hosts that had not talked before formed 4 triangles"
    for node in event[15]["nodes"]:
        assert (node["triangles"], node["new_triangles"], node["degree"]) == (3, 3, 3)


@pytest.mark.parametrize("every", [None, 600])
def test_with_overlapping_windows_it_is_one_event_too(every):
    rows = routine(range(32)) + lasting(range(14, 26), mesh("bot"))
    (event,) = story(rows, slide_seconds=900, every_seconds=every)
    assert [*statuses(event).values()].count("resolved") == 1
    assert min(event) <= 15 and 26 < max(event) <= 27.25


def test_with_every_a_mesh_fires_within_two_minutes_of_its_last_packet():
    rows = routine(range(16)) + during(14, mesh("bot"), range(1200, 1500))
    first = next(each for each in counted(rows, Settings(every_seconds=60)) if each["events"])
    assert 1200 < seconds_of(first["until"]) - START - 14 * HOUR <= 1500 + 120
    assert len(story(rows, every_seconds=60)) == 1


@pytest.mark.parametrize("mode", MODES, ids=str)
def test_a_sweep_names_its_source_and_so_does_the_next(mode):
    rows = routine(range(24)) + lasting([14, 15, 16, 17, 18, 19, 22], sweep("host-3", 20_000))
    first, second = story(rows, **mode)
    assert statuses(first) == dict.fromkeys(range(15, 21), "firing") | {21: "resolved"}
    assert names(first[15]) == {"host-3"} and [*first[15]["signals"]] == ["fan"]
    assert first[15]["nodes"][0]["degree"] == pytest.approx(20_000, rel=0.02)
    assert first[15]["summary"].startswith("host-3 had ")
    assert statuses(second) == {23: "firing", 24: "resolved"}


def test_a_mesh_among_hosts_that_have_talked_is_one_surge_to_its_end():
    pairs = mesh("old", 20)
    rows = routine(range(40)) + during(2, pairs[::2]) + during(3, pairs[1::2])
    (event,) = story(rows + lasting(range(20, 34), pairs))
    assert [*event[21]["signals"]] == ["surge"]
    assert statuses(event) == dict.fromkeys(range(21, 35), "firing") | {35: "resolved"}


@pytest.mark.parametrize("pairs", [mesh("bot"), mesh("bot", 30), sweep("x", 3_000)], ids=len)
def test_what_lasts_a_day_has_become_normal(pairs):
    (event,) = story(routine(range(70)) + lasting(range(14, 70), pairs))
    assert statuses(event) == dict.fromkeys(range(15, 39), "firing") | {39: "resolved"}
    assert event[39]["reason"] == "normal" and "normal" in event[39]["summary"]


def test_a_mesh_that_is_in_long_overlapping_windows_for_days_has_not_lasted():
    rows = routine(range(0, 60 * 24, 12), hosts=12) + during(50 * 24, mesh("bot"))
    (event,) = story(rows, window_seconds=72 * HOUR, slide_seconds=24 * HOUR, every_seconds=HOUR)
    assert [*statuses(event).values()] == ["firing"] * 3 + ["resolved"]
    assert event[max(event)]["reason"] == "ended"


def test_signals_are_one_event_only_if_they_name_mostly_the_same_hosts():
    rows = routine(range(18)) + during(14, mesh("bot", 40) + sweep("x", 900))
    found = story(rows + during(15, mesh("bot", 40) + mesh("other")))
    firsts = [event[min(event)] for event in found]
    kinds = [(min(names(each)), [*each["signals"]]) for each in firsts]
    assert sorted(kinds) == [
        ("bot-0", ["mesh", "fan", "surge"]),
        ("other-0", ["mesh"]),
        ("x", ["fan"]),
    ]


@pytest.mark.parametrize(("days", "ready"), [(1, True), (20, True), (40, False)])
def test_a_gap_in_the_input_raises_nothing(days, ready):
    hours = [*range(14), *range(14 + 24 * days, 30 + 24 * days)]
    records = counted(routine(hours) + lasting(hours, sweep("server", 500)), Settings())
    assert not any(record["events"] for record in records)
    assert (records[14]["ready"], records[-1]["ready"]) == (ready, True)


def test_no_sensitivity_gives_no_event():
    assert story(routine(range(16)) + during(14, mesh("bot", 40)), sensitivity=0) == []


@pytest.mark.parametrize("steps", [{"every_seconds": 60}, {"slide_seconds": 900}], ids=str)
def test_a_second_mesh_in_the_window_is_a_second_event_but_a_growing_one_is_not(steps):
    grown = [pair for pair in mesh("bot", 9) if pair not in mesh("bot")]
    rows = routine(range(18)) + during(14, mesh("bot"), range(300, 600))
    rows += during(14, mesh("other"), range(1800, 2700)) + during(14, grown, range(2000, 3000))
    assert [names(event[max(event)]) for event in story(rows, **steps)] == [
        {f"bot-{n}" for n in range(9)},
        {f"other-{n}" for n in range(6)},
    ]
