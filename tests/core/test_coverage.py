"""The 95% intervals hold the true count about as often as they say."""

import math

import numpy as np
import pytest
from core.streams import count, graph, pairs_of, public_graph, public_rows, synthetic
from support import needs_data

from rept._core.intervals import interval
from rept._evaluate.coverage import Coverage
from rept._evaluate.theory import budget_variance, rept_variance
from rept._evaluate.truth import truth_of
from rept._model.settings import Settings

MODES = {
    "c below m": lambda edges: Settings(m=10, c=4),
    "c a multiple of m": lambda edges: Settings(m=10, c=10),
    "c with a remainder": lambda edges: Settings(m=10, c=14),
    "budget ending at c": lambda edges: Settings(budget=math.ceil(edges / 4), c=4),
    "budget ending above c": lambda edges: Settings(budget=math.ceil(edges / 16), c=4),
}
every_mode = pytest.mark.parametrize("mode", MODES.values(), ids=MODES)


def assert_honest(edges, options):
    truth, coverage = truth_of(edges, options.budget), Coverage()
    coverage.measure(edges, truth, options, range(1000))
    assert 0.92 <= coverage.window.rate <= 0.98
    assert coverage.top.cases == 100 * 1000
    assert coverage.top.rate >= 0.90
    if options.budget:
        variance = budget_variance(truth.phases, options.c)
    else:
        variance = rept_variance(truth.tau, truth.eta, options.m, options.c)
    assert abs(np.mean(coverage.estimates) - truth.tau) <= 4 * math.sqrt(variance / 1000)
    assert np.var(coverage.estimates, ddof=1) == pytest.approx(variance, rel=0.15)


@needs_data
@every_mode
@pytest.mark.parametrize(
    "name",
    [
        "ca-GrQc.txt",
        pytest.param("email-Eu-core.txt", marks=pytest.mark.long),
        pytest.param("temporal/CollegeMsg.txt.gz", marks=pytest.mark.long),
    ],
)
def test_windows_and_top_nodes_of_public_graphs(name, mode):
    assert_honest(public_graph(name), mode(len(public_graph(name))))


def test_a_synthetic_graph():
    assert_honest(graph(synthetic(150, 6000)), Settings(m=5, c=2))


def assert_small_windows_covered(windows, mode):
    coverage, small = Coverage(), [edges for edges in windows if 0 < truth_of(edges).tau < 20]
    assert len(small) >= 20
    for number, edges in enumerate(small):
        coverage.measure(edges, truth_of(edges), mode(len(edges)), range(number, 1000, len(small)))
    assert coverage.window.cases == 1000
    assert coverage.window.rate >= 0.90


@needs_data
@every_mode
def test_days_of_messages_with_under_20_triangles(mode):
    rows = public_rows("temporal/CollegeMsg.txt.gz")
    days = rows[:, 2] // 86_400
    windows = [graph(pairs_of(rows[days == day])) for day in np.unique(days)]
    assert_small_windows_covered(windows, mode)


@every_mode
def test_synthetic_windows_with_under_20_triangles(mode):
    assert_small_windows_covered([graph(synthetic(40, 20 + 2 * k, k)) for k in range(30)], mode)


@every_mode
def test_a_sampled_zero_still_has_room_above_it(mode):
    path = [(node, node + 1) for node in range(64)]
    window, records = count(mode(len(path)), path)
    assert (window.exact, window.low, window.triangles, records) == (False, 0, 0, {})
    assert window.high > 1


def test_bounds_are_ordered_and_ratios_stay_within_0_and_1():
    stream, capped = synthetic(8, 60), 0
    for seed in range(200):
        window, records = count(Settings(m=4, c=2, seed=seed), stream)
        assert 0 <= window.low <= window.triangles < window.high
        assert 0 <= window.transitivity <= 1
        capped += window.transitivity == 1
        for record in records.values():
            assert 0 <= record["low"] <= record["triangles"] < record["high"]
            assert 0 < record["clustering"] <= 1
    assert capped


def test_few_finds_give_the_poisson_interval_and_many_the_normal_one():
    finds = np.array([0.0, 3.0, 10.0, 1e6])
    low, high = interval(finds, finds, 1.0)
    # Garwood's exact limits for a Poisson count.
    assert low[:3] == pytest.approx([0, 0.619, 4.795], abs=0.02)
    assert high[:3] == pytest.approx([3.689, 8.767, 18.390], abs=0.03)
    assert (low[3], high[3]) == pytest.approx((1e6 - 1960, 1e6 + 1960), abs=3)
