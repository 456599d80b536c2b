"""Synthetic nights with a backup, and the news that the job would publish of any traffic."""

import itertools
import random

from rept._counting import Counting
from rept._model.settings import Settings
from rept._model.silences import parse_silence
from rept._model.times import iso_time
from support.planted import during, mesh, routine
from support.slow_windows import batch_of

BACKUP = [*itertools.combinations([f"10.0.8.{n}" for n in range(1, 20)] + ["backup-1"], 2)]
SILENCE = "10.0.8.0/24,backup-1 01:00-04:00"
ATTACKED_NIGHT = 20


def thirty_nights(*, attacked=False):
    """The backup takes an hour, and starts at one, two or three. The first day is only learned."""
    chance = random.Random(0)
    hours = [24 * night + chance.choice([1, 2, 3]) for night in range(1, 31)]
    rows = routine(range(31 * 24)) + [row for hour in hours for row in during(hour, BACKUP)]
    return rows + during(hours[ATTACKED_NIGHT], mesh("bot")) * attacked


def published(rows, *silences, **options):
    """Each window or running record, with the records that it adds to the event topic."""
    counting = Counting(Settings(silences=tuple(map(parse_silence, silences)), **options))
    counting.add(batch_of(rows))
    return [(result.record, counting._reporter.news) for result in counting.advance()]


def news(rows, *silences, **options):
    return [event for _, events in published(rows, *silences, **options) for event in events]


def event(name, status="firing", second=0, hosts=("a", "b", "c"), **fields):
    """A made-up event record, of the hour that ends at `second`."""
    start = iso_time(second - 3600)
    return {
        "schema": 1,
        "id": name,
        "status": status,
        "silenced": False,
        "since": start,
        "window_start": start,
        "window_end": iso_time(second),
        "signals": {"mesh": {"value": 9.0, "threshold": 4.0}},
        "summary": "3 hosts that had not talked before formed 9 triangles",
        "hosts": len(hosts),
        "nodes": [{"node": host, "triangles": 1.0, "degree": 2} for host in hosts],
        "explain": "rept explain flows.csv",
    } | fields
