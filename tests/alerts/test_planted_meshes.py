"""Alerts on synthetic and public data, through the counting that `rept count` does."""

import numpy as np
import pytest
from support import DATA, json_lines, needs_data, rept

from rept._alerts.baseline import WARM_UP
from rept._counting import count_batches
from rept._model.edges import SECOND
from rept._model.nodes import names_of
from rept._model.settings import Settings
from rept._synthetic import HOUR, demo_traffic, random_meshes, traffic

NEW_YEAR_2026 = 1_767_225_600


def alerts(batches, settings):
    records = [result.record for result in count_batches(batches, settings)]
    return {
        index: [entry["node"] for entry in record["alert"]["nodes"]]
        for index, record in enumerate(records)
        if record["alert"]
    }


# The constants were tuned on seeds below 2000.
@pytest.mark.parametrize("seed", [5000, 5001])
@pytest.mark.parametrize("m", [1, 4])
def test_twenty_meshes_in_fourteen_days(seed, m):
    plan = random_meshes(14 * 24, 20, first=WARM_UP, seed=seed)
    hours = list(traffic(NEW_YEAR_2026 + seed * 29 * HOUR, 14 * 24, plan, seed=seed, repeats=2))
    found = alerts((hour.packets for hour in hours), Settings(m=m, c=m, seed=seed))

    assert len(found.keys() & plan.keys()) >= 18
    assert len(found.keys() - plan.keys()) < 0.01 * (len(hours) - WARM_UP - len(plan))
    planted = [node in hours[index].mesh for index, nodes in found.items() for node in nodes]
    assert np.mean(planted) >= 0.8


@pytest.mark.parametrize(("m", "c"), [(16, 16), (16, 2)])
def test_coarse_sampling_raises_no_false_alerts(m, c):
    hours = traffic(NEW_YEAR_2026, 5 * 24, {}, seed=5002, repeats=2)
    assert alerts((hour.packets for hour in hours), Settings(m=m, c=c)) == {}


# Steps of 7 hours reach every hour of the day, and every day of the week.
@pytest.mark.parametrize("hours_later", range(0, 7 * 24, 7))
def test_the_demo_alerts_in_its_mesh_hour_alone(hours_later):
    demo = demo_traffic(NEW_YEAR_2026 + hours_later * HOUR + 1234)
    found = alerts(demo.hours, Settings())
    assert {index: set(nodes) for index, nodes in found.items()} == {demo.mesh_hour: set(demo.mesh)}


@pytest.mark.parametrize(
    "hours_later",
    [
        hours if hours % 35 == 0 else pytest.param(hours, marks=pytest.mark.long)
        for hours in range(0, 7 * 24, 5)
    ],
)
def test_the_demo_raises_its_three_events_and_no_other(hours_later):
    demo = demo_traffic(NEW_YEAR_2026 + hours_later * HOUR)
    results = count_batches(demo.hours, Settings(every_seconds=300))
    events = {event["id"]: event for result in results for event in result.record["events"]}
    small, large, sweep = events.values()
    assert [{*event["signals"]} for event in events.values()] == [
        {"mesh"},
        {"mesh", "surge"},
        {"fan"},
    ]
    for event, hosts in [(small, demo.small_mesh), (large, demo.mesh), (sweep, [demo.sweeper])]:
        assert {node["node"] for node in event["nodes"]} == set(hosts)
        assert event["status"] == "resolved"


def test_demo_traffic_is_sorted_whole_hours_with_heavy_repeats():
    demo = demo_traffic(NEW_YEAR_2026)
    for back, hour in enumerate(reversed(demo.hours), 1):
        assert np.all(hour.time // (HOUR * SECOND) == NEW_YEAR_2026 // HOUR - back)
        assert np.all(np.diff(hour.time) >= 0)
        assert np.all(hour.src != hour.dst)
    hour = demo.hours[demo.mesh_hour]
    assert len(hour) > 5 * len(set(zip(hour.src.tolist(), hour.dst.tolist(), strict=True)))
    assert set(demo.mesh) < set(names_of(np.unique(hour.src), {}))


def test_the_seed_decides_the_traffic():
    first, again, other = (demo_traffic(NEW_YEAR_2026, seed) for seed in (0, 0, 1))
    assert np.array_equal(first.hours[5].src, again.hours[5].src)
    assert first.mesh == again.mesh != other.mesh


@needs_data
@pytest.mark.parametrize(
    ("name", "options", "most"),
    [
        ("CollegeMsg.txt.gz", "--time 3 --window 1d", 0.03),
        ("sociopatterns-hospital.dat.gz", "--time 1 --src 2 --dst 3 --window 1h", 0.05),
    ],
)
def test_alerts_are_rare_where_nothing_was_planted(name, options, most):
    done = rept("count", DATA / "graphs" / "temporal" / name, *options.split(), "--json")
    records = json_lines(done.stdout)[WARM_UP:]
    assert len(records) > 50
    assert np.mean([record["alert"] is not None for record in records]) < most
