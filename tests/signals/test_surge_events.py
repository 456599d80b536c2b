"""How an `alert` is told and followed as an event."""

import itertools

from support.planted import during, mesh, routine
from support.slow_windows import counted

from rept._model.settings import Settings


def test_hosts_that_only_kept_their_triangles_are_not_said_to_have_risen():
    """The total falls to a twentieth, which lifts the share of a group that goes on as ever."""
    rows = [row for hour in range(30) for row in during(hour, mesh("steady", 20))]
    rows += [row for hour in range(20) for row in during(hour, mesh("batch", 52))]
    records = counted(rows, Settings())
    alerting = [at for at, record in enumerate(records) if record["alert"]]
    events = {at: record["events"] for at, record in enumerate(records) if record["events"]}
    assert alerting[0] == 20 and [*events] == [*alerting, alerting[-1] + 1]
    assert events[20][0]["summary"].startswith("the share of steady-")
    assert events[alerting[-1] + 1][0]["status"] == "resolved"


def test_a_mesh_that_joins_a_surge_of_fifty_hosts_is_named():
    pairs = mesh("old", 50)
    rows = routine(range(22)) + during(2, pairs[::2]) + during(3, pairs[1::2])
    hosts = [f"{name}-{n}" for name in ("old", "new") for n in range(3)]
    rows += during(20, pairs) + during(21, [*pairs, *itertools.combinations(hosts, 2)])
    (event,) = counted(rows, Settings())[21]["events"]
    assert event["hosts"] == 53
    assert {node["node"] for node in event["nodes"][:6]} == {*hosts}
