"""The signals meet their targets on public traffic, as scripts/event-rates measures them."""

import runpy
from types import SimpleNamespace

import pytest
from support import DATA, ROOT

from rept._model.memory import LEAST_MEMORY
from rept._model.settings import Settings

NETWORKS = DATA.parent / "networks"
pytestmark = pytest.mark.skipif(
    not NETWORKS.is_dir(), reason=f"the public networks are not at {NETWORKS}"
)
rates = SimpleNamespace(**runpy.run_path(str(ROOT / "scripts" / "event-rates")))


@pytest.fixture(scope="module")
def networks():
    return rates.cisco(NETWORKS)


@pytest.fixture(scope="module")
def g21():
    """The one network with four days of consecutive hours."""
    return rates.cisco(NETWORKS, "g21")["cisco-g21"]


def assert_on_target(score, most_events):
    assert score.rate("mesh of 6") >= 0.95
    assert score.rate("overlay of 50") >= 0.85
    assert score.precision >= 0.95
    assert len(score.unplanted) <= most_events


def test_shapes_are_found_in_two_small_networks():
    result = rates.plant(rates.cisco(NETWORKS, "g1[17]"), Settings(), seed=0)
    assert result.judged == 22
    assert_on_target(result.events, most_events=0)


@pytest.mark.long
@pytest.mark.parametrize("memory", [None, LEAST_MEMORY])
def test_shapes_are_found_in_all_networks(networks, memory):
    result = rates.plant(networks, Settings(memory=memory), seed=0)
    assert result.judged == 172
    assert_on_target(result.events, most_events=6)


@pytest.mark.long
def test_shapes_are_found_where_the_cap_stores_a_quarter_of_the_edges(networks):
    larger = {name: rates.padded(hours, seed=0) for name, hours in networks.items()}
    result = rates.plant(larger, Settings(memory=LEAST_MEMORY), seed=0)
    assert sorted(result.sampling)[86] >= 4
    assert_on_target(result.events, most_events=6)


@pytest.mark.parametrize("memory", [None, pytest.param(LEAST_MEMORY, marks=pytest.mark.long)])
def test_darpas_sweeps_and_floods_are_caught(memory):
    found = rates.attacks(NETWORKS / "darpa98-weeks-1-4.csv.xz", Settings(memory=memory))
    assert len(found.sweeps) == 9 and sum(found.sweeps) >= 8
    assert found.clean_hours > 300 and len(found.clean_events) <= 2


@pytest.mark.long
def test_a_days_gap_adds_no_event(networks):
    judged, events = rates.after_gaps(networks)
    usual = [e for hours in networks.values() for e in rates.opened(rates.count(hours, Settings()))]
    assert judged == 78 and rates.named(events) <= rates.named(usual)


@pytest.mark.long
@pytest.mark.parametrize("name", rates.MESSAGES)
def test_messages_between_people_seldom_raise_mesh_or_fan(name):
    records = rates.count(rates.messages(DATA / "graphs" / "temporal" / name), Settings())
    events = [event for event in rates.opened(records) if {"mesh", "fan"} & {*event["signals"]}]
    assert len(events) <= len(records) / (2 * 168)


@pytest.mark.long
@pytest.mark.parametrize("name", ["cisco-g13", "cisco-g21"])
def test_a_flood_names_its_victim_and_blinds_nothing(networks, name):
    found = rates.flood(networks[name], 6_000_000, seed=0)
    assert found.victim_named and found.peers == pytest.approx(6_000_000, rel=0.01)
    assert found.later_meshes == 0 and found.mesh_found


def test_a_mesh_of_twelve_hours_is_one_event(g21):
    assert rates.lasting(g21, first=12, seed=0) == (1, 1)


def test_with_every_a_mesh_fires_within_two_minutes(g21):
    assert max(rates.delays(dict([*g21.items()][:16]), [12, 14], seed=0)) <= 120
