"""A window that may lack records can raise an alert, but teaches the baseline nothing."""

from rept._core.estimates import WindowEstimate
from rept._model.settings import Settings
from rept._output.reporter import Reporter


def estimate(triangles):
    return WindowEstimate(1, 900, 90, triangles, triangles, triangles, 0, 0, 0.1, [("a", 9.0)])


def test_it_is_judged_and_forgotten():
    reporter = Reporter(Settings())
    for number in range(20):
        assert reporter.record(number, 900, estimate(100.0))["complete"] is True
    history = reporter.baselines()
    assert reporter.record(20, 900, estimate(1.0), complete=False)["complete"] is False
    assert reporter.record(21, 900, estimate(5000.0), complete=False)["alert"]
    assert reporter.baselines() == history
    reporter.record(22, 900, estimate(100.0))
    assert reporter.baselines() != history
