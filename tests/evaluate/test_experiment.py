"""The exact quantities, the formulas, and measured errors beside them."""

import math
from dataclasses import replace

import numpy as np
import pytest
from core import doubling, paper
from core.streams import count, graph, public_graph, repeatable, small_streams, synthetic
from hypothesis import given
from hypothesis import strategies as st
from support import needs_data, truth

from rept._evaluate.coverage import Coverage, Share
from rept._evaluate.design import METHODS, Design
from rept._evaluate.experiment import Experiment
from rept._evaluate.theory import budget_variance, rept_variance
from rept._evaluate.truth import truth_of
from rept._model.settings import Settings

STREAM = synthetic(300, 5000)


@repeatable(60)
@given(small_streams(), st.integers(2, 50), st.sampled_from([1, 2, 8]))
def test_truth_and_the_budgets_variance_equal_the_plain_versions(stream, budget, c):
    edges, exact = graph(stream), paper.count_exactly(stream)
    for found in (truth_of(edges), phased := truth_of(edges, budget)):
        assert (found.tau, found.eta) == (exact.tau, exact.eta)
        assert found.local.tolist() == [exact.tau_node[key] for key in edges.index.keys.tolist()]
    assert budget_variance(phased.phases, c) == pytest.approx(doubling.variance(stream, budget, c))


def test_the_formula_for_each_case_of_c():
    for c in range(1, 13):
        assert rept_variance(70, 900, 4, c) == pytest.approx(paper.variance(70, 900, 4, c))


def test_measured_error_is_within_20_percent_of_the_formulas_at_200_trials():
    methods = "rept", "mascot", "mascot-s", "budget"
    design = Design(methods=methods, ms=(10,), cs=(2, 10, 32), trials=200)
    rows = Experiment(graph(STREAM)).run(design)
    assert len(rows) == 11
    for row in rows:
        assert row.global_nrmse == pytest.approx(row.predicted_nrmse, rel=0.2), row


@needs_data
def test_on_facebook_the_errors_and_the_gain_over_mascot_are_the_predicted_ones():
    design = Design(methods=("rept", "mascot"), ms=(10,), cs=(10,), trials=200)
    ours, mascot = Experiment(public_graph("facebook_combined.txt.gz")).run(design)
    tau, eta = ours.tau, ours.eta
    assert tau == truth()["graphs/facebook_combined.txt.gz"]["triangles"]
    assert ours.global_nrmse == pytest.approx(math.sqrt(9 * tau) / tau, rel=0.2)
    assert mascot.global_nrmse == pytest.approx(math.sqrt(9.9 * tau + 1.8 * eta) / tau, rel=0.2)
    gain = math.sqrt((9.9 * tau + 1.8 * eta) / (9 * tau))
    assert gain > 3
    assert mascot.global_nrmse / ours.global_nrmse == pytest.approx(gain, rel=0.2)


def test_local_error_is_the_root_mean_square_over_nodes_in_triangles():
    exact = paper.count_exactly(STREAM)
    design = Design(methods=("rept",), ms=(3,), cs=(2,), trials=200)
    (row,) = Experiment(graph(STREAM)).run(design)
    squares = [
        paper.variance(tau, exact.eta_node[node], 3, 2) / tau**2
        for node, tau in (+exact.tau_node).most_common()
    ]
    assert row.local_nrmse == pytest.approx(math.sqrt(np.mean(squares)), rel=0.05)
    assert row.top_nrmse == pytest.approx(math.sqrt(np.mean(squares[:100])), rel=0.05)


def test_one_copy_estimates_the_same_errors_as_all_copies():
    design = Design(methods=("mascot", "triest", "gps"), ms=(4,), cs=(5,), trials=400)
    experiment = Experiment(graph(STREAM))
    quick = experiment.run(replace(design, one_copy=True))
    for scaled, full in zip(quick, experiment.run(design), strict=True):
        assert scaled.global_nrmse == pytest.approx(full.global_nrmse, rel=0.2)
        if full.method != "gps":
            assert scaled.local_nrmse == pytest.approx(full.local_nrmse, rel=0.1)


def test_errors_do_not_depend_on_threads_and_progress_reaches_its_total():
    design, steps = Design(methods=METHODS, ms=(3, 5), cs=(1, 2), trials=4, seed=-2), []
    experiment = Experiment(graph(STREAM))
    alone = experiment.run(design, threads=1)
    together = experiment.run(design, lambda *step: steps.append(step), threads=3)
    assert [replace(row, seconds=0) for row in alone] == [
        replace(row, seconds=0) for row in together
    ]
    # Four trials at each of two m, for eight methods, and for capped at each of two c.
    assert steps == [(done, 80) for done in range(1, 81)]


def test_coverage_counts_what_the_records_say():
    stream, options = synthetic(30, 120), Settings(m=4, c=2)
    exact, coverage = paper.count_exactly(stream), Coverage()
    coverage.measure(graph(stream), truth_of(graph(stream)), options, range(100))
    runs = [count(replace(options, seed=seed), stream) for seed in range(100)]
    held = {
        node: [
            found[node]["low"] <= tau <= found[node]["high"] for _, found in runs if node in found
        ]
        for node, tau in (+exact.tau_node).items()
    }
    listed = [one for ones in held.values() for one in ones]
    lucky = [one for ones in held.values() if len(ones) < 50 for one in ones]
    assert coverage.window == Share(sum(run.low <= exact.tau <= run.high for run, _ in runs), 100)
    assert coverage.listed == Share(sum(listed), len(listed))
    assert coverage.top == Share(sum(listed), 100 * len(held))
    assert coverage.lucky == Share(sum(lucky), len(lucky))
    assert 0 < sum(lucky) < len(lucky) < len(listed)
