"""The baseline on hand-made timelines."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest

from rept._alerts.baseline import CANDIDATES, MOST_NAMED, WARM_UP, Baseline
from rept._model.errors import ReptError

HOUR, DAY = 3600, 86400
SERVERS = {"server-a": 900.0, "server-b": 600.0, "server-c": 300.0}
OFFICE = SERVERS | {f"client-{index}": 12.0 for index in range(100)}


def observe(baseline, start, window, unit=0.0):
    """A window is its total, or its nodes' counts."""
    nodes = window if isinstance(window, dict) else {}
    total = sum(nodes.values()) / 3 if nodes else float(window)
    ranked = sorted(nodes, key=lambda node: -nodes[node])[:CANDIDATES]
    counts = np.array([nodes[node] for node in ranked], dtype=np.float64)
    return baseline.observe(start, total, unit * total, unit, ranked, counts)


def alerts(timeline, *, seconds=HOUR, sensitivity=1.0, unit=0.0):
    """Alerts by index. None stands for a window without edges."""
    baseline = Baseline(seconds, sensitivity)
    found = {
        index: observe(baseline, index * seconds, window, unit)
        for index, window in enumerate(timeline)
        if window is not None
    }
    return {index: alert for index, alert in found.items() if alert}


def mesh(hosts, prefix="peer"):
    return {f"{prefix}-{index}": (hosts - 1) * (hosts - 2) / 2 for index in range(hosts)}


def named(alert):
    return {entry["node"] for entry in alert["nodes"]}


def office_hours(days, weekend=1.0):
    return [
        (1000 if 8 <= hour < 18 else 100) * (weekend if day % 7 >= 5 else 1)
        for day in range(days)
        for hour in range(24)
    ]


def test_the_first_alert_can_come_right_after_warm_up():
    assert alerts([100] * (WARM_UP - 1) + [100_000]) == {}
    assert alerts([100] * WARM_UP + [100_000])[WARM_UP]["expected"] == 100


@pytest.mark.parametrize("sensitivity", [1, 10])
def test_from_zero_to_two_triangles_is_no_alert(sensitivity):
    two = {"a": 2, "b": 2, "c": 1, "d": 1}
    assert list(alerts([0] * 400 + [two, 0, mesh(8)], sensitivity=sensitivity)) == [402]


@pytest.mark.parametrize("first", [3, 20, 50, 200])
def test_one_spike_does_not_spoil_the_baseline(first):
    for later in (first + 12, first + 24, first + 168):
        timeline = [100] * 400
        timeline[first], timeline[later] = 1_000_000, 1500
        found = alerts(timeline)
        assert found.keys() - {first} == {later}
        assert found[later]["expected"] < 300


@pytest.mark.parametrize("change", [100, 200, 400, 900])
def test_a_lasting_change_becomes_the_new_normal_and_stays_so(change):
    timeline = [100] * change + [1000] * 6 * 7 * 24
    assert list(alerts(timeline)) == [change, change + 1, change + 2]


def test_the_return_from_an_outage_is_no_alert():
    assert alerts([1000] * 200 + [3] * 10 + [None] * 30 + [1000] * 50) == {}


@pytest.mark.parametrize(
    ("days", "weekend", "hour", "expected"),
    [(10, 1.0, 3, 100), (28, 0.2, 12, 200)],
    ids=["at night", "on a Sunday"],
)
def test_a_working_hour_count_is_an_alert_at_a_quiet_time(days, weekend, hour, expected):
    timeline = office_hours(days, weekend)
    quiet = (days - 1) * 24 + hour
    timeline[quiet] = 1000
    found = alerts(timeline)
    assert [index for index in found if index >= 4 * 24] == [quiet]
    assert found[quiet]["expected"] == expected


def test_a_nightly_job_stops_alerting():
    timeline = [OFFICE | mesh(20) if hour % 24 == 14 else OFFICE for hour in range(14 * 24)]
    found = alerts(timeline)
    assert 14 in found
    assert max(found) < 3 * 24


def test_sampling_error_widens_the_usual_range():
    timeline = [100] * 200 + [300]
    assert list(alerts(timeline)) == [200]
    assert alerts(timeline, unit=99) == {}


def test_sensitivity_orders_the_alerts_and_zero_turns_them_off():
    timeline = np.random.default_rng(0).lognormal(6, 0.5, 1000).tolist()
    off, low, usual, high = (alerts(timeline, sensitivity=s).keys() for s in (0, 0.2, 1, 10))
    assert not off
    assert low < usual < high


def test_named_nodes_are_those_that_rose_not_the_busiest():
    busier = {node: count * 1.2 for node, count in SERVERS.items()}
    (alert,) = alerts([OFFICE] * 30 + [OFFICE | busier | mesh(30)]).values()
    assert named(alert) == set(mesh(30))
    assert alert["nodes"][0] == {"node": "peer-0", "triangles": 406.0, "expected": 0.0}
    assert json.loads(json.dumps(alert)) == alert


def test_a_small_mesh_shows_in_a_large_network():
    large = {f"host-{index}": 300.0 for index in range(1000)}
    (alert,) = alerts([large] * 30 + [large | mesh(12)]).values()
    assert named(alert) == set(mesh(12))
    assert alert["expected"] == pytest.approx(100_000, abs=1)


def test_the_same_mesh_is_named_again():
    found = alerts(([OFFICE] * 30 + [OFFICE | mesh(15)]) * 2)
    assert [named(alert) for alert in found.values()] == [set(mesh(15))] * 2


def test_an_alert_names_a_bounded_number_of_nodes():
    (alert,) = alerts([OFFICE] * 30 + [OFFICE | mesh(200)]).values()
    assert len(alert["nodes"]) == MOST_NAMED


def test_a_node_that_edges_into_a_full_list_is_not_new():
    crowd = {f"host-{index}": 100.0 for index in range(2 * CANDIDATES)}
    climbers = {f"host-{CANDIDATES + index}": 105.0 for index in range(500)}
    (alert,) = alerts([crowd] * 14 + [crowd | climbers, crowd | mesh(40)]).values()
    assert named(alert) == set(mesh(40))


@pytest.mark.parametrize("seconds", [1, 7, 60, 900, 7 * HOUR, DAY, 3 * DAY, 7 * DAY, 70 * DAY])
def test_any_window_length(seconds):
    timeline = np.random.default_rng(seconds).poisson(200, 1200).tolist()
    timeline[1100] = 900
    assert list(alerts(timeline, seconds=seconds)) == [1100]


def random_windows(count, seed=0):
    random = np.random.default_rng(seed)
    for index in range(count):
        hosts = random.choice(60, 25, replace=False)
        window = {f"host-{host}": 0.1 + random.exponential(9) for host in hosts}
        if random.random() < 0.05:
            window |= mesh(15, f"\ud800 {'long name ' * 9}{index}")
        if random.random() < 0.9:
            yield (index - 100) * HOUR, window


def test_a_baseline_reloaded_at_every_window_gives_the_same_alerts():
    straight, resumed, found = Baseline(HOUR, 1), Baseline(HOUR, 1), 0
    for start, window in random_windows(400):
        resumed = Baseline.load(resumed.dump(), HOUR, 1)
        alert = observe(straight, start, window, unit=3)
        assert observe(resumed, start, window, unit=3) == alert
        found += alert is not None
    assert found > 10
    assert resumed.dump() == straight.dump()


def test_the_sensitivity_may_change_at_a_restart():
    baseline = Baseline(HOUR, 0)
    for index in range(20):
        observe(baseline, index * HOUR, 100)
    assert observe(Baseline.load(baseline.dump(), HOUR, 0), 20 * HOUR, 5000) is None
    assert observe(Baseline.load(baseline.dump(), HOUR, 1), 20 * HOUR, 5000)["expected"] == 100


def test_the_history_is_the_same_in_every_process():
    program = (
        "import numpy, rept._alerts.baseline as alerts\n"
        "baseline = alerts.Baseline(3600, 1)\n"
        "for at in range(5):\n"
        "    nodes = [f'{at}-{index}' for index in range(alerts.CANDIDATES)]\n"
        "    baseline.observe(at * 3600, 9e3, 0, 0, nodes, numpy.ones(len(nodes)))\n"
        "print(baseline.dump().hex())"
    )
    first, second = (
        subprocess.check_output(
            [sys.executable, "-c", program], env=os.environ | {"PYTHONHASHSEED": seed}
        )
        for seed in "12"
    )
    assert first == second


def test_the_history_is_bounded():
    random = np.random.default_rng(0)
    baseline, sizes = Baseline(900, 1), []
    for index in range(12_000):
        window = random.integers(1000)
        if index % 500 == 0:
            window = {random.bytes(100).hex(): random.random() for _ in range(CANDIDATES)}
        observe(baseline, index * 900, window)
        if index % 1000 == 0:
            sizes.append(len(baseline.dump()))
    assert max(sizes[6:]) < 1.05 * max(sizes[:7]) < 1_000_000


def test_a_baseline_that_does_not_fit_is_refused():
    data = Baseline(HOUR, 1).dump()
    with pytest.raises(ReptError, match="expected version 1, found 2"):
        Baseline.load(data[:8] + b"\x02" + data[9:], HOUR, 1)
    with pytest.raises(ReptError, match="expected windows of 60 s, found 3600 s"):
        Baseline.load(data, 60, 1)
    for damaged in (b"", data[:9], data[:-5], b"something else entirely"):
        with pytest.raises(ReptError, match="damaged"):
            Baseline.load(damaged, HOUR, 1)
