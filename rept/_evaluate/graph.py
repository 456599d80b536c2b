"""A whole input as one stream of distinct edges, held in memory to be replayed."""

from collections.abc import Iterable

import numpy as np

from rept._core.node_index import NodeIndex
from rept._core.order import in_common_order, joined
from rept._core.repeat_filter import Distinct
from rept._model.edges import MAX_TIME, EdgeBatch, Int64s


class Graph:
    """Each edge twice over: by node key in `edges`, and by node number in `u` and `v`."""

    def __init__(self, src: Int64s, dst: Int64s, names: dict[int, str] | None = None) -> None:
        self.edges = EdgeBatch(src, dst, None, names or {})
        self.index = NodeIndex()
        self.u, self.v = self.index.number(src), self.index.number(dst)
        self.nodes = len(self.index)

    def __len__(self) -> int:
        return len(self.edges)

    def shuffled(self, seed: int) -> "Graph":
        rows = np.random.default_rng(seed % 2**64).permutation(len(self))
        return Graph(self.edges.src[rows], self.edges.dst[rows], self.edges.names)


def graph_of(batches: Iterable[EdgeBatch]) -> Graph:
    """The stream that `rept count --window all` would count, in the same order."""
    timed, untimed = Distinct(timed=True), Distinct(timed=False)
    parts = []
    for batch in batches:
        if batch.time is None:
            parts.append(untimed.add(batch))
        else:
            timed.add(batch)
    edges = joined([*parts, in_common_order(timed.release(MAX_TIME))])
    return Graph(edges.src, edges.dst, edges.names)
