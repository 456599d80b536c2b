"""One open window of `rept count`, with the quickest counter that gives the job's answer."""

import numpy as np

from rept._core import triangle_free
from rept._core.estimates import NodeEstimates, WindowEstimate, reduce_window
from rept._core.order import joined
from rept._core.plans import Estimator
from rept._core.threads import cores
from rept._core.whole_window import WholeWindow, exact_up_to
from rept._core.window_counter import WindowCounter
from rept._model.edges import EdgeBatch
from rept._model.settings import Settings
from rept._output.records import leading_nodes, summarised

_NO_NODES = NodeEstimates(
    np.empty(0, np.int64), {}, np.empty(0), np.empty(0), np.empty(0), np.empty(0, np.int64)
)


def is_static(settings: Settings) -> bool:
    """Whether a window is reported only at its end, and may turn out to be exact."""
    return settings.memory is None and not settings.every_seconds and exact_up_to(settings) > 0


class OpenWindow:
    """Counts one window's edges. With `repeated`, they have not been through a repeat filter.

    The counter is only built once there are more than a few edges, or a triangle among them.
    """

    def __init__(self, settings: Settings, estimator: Estimator, *, repeated: bool) -> None:
        self._settings, self._estimator = settings, estimator
        self._repeated = repeated and not settings.assume_distinct
        self._first: list[EdgeBatch] = []
        self._edges = 0
        self._counter: WholeWindow | WindowCounter | None = None
        self.records = 0
        """The records in the steps that have been reported."""

    @property
    def nbytes(self) -> int:
        return self._counter.nbytes if self._counter else 0

    def add(self, edges: EdgeBatch) -> None:
        self._first.append(edges)
        self._edges += len(edges)
        if self._edges > triangle_free.MOST_RECORDS:
            self._count()

    def _count(self) -> WholeWindow | WindowCounter:
        if self._counter is None:
            kind = WholeWindow if is_static(self._settings) else WindowCounter
            self._counter = kind(self._settings, repeated=self._repeated, threads=cores())
        if self._first:
            edges, self._first = joined(self._first), []
            self._counter.add(edges)
        return self._counter

    def result(self, *, running: bool) -> tuple[NodeEstimates, WindowEstimate]:
        settings, estimator = self._settings, self._estimator
        if self._counter is None and (
            estimate := triangle_free.estimate_if_triangle_free(
                settings, estimator, joined(self._first)
            )
        ):
            return _NO_NODES, estimate
        partials = self._count().counters(running=running)
        nodes, summary = summarised(estimator, settings, partials, running=running)
        return nodes, reduce_window(estimator, [summary], leading_nodes(settings))
