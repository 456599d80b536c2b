"""A capped window's totals. They are kept apart, since dropped nodes take their counts along."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from rept._core.capped.chances import ONE
from rept._core.capped.node_sketch import NodeSketch


@dataclass
class Filtered:
    """What a capped repeat filter knows of a window. Stored state holds the fields' names."""

    exact: bool
    """Whether it dropped nothing but repeats."""
    nodes: bytes
    """Its sketch of the distinct nodes. It may be empty where nobody asks for their number."""

    @classmethod
    def merged(cls, accounts: Sequence["Filtered"]) -> "Filtered | None":
        """What several filters know together, or None without any. Their edges may overlap."""
        if len(accounts) <= 1:
            return accounts[0] if accounts else None
        return cls(all(each.exact for each in accounts), _sketch(accounts).dump())

    def node_count(self) -> int:
        return _sketch([self]).estimate() if self.nodes else 0


def _sketch(accounts: Sequence[Filtered]) -> NodeSketch:
    sketch = NodeSketch(seed=0)  # only adding nodes needs the seed
    for account in accounts:
        sketch.merge(account.nodes)
    return sketch


@dataclass
class Totals:
    """The sums over some of the processors. Stored state holds the names of the fields."""

    exact: bool
    triangles: int
    """In units of 1 / ONE."""
    variances: list[float]
    """The variance of each processor, kept apart so that the sum does not depend on the shards."""
    lone_variances: list[float]
    half_edges: int
    owned_nodes: int
    """The nodes in their owners' tables, which is all of them while the window is exact."""
    wedges: int
    edges: int
    sketched_nodes: int
    """This and `edges` are of the whole window, and the same from every shard."""

    @classmethod
    def joined(cls, shares: Sequence["Totals"]) -> "Totals":
        return cls(
            exact=all(share.exact for share in shares),
            triangles=sum(share.triangles for share in shares),
            variances=[value for share in shares for value in share.variances],
            lone_variances=[value for share in shares for value in share.lone_variances],
            half_edges=sum(share.half_edges for share in shares),
            owned_nodes=sum(share.owned_nodes for share in shares),
            wedges=sum(share.wedges for share in shares),
            edges=shares[0].edges,
            sketched_nodes=shares[0].sketched_nodes,
        )

    @property
    def nodes(self) -> int:
        return self.owned_nodes if self.exact else max(self.sketched_nodes, self.owned_nodes)

    @property
    def m(self) -> int:
        return 1 if self.exact else thinned_m(self.edges, self.half_edges)

    @property
    def variance(self) -> float:
        return math.fsum(self.variances)

    @property
    def unit(self) -> float:
        """The variance that one lone triangle adds, on average over the finds.

        One triangle of ordinary edges is added to them, so it is above 0 even without any.
        """
        return (math.fsum(self.lone_variances) + self.m**2 - 1) / (self.triangles / ONE + 1)


def thinned_m(edges: int, half_edges: int) -> int:
    """The edges over the stored edges, rounded up; but never 1, which stands for exact."""
    return max(-(-2 * edges // max(half_edges, 1)), 2)
