"""The exact quantities that the variance formulas take."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from rept._core.bank import Bank
from rept._core.threads import cores
from rept._evaluate.graph import Graph
from rept._model.edges import Int64s

TOP_NODES = 100


@dataclass(frozen=True)
class Phase:
    """The stretch of a stream during which a budget keeps m at one value."""

    m: int
    tau: int
    """Triangles that close in it."""
    eta: int
    """The pairs counted by eta whose earlier triangle closes in it."""


@dataclass(frozen=True)
class Truth:
    local: Int64s
    """Triangles by node number."""
    phases: list[Phase]

    @property
    def tau(self) -> int:
        return sum(phase.tau for phase in self.phases)

    @property
    def eta(self) -> int:
        return sum(phase.eta for phase in self.phases)

    def top(self) -> Int64s:
        """The numbers of the TOP_NODES nodes in the most triangles; none that is in none."""
        ranked = np.argsort(-self.local, kind="stable")[:TOP_NODES]
        return ranked[self.local[ranked] > 0]


def truth_of(graph: Graph, budget: int | None = None) -> Truth:
    """Count on one processor that stores every edge. Without a budget there is one phase."""
    cuts = [0, min(budget or len(graph), len(graph))]
    while cuts[-1] < len(graph):
        cuts.append(min(2 * cuts[-1], len(graph)))
    bank, local = Bank(range(1), counts_eta=True), np.zeros(graph.nodes, np.int64)
    triangles, counters = [], []
    for start, stop in pairwise(cuts):
        counters.append(bank.lists.tau_edge.copy())
        u, v, stored = graph.u[start:stop], graph.v[start:stop], np.ones(stop - start, np.uint8)
        tau, _ = bank.count(u, v, bank.store(u, v, stored, stored, graph.nodes), 1, cores())
        local += tau
        triangles.append(int(tau.sum()) // 3)
    # An edge that gains n triangles from the start of a phase on has n (n - 1) / 2 such pairs.
    pairs = []
    for before in counters:
        gained = bank.lists.tau_edge.copy()
        gained[: len(before)] -= before
        pairs.append(int(gained @ (gained - 1)) // 2)
    by_phase = [pairs_on - later for pairs_on, later in pairwise([*pairs, 0])]
    return Truth(local, [Phase(2**k, triangles[k], eta) for k, eta in enumerate(by_phase)])
