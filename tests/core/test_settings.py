"""Options are checked once, and a refusal says what to type instead."""

import numpy as np
import pytest

from rept._model.errors import UsageError
from rept._model.settings import Settings, format_duration, parse_duration, parse_window


def test_the_budget_is_the_default_only_where_it_applies():
    assert (Settings().m, Settings().budget, Settings().c) == (None, 4_000_000, 4)
    assert Settings(m=10, c=7).budget is None
    assert Settings(method="exact", c=7).budget is None


def test_numpy_integers_become_plain_ones():
    assert type(Settings(m=np.int32(3)).m) is int


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"m": 10, "budget": 500}, "type -m 10 alone .* or --budget 500 alone"),
        ({"c": 6}, "power of two: type -c 4 or -c 8, or keep -c 6 .* -m 6"),
        ({"c": 3, "budget": 500}, "type -c 2 or -c 4"),
        ({"method": "exact", "m": 2}, "leave out -m and --budget"),
        ({"method": "exact", "budget": 2}, "leave out -m and --budget"),
        ({"method": "mascot"}, "--method must be rept or exact, not 'mascot'"),
        ({"m": 0}, "-m must be a whole number from 1 to 1,000,000, not 0"),
        ({"m": 2.5}, "-m must be a whole number .* not 2.5"),
        ({"m": "2"}, "-m must be a whole number .* not '2'"),
        ({"c": 0}, "-c must be a whole number"),
        ({"c": None}, "-c must be a whole number"),
        ({"budget": 0}, "--budget must be a whole number"),
        ({"seed": 2**63}, "--seed must be a whole number"),
        ({"top": -1}, "--top must be a whole number"),
        ({"sensitivity": float("nan")}, "--sensitivity must be from 0 to 10"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(UsageError, match=message):
        Settings(**options)


@pytest.mark.parametrize(("text", "seconds"), [("30s", 30), ("5m", 300), ("7d", 604_800)])
def test_durations_both_ways(text, seconds):
    assert parse_duration(text) == parse_window(text) == seconds
    assert format_duration(seconds) == text


@pytest.mark.parametrize("text", ["", "5", "-1h", "1 hour", "0s", "1.5s", "999999d"])
def test_a_bad_window_is_quoted_back(text):
    with pytest.raises(UsageError, match=repr(text)):
        parse_window(text)
