"""New edges and new triangles, against a slow count."""

import itertools
import random

import pytest
from core.streams import repeatable
from hypothesis import given
from hypothesis import strategies as st
from support.planted import HOUR, START, during, mesh, routine
from support.slow_windows import counted

from rept._model.settings import Settings
from rept._model.times import seconds_of

DAY = 24 * HOUR
MODES = [{}, {"m": 3, "c": 5}, {"method": "exact"}, {"budget": 8, "c": 2}, {"memory": 2_000_000}]


def slowly(rows, record, pane):
    """The pairs of the record's span that were unseen in the 35 days before it; their triangles.

    Those days are rounded up to whole panes.
    """
    start = seconds_of(record["window_start"])
    end = seconds_of(record.get("until") or record["window_end"])

    def pairs(first, stop):
        return {frozenset(row[:2]) for row in rows if first <= row[2] < stop}

    new = pairs(start, end) - pairs((start - 35 * DAY) // pane * pane, start)
    trios = itertools.combinations(set().union(*new), 3)
    return len(new), sum(
        all(frozenset(pair) in new for pair in itertools.combinations(trio, 2)) for trio in trios
    )


@repeatable(60)
@given(
    st.integers(0, 2**32),
    st.sampled_from(MODES),
    st.sampled_from([(60, None, None), (60, 20, None), (60, None, 25), (60, 30, 7)]),
    st.sampled_from([1, 60, 2880]),
    st.sampled_from([6, 60]),
)
def test_they_equal_a_slow_count(seed, mode, shape, unit, rate):
    """With the longest unit a window is two days long, so pairs are also forgotten."""
    chance, (window, slide, every) = random.Random(seed), (n and n * unit for n in shape)
    rows = []
    for number in range(30):
        hosts = [n if n % 2 else f"h{n}" for n in chance.sample(range(40), 8)]
        for _ in range(chance.randrange(1, rate) * 4):
            time = START + number * window + chance.randrange(window)
            rows.append((*chance.sample(hosts, 2), time))
    chance.shuffle(rows)
    settings = Settings(window_seconds=window, slide_seconds=slide, every_seconds=every, **mode)
    known = [record for record in counted(rows, settings) if record["new_edges"] is not None]
    assert len(known) >= 20 and all(record["new_exact"] for record in known)
    for record in known:
        assert (record["new_edges"], record["new_triangles"]) == slowly(
            rows, record, slide or window
        )


@pytest.mark.parametrize(("days", "expected"), [(34, 0), (35, 0), (36, 20)])
def test_a_pair_is_new_again_after_35_days(days, expected):
    rows = routine(range(0, 40 * 24, 6), hosts=12)
    rows += during(48, mesh("bot")) + during(48 + 24 * days, mesh("bot"))
    found = [record["new_triangles"] for record in counted(rows, Settings())]
    assert (found[8], found[8 + 4 * days]) == (20, expected)


def test_beyond_their_memory_they_are_estimates_that_say_so():
    pairs = mesh("bot", 200)
    rows = routine(range(8)) + during(7, pairs)
    last = counted(rows, Settings(history_memory=1_000_000))[-1]
    assert last["new_exact"] is False and last["exact"] is True
    assert last["new_triangles"] == pytest.approx(200 * 199 * 198 / 6, rel=0.1)
    assert last["new_edges"] == pytest.approx(len(pairs), rel=0.05)


def test_without_history_memory_there_is_no_count():
    last = counted(routine(range(14)) + during(13, mesh("bot")), Settings(history_memory=0))[-1]
    assert (last["ready"], last["new_edges"], last["new_triangles"]) == (True, None, None)
    assert last["events"] == []
