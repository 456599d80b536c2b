"""Options are checked once, and a refusal says what to type instead."""

import numpy as np
import pytest

from rept._model.errors import UsageError
from rept._model.memory import format_size, least_memory, parse_size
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
        ({"memory": 10**6, "m": 2}, "--memory and -m exclude each other"),
        ({"memory": 10**6, "budget": 2}, "--memory and --budget exclude each other"),
        ({"memory": 10**6, "method": "exact"}, "--memory and --method exact exclude each other"),
        ({"memory": 255_999}, "--memory must be at least 256kB, not 255999B"),
        ({"memory": 0}, "--memory must be at least 256kB, not 0"),
        ({"memory": 10**6, "c": 30}, "--memory must be at least 1550kB with -c 30, not 1MB"),
        ({"memory": 1e9}, "--memory must be a size such as 512MB"),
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


@pytest.mark.parametrize(
    ("text", "size"),
    [("512MB", 512 * 10**6), ("2GB", 2 * 10**9), ("64MiB", 2**26), ("2400kB", 2_400_000)],
)
def test_sizes_both_ways(text, size):
    assert parse_size(text) == parse_size(text.lower()) == parse_size(str(size)) == size
    assert format_size(size) == text


@pytest.mark.parametrize("text", ["", "MB", "-1MB", "12 bananas", "1e9", "512M"])
def test_a_bad_size_is_quoted_back(text):
    with pytest.raises(UsageError, match=repr(text)):
        parse_size(text)


@pytest.mark.parametrize("c", [1, 4, 5, 100, 16_384])
@pytest.mark.parametrize("times_the_least", [1, 10, 10_000])
def test_the_shares_fit_the_cap_and_leave_each_processor_room(c, times_the_least):
    memory = least_memory(c) * times_the_least
    shares = Settings(memory=memory, c=c).shares
    assert shares.waiting + shares.filter + c * shares.processor < memory
    assert shares.processor >= 32_000
