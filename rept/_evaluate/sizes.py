"""What each method holds on a graph, and so how to give them equal stored edges or equal bytes."""

from bisect import bisect_left
from functools import cache
from typing import NamedTuple

import numpy as np

from rept._core.capped.shard import MOST_BYTES_PER_EDGE, CappedShard
from rept._core.capped.tables import HALF_EDGE_BYTES, NODE_BYTES
from rept._core.shard import Shard
from rept._core.window_counter import WindowCounter
from rept._evaluate.design import OURS, SINGLE
from rept._evaluate.graph import Graph
from rept._evaluate.trials import room_for, settings_for
from rept._model.memory import least_memory
from rept._model.settings import Settings

_HIGHEST_M = 1_000_000


class Size(NamedTuple):
    """Over all processors."""

    edges: int
    bytes: int


class Sizes:
    """rept's own methods are measured on one run with the seed `seed`."""

    def __init__(self, graph: Graph, seed: int) -> None:
        self._graph, self._seed = graph, seed
        self._degrees = np.bincount(np.concatenate([graph.u, graph.v]))
        self.capped = cache(self._capped)

    def _capped(self, memory: int, c: int) -> Size:
        """The edges are the most that each processor ever held."""
        window = WindowCounter(Settings(memory=memory, c=c, seed=self._seed))
        window.add(self._graph.edges)
        window.counters()
        assert isinstance(window.sampler, CappedShard)
        return Size(sum(each.most_half_edges for each in window.sampler.processors) // 2, memory)

    def sampled(self, method: str, m: int, c: int) -> Size:
        """Without a repeat filter. A baseline pays what `capped` does for an edge and a node."""
        graph = self._graph
        if method in OURS:
            shard = Shard(settings_for(graph, method, m, c, self._seed))
            shard.add(graph.edges)
            shard.flush()
            return Size(shard.stored_edges, shard.nbytes)
        copies, share = (1, c / m) if method in SINGLE else (c, 1 / m)
        edges = room_for(method.removesuffix("-s"), share, len(graph))
        nodes = (1 - (1 - edges / len(graph)) ** self._degrees).sum()
        edge_bytes = 2 * HALF_EDGE_BYTES * (2 if method.startswith("gps") else 1)
        return Size(copies * edges, round(copies * (edge_bytes * edges + NODE_BYTES * nodes)))

    def cap_for(self, m: int, c: int) -> int:
        """The largest cap, to 1%, in which no more than c / m of the edges are stored.

        It is the least cap where even that holds more.
        """
        edges, least = len(self._graph), least_memory(c)
        names = sum(len(name) + 1 for name in self._graph.edges.names.values())
        low, high = least, least + 4 * c * (MOST_BYTES_PER_EDGE * edges + names)
        if c >= m:
            return high
        while high > 1.01 * low:
            middle = round((low * high) ** 0.5)
            fits = self.capped(middle, c).edges <= edges * c / m
            low, high = (middle, high) if fits else (low, middle)
        return low

    def m_for(self, method: str, c: int, memory: int) -> int | None:
        """The lowest m at which the method fits into `memory`, if there is one."""

        def fits(m: int) -> bool:
            return self.sampled(method, m, c).bytes <= memory

        ms = range(1, _HIGHEST_M + 1)
        return ms[bisect_left(ms, True, key=fits)] if fits(ms[-1]) else None
