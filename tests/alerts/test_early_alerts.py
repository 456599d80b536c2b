"""Alerts in running records and in overlapping windows, on synthetic traffic."""

import functools
from datetime import datetime

import numpy as np
import pytest
from support.answers import without

from rept._alerts.groups import AlertGroups
from rept._core.order import joined
from rept._counting import count_batches
from rept._model.edges import SECOND, EdgeBatch
from rept._model.settings import Settings
from rept._synthetic import HOUR, traffic

START, HOURS, MESH_HOUR = 1_767_571_200, 17, 14


def clique(first, size, start, seconds):
    """All pairs of `size` new hosts, at an even pace and in no order."""
    src, dst = np.random.default_rng(0).permutation(np.triu_indices(size, 1), axis=1) + first
    time = start * SECOND + np.arange(len(src)) * (seconds * SECOND // len(src))
    return EdgeBatch(src, dst, time)


@functools.cache
def background():
    return joined([hour.packets for hour in traffic(START, HOURS, {}, seed=1, repeats=2)])


def counted(*extra, **options):
    return [result.record for result in count_batches([background(), *extra], Settings(**options))]


def seconds(text):
    return text and datetime.fromisoformat(text).timestamp()


def named(record):
    return {entry["node"] for entry in record["alert"]["nodes"]}


def events(records):
    """The start of each event."""
    found, times = AlertGroups(), ("window_start", "window_end", "until")
    return sorted(
        {
            found.of(*(seconds(record.get(name)) for name in times), named(record)).since
            for record in records
            if record["alert"]
        }
    )


def test_a_mesh_is_named_within_minutes_and_teaches_nothing_early():
    formed = START + MESH_HOUR * HOUR + 300
    mesh = clique(100, 20, formed, 300)
    records = counted(mesh, every_seconds=60)
    alerts = [record for record in records if record["alert"]]
    assert formed < seconds(alerts[0]["until"]) <= formed + 300
    assert len(alerts) > 50 and named(alerts[5]) == {str(host) for host in range(100, 120)}
    assert len(events(records)) == 1
    closed = [record for record in records if "until" not in record]
    assert without("events", closed) == without("events", counted(mesh))


@pytest.mark.parametrize("slide", [None, 1800])
def test_a_second_mesh_in_the_window_is_a_second_event(slide):
    hour = START + MESH_HOUR * HOUR
    meshes = clique(100, 20, hour + 300, 300), clique(200, 20, hour + 1500, 60)
    found = events(counted(*meshes, every_seconds=300, slide_seconds=slide))
    assert found == [hour + 600, hour + 1800]


def test_hosts_that_talk_all_the_time_do_not_alert_as_each_window_begins():
    clusters = [clique(100, 30, START + hour * HOUR, 10) for hour in range(HOURS)]
    assert events(counted(*clusters, every_seconds=120)) == []


def test_a_mesh_that_the_hours_end_splits_evenly_is_found_whole():
    size, end = 16, START + (MESH_HOUR + 1) * HOUR
    mesh, whole = clique(100, size, end - 150, 300), 16 * 15 * 14 // 6
    assert np.count_nonzero(mesh.time < end * SECOND) == len(mesh) // 2

    def gains(**options):
        pairs = zip(counted(mesh, **options), counted(**options), strict=True)
        return [gain for a, b in pairs if (gain := a["triangles"] - b["triangles"])]

    assert sum(gains()) < whole / 3
    assert gains(slide_seconds=900)[1:4] == [whole] * 3
    sliding = counted(mesh, slide_seconds=900)
    assert [len(named(record)) for record in sliding if record["alert"]].count(size) >= 3
    assert len(events(sliding)) == 1
    # Each window is compared with those that end where the next begins, as without --slide.
    assert without("events", sliding[3::4]) == without("events", counted(mesh))
