"""Runs a design's trials on all cores, and scores them against the truth."""

import math
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from rept._core.threads import cores
from rept._evaluate import theory
from rept._evaluate.design import CAPPED, PARALLEL, Design
from rept._evaluate.graph import Graph
from rept._evaluate.sizes import Size, Sizes
from rept._evaluate.trials import Outcome, budget_for, own_trial, trial
from rept._evaluate.truth import Truth, truth_of
from rept._model.errors import ReptError
from rept._model.settings import Settings


@dataclass(frozen=True, kw_only=True)
class Row:
    """One method at one m and c. docs/accuracy.md defines the fields."""

    method: str
    m: int
    c: int
    global_nrmse: float
    local_nrmse: float | None
    top_nrmse: float | None
    predicted_nrmse: float | None
    bias: float
    seconds: float
    trials: int
    one_copy: bool
    tau: int
    eta: int
    tau_term: float
    eta_term: float
    stored_edges: int | None = None
    bytes: int | None = None


class _Series(NamedTuple):
    """The rows that share their trials."""

    method: str
    m: int
    cs: tuple[int, ...]
    cap: int | None = None


class Experiment:
    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self.truth = truth_of(graph)
        if not self.truth.tau:
            raise ReptError(
                f"the graph's {len(graph):,} edges form no triangle, "
                "so there is no relative error to measure"
            )
        self._node_sets = np.flatnonzero(self.truth.local), self.truth.top()
        self._by_budget: dict[int, Truth] = {}

    def run(
        self,
        design: Design,
        progress: Callable[[float, float | None], None] = lambda done, total: None,
        threads: int | None = None,
    ) -> list[Row]:
        """With `design.memory`, a method that fits at no m has no row."""
        _load_kernels(design)
        sizes = Sizes(self.graph, design.seed)
        series, rows, done = list(self._series(design, sizes)), [], 0
        pool = ThreadPoolExecutor(threads or cores())
        try:
            for each in series:
                seeds = range(design.seed, design.seed + design.trials)
                scores = []
                for job in [pool.submit(self._scores, design, each, seed) for seed in seeds]:
                    scores.append(job.result())
                    progress(done := done + 1, len(series) * design.trials)
                method, m, cs, cap = each
                for c, means in zip(cs, np.mean(scores, axis=0), strict=True):
                    size = sizes.capped(cap, c) if cap else sizes.sampled(method, m, c)
                    rows.append(self._row(design, method, m, c, size, *means.tolist()))
        finally:
            pool.shutdown(cancel_futures=True)
        return rows

    def _series(self, design: Design, sizes: Sizes) -> Iterator[_Series]:
        if (memory := design.memory) is None:
            for m, method in product(design.ms, design.methods):
                if method == CAPPED:
                    yield from (_Series(method, m, (c,), sizes.cap_for(m, c)) for c in design.cs)
                elif cs := design.cs_of(method):
                    yield _Series(method, m, cs)
            return
        for method in design.methods:
            for c in design.cs_of(method):
                if method == CAPPED:
                    stored = max(sizes.capped(memory, c).edges, 1)
                    yield _Series(method, round(c * len(self.graph) / stored), (c,), memory)
                elif fitting := sizes.m_for(method, c, memory):
                    yield _Series(method, fitting, (c,))

    def _scores(self, design: Design, series: _Series, seed: int) -> list[np.ndarray]:
        method, m, cs, cap = series
        if cap:
            return [self._score(own_trial(self.graph, Settings(memory=cap, c=cs[0], seed=seed)))]
        if design.one_copy and method in PARALLEL:
            single = self._score(next(trial(self.graph, method, m, [1], seed)))
            return [single * (1, 1 / c, 1 / c, 1 / c, c) for c in cs]
        return [self._score(outcome) for outcome in trial(self.graph, method, m, cs, seed)]

    def _score(self, outcome: Outcome) -> np.ndarray:
        """The relative error; its square for the window, all nodes and the top nodes; the time."""
        error = outcome.triangles / self.truth.tau - 1
        local = [
            math.nan
            if outcome.local is None
            else np.mean((outcome.local[nodes] / self.truth.local[nodes] - 1) ** 2)
            for nodes in self._node_sets
        ]
        return np.array([error, error * error, *local, outcome.seconds])

    def _row(self, design: Design, method: str, m: int, c: int, size: Size, *means: float) -> Row:
        bias, overall, local, top, seconds = means
        tau, eta = self.truth.tau, self.truth.eta
        variance = self._variance(method, m, c)
        tau_term, eta_term = theory.mascot_terms(tau, eta, m)
        return Row(
            method=method,
            m=m,
            c=c,
            global_nrmse=math.sqrt(overall),
            local_nrmse=None if math.isnan(local) else math.sqrt(local),
            top_nrmse=None if math.isnan(top) else math.sqrt(top),
            predicted_nrmse=None if variance is None else math.sqrt(variance) / tau,
            bias=bias,
            seconds=seconds,
            trials=design.trials,
            one_copy=design.one_copy and method in PARALLEL,
            tau=tau,
            eta=eta,
            tau_term=tau_term,
            eta_term=eta_term,
            stored_edges=size.edges,
            bytes=size.bytes,
        )

    def _variance(self, method: str, m: int, c: int) -> float | None:
        tau, eta = self.truth.tau, self.truth.eta
        if method == "rept":
            return theory.rept_variance(tau, eta, m, c)
        if method == "mascot":
            return theory.mascot_variance(tau, eta, m, c)
        if method == "mascot-s":
            return theory.mascot_variance(tau, eta, max(m / c, 1), 1)
        if method == "budget":
            if m not in self._by_budget:
                self._by_budget[m] = truth_of(self.graph, budget_for(self.graph, m))
            return theory.budget_variance(self._by_budget[m].phases, c)
        return None


def _load_kernels(design: Design) -> None:
    """Keeps compiling out of the measured times."""
    clique = Graph(*np.array(np.triu_indices(5, 1), np.int64))
    for method in design.methods:
        if method == CAPPED:  # on enough edges to fill the filter and the processor
            own_trial(Graph(*np.array(np.triu_indices(200, 1), np.int64)), Settings(memory=256_000))
        else:
            next(trial(clique, method, 2, [2], 0))
