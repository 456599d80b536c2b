"""How often the 95% intervals hold the true count."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from rept._evaluate.graph import Graph
from rept._evaluate.production import run_rept
from rept._evaluate.truth import Truth
from rept._model.settings import Settings


@dataclass
class Share:
    held: int = 0
    cases: int = 0

    def add(self, held: int, cases: int) -> None:
        self.held += int(held)
        self.cases += int(cases)

    @property
    def rate(self) -> float:
        return self.held / self.cases


@dataclass
class Coverage:
    """Intervals that held the truth, by kind, over all the graphs and seeds measured so far."""

    window: Share = field(default_factory=Share)
    top: Share = field(default_factory=Share)
    """The nodes truly in the most triangles. One that has no record counts as a miss."""
    listed: Share = field(default_factory=Share)
    """Every node that has a record."""
    lucky: Share = field(default_factory=Share)
    """Nodes that have a record although, over the seeds, they have one less than half the time."""
    estimates: list[float] = field(default_factory=list)

    def measure(self, graph: Graph, truth: Truth, settings: Settings, seeds: Iterable[int]) -> None:
        listed, held = np.zeros((2, graph.nodes), np.int64)
        runs = 0
        for seed in seeds:
            window, nodes, numbers, _ = run_rept(graph, replace(settings, seed=seed))
            self.estimates.append(window.triangles)
            self.window.add(window.low <= truth.tau <= window.high, 1)
            local = truth.local[numbers]
            listed[numbers] += 1
            held[numbers] += (nodes.low <= local) & (local <= nodes.high)
            runs += 1
        top, lucky = truth.top(), 2 * listed < runs
        self.top.add(held[top].sum(), runs * len(top))
        self.listed.add(held.sum(), listed.sum())
        self.lucky.add(held[lucky].sum(), listed[lucky].sum())
