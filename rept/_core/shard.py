"""The sampler of REPT and of --method exact: one shard's processors for one window."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rept._core.bank import Bank
from rept._core.capped.totals import Filtered, Totals
from rept._core.hashing import edge_parts, node_parts
from rept._core.intersect import Lists
from rept._core.node_index import NodeIndex
from rept._core.order import joined
from rept._core.plans import Sums, plan_for
from rept._model.edges import EdgeBatch, Int64s, names_for
from rept._model.observed import Degrees, Novelty
from rept._model.settings import Settings

_SMALLEST_BATCH = 1 << 18
_LARGEST_BATCH = 1 << 22


@dataclass
class Partial:
    """A shard's counters for one part of the nodes.

    Degrees, names and the totals come from the shard that has the part's number, and are zero or
    empty from the others, so partials can simply be added.
    """

    m: int
    edges: int
    nodes: int
    wedges: int
    keys: Int64s
    degree: Int64s
    sums: Sums
    names: dict[int, str]
    capped: Totals | None = None
    """Under a cap: the window's totals, in place of the first four fields. Keys may repeat."""
    busiest: Degrees | None = None
    """For `fan`: the part's hosts with the most peers, from one of the shards."""
    novelty: Novelty | None = None
    """For `mesh`: from the one shard that counts the new triangles, the same for every part."""


class Shard:
    """Shard `number` of `shards`. It must be given every distinct edge, in the common order."""

    def __init__(
        self,
        settings: Settings,
        number: int = 0,
        shards: int = 1,
        *,
        threads: int = 1,
        peers: bool = False,
    ) -> None:
        self._plan, self._peers = plan_for(settings), peers
        self._number, self._shards, self._threads = number, shards, threads
        self._hosted = range(number * settings.c // shards, (number + 1) * settings.c // shards)
        self.m = self._plan.first_m
        self.edges = 0
        self._banks = self._empty_banks()
        self._nodes = NodeIndex()
        self._names: dict[int, str] = {}
        self._degree = np.zeros(0, np.int64)
        self._sums = Sums.zeros(0)
        self._queue: list[EdgeBatch] = []
        self._queued = 0

    @property
    def stored_edges(self) -> int:
        return sum(bank.half_edges for bank in self._banks) // 2

    @property
    def nbytes(self) -> int:
        arrays = [self._degree, *self._sums, *(part for b in self._banks for part in b.lists)]
        return sum(array.nbytes for array in arrays) + self._nodes.nbytes + 16 * self._queued

    def add(self, edges: EdgeBatch) -> None:
        """Queue edges. Merging a batch moves all stored edges, so batches grow with the store."""
        self._queue.append(EdgeBatch(edges.src, edges.dst))
        self._queued += len(edges)
        if edges.names:
            keys = np.fromiter(edges.names, np.int64)
            own = keys[node_parts(keys, self._shards) == self._number]
            self._names.update((key, edges.names[key]) for key in own.tolist())
        # Batches end at multiples of a power of two, so that all shards work at the same moments:
        # one that works alone holds up the sender, and with it the others.
        bits = max(_SMALLEST_BATCH, self.stored_edges // 3, len(self._nodes)).bit_length() - 1
        if (self.edges + self._queued) >> bits > self.edges >> bits:
            self.flush()

    def flush(self) -> None:
        """Count the queued edges."""
        if not self._queue:
            return
        edges, self._queue, self._queued = joined(self._queue), [], 0
        done = 0
        while done < len(edges):
            if self.edges == self._plan.last_edge(self.m):
                self._double()
            stop = done + min(_LARGEST_BATCH, self._plan.last_edge(self.m) - self.edges)
            self._count(edges.src[done:stop], edges.dst[done:stop])
            done = stop

    def _count(self, src: Int64s, dst: Int64s) -> None:
        u, v = self._nodes.number(src), self._nodes.number(dst)
        nodes = len(self._nodes)
        if (known := len(self._degree)) < nodes:
            sums = Sums.zeros(nodes)
            for new, old in zip(sums, self._sums, strict=True):
                new[:known] = old
            self._sums = sums
        degree = np.bincount(u, minlength=nodes) + np.bincount(v, minlength=nodes)
        degree[:known] += self._degree
        self._degree = degree
        self.edges += len(src)
        gain = self._plan.eta_gain(self.m)
        for bank in self._banks:
            colours = self._plan.colours(self.m, bank.processors, src, dst)
            lengths = bank.store(u, v, *colours, nodes)
            if self._plan.shared(self.m) and self._shards > 1:
                lengths[0][edge_parts(src, dst, self._shards) != self._number] = 0
            tau, eta = bank.count(u, v, lengths, gain, self._threads)
            self._plan.add(self.m, bank.processors, tau, eta, self._sums)

    def _empty_banks(self) -> list[Bank]:
        counts_eta = self._plan.eta_gain(self.m) > 0
        return [
            Bank(processors, counts_eta=counts_eta)
            for processors in self._plan.banks(self.m, self._hosted)
        ]

    def _double(self) -> None:
        """Move the edges that survive into new banks, and free the old ones as they empty."""
        self.m *= 2
        old_banks, self._banks = self._banks, self._empty_banks()
        keys = self._nodes.keys
        while old_banks:
            held = old_banks[-1].processors
            u, v, counters = old_banks.pop().edges()
            src, dst = keys[u], keys[v]
            for bank in self._banks:
                first = bank.processors.start
                if first >= held.stop or bank.processors.stop <= held.start:
                    continue
                colours, _ = self._plan.colours(self.m, bank.processors, src, dst)
                processor = colours.astype(np.int32) + (first - 1)
                kept = (colours > 0) & (held.start <= processor) & (processor < held.stop)
                before = len(bank.lists.tau_edge)
                bank.store(u[kept], v[kept], colours[kept], colours[kept], len(keys))
                if bank.counts_eta:
                    bank.lists.tau_edge[before:] = counters[kept]

    def counters(self, filtered: Filtered | None = None, *, running: bool = False) -> list[Partial]:
        """The counters so far, split by node into as many parts as there are shards."""
        self.flush()
        keys, degree = self._nodes.keys, self._degree
        found = (self._sums.tau | self._sums.tau_rest) > 0
        parts = node_parts(keys, self._shards)
        partials = []
        for part in range(self._shards):
            own, inside = part == self._number, parts == part
            # Another shard may have found a triangle at any node that has two edges.
            rows = np.flatnonzero(inside & (degree > 1 if own and self._shards > 1 else found))
            degrees = degree[inside] if own else degree[:0]
            partials.append(
                Partial(
                    m=self.m,
                    edges=self.edges,
                    nodes=len(degrees),
                    wedges=int(degrees @ (degrees - 1)) // 2,
                    keys=keys[rows],
                    degree=degree[rows] * own,
                    sums=Sums._make(column[rows] for column in self._sums),
                    names=names_for(self._names, keys[rows]) if own else {},
                )
            )
            if own and self._peers:
                partials[-1].busiest = Degrees.of(
                    keys[inside], degrees, self._names, running=running
                )
        return partials

    def sums(self) -> Sums:
        """The counters per node, without the queued edges."""
        return self._sums

    def snapshot(self) -> dict[str, Any]:
        """The state, with the live arrays and not copies: serialise it before adding more."""
        self.flush()
        return {
            "m": self.m,
            "edges": self.edges,
            "keys": self._nodes.keys,
            "names": list(self._names.items()),
            "degree": self._degree,
            "sums": list(self._sums),
            "banks": [list(bank.lists) for bank in self._banks],
        }

    def restore(self, snapshot: dict[str, Any]) -> None:
        self.m, self.edges = snapshot["m"], snapshot["edges"]
        self._nodes.number(snapshot["keys"])
        self._names = dict(snapshot["names"])
        self._degree = snapshot["degree"].copy()
        self._sums = Sums._make(column.copy() for column in snapshot["sums"])
        self._banks = self._empty_banks()
        for bank, lists in zip(self._banks, snapshot["banks"], strict=True):
            bank.restore(Lists(*lists))
