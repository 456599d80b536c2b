"""One of the c processors under a cap: it stores the half-edges u->w whose w it owns."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rept._core.capped import admit as first_pass
from rept._core.capped.admit import ARRIVAL, ARRIVALS, ENTERED, FREE, NAME, NODES, ROW, Rule
from rept._core.capped.batches import Batch, decoded_names
from rept._core.capped.chances import CERTAIN, CODE_SHIFT, WEIGHT, worths
from rept._core.capped.finds import count_finds, group_by_pivot
from rept._core.capped.tables import (
    HALF_EDGE_BYTES,
    NODE_BYTES,
    Tables,
    UInt32s,
    node_hash,
    owner,
    slots_for,
)
from rept._core.capped.thinning import thin_half_edges, thin_nodes
from rept._core.hashing import salt_of
from rept._jit import kernel
from rept._model.edges import Int64s

FIXED_BYTES = 512
"""Of a processor's share, for what its empty tables hold."""
NODE_STREAM, EDGE_STREAM, FILTER_STREAM, THINNING_STREAMS = range(4)
"""Which of a seed's hash functions serves what. Each thinning has two of its own."""


@dataclass
class Progress:
    """A processor's stored fields, apart from its tables."""

    exact: bool = True
    bar: int = 0
    leaves: int = 0
    """At the latest thinning: the nodes that had had one edge, in percent."""
    thinnings: int = 0
    triangles: int = 0
    """In units of 1 / ONE."""
    variance: float = 0.0
    lone_variance: float = 0.0
    """What the variance would be if no two finds shared an edge."""


class Processor:
    """Processor `number` of `c`. It holds at most `share` bytes, and must see every edge."""

    def __init__(self, number: int, c: int, seed: int, share: int) -> None:
        self._number, self._c, self._seed, self._share = number, c, seed, share
        self._node_salt = salt_of(seed, NODE_STREAM)
        self.progress = Progress()
        self.tables = Tables.empty()
        self.most_half_edges = 0
        self._slots = np.zeros(0, np.uint32)

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in self.tables) + self._slots.nbytes

    @property
    def free(self) -> int:
        """The bytes left of the share, by the method's own sizes and not the allocator's."""
        tables = self.tables
        used = HALF_EDGE_BYTES * len(tables.neighbour) + NODE_BYTES * len(tables.keys)
        return self._share - FIXED_BYTES - used - len(tables.names)

    def add(self, batch: Batch, name_starts: Int64s, first_edge: int) -> None:
        """Counts a batch, whose first edge is the window's edge number `first_edge`."""
        at = np.zeros(6, np.int64)
        while at[ROW] < len(batch.low):
            self._count_until_full(batch, name_starts, first_edge, at)
            while self.free < 0:
                self._thin()

    def _count_until_full(
        self, batch: Batch, name_starts: Int64s, first_edge: int, at: Int64s
    ) -> None:
        tables, progress, first_row = self.tables, self.progress, at[ROW]
        old_nodes, old_names = len(tables.keys), len(tables.names)
        length = np.diff(tables.start)
        arrivals = np.empty(ARRIVAL * (len(batch.low) - first_row), np.uint32)
        entered = np.empty(len(name_starts) - at[NAME], np.uint32)
        coin_salt, hashes = salt_of(self._seed, EDGE_STREAM), np.zeros(first_pass.RING, np.uint64)
        rule = Rule(
            self._number,
            self._c,
            progress.bar,
            worths(progress.leaves),
            first_edge,
            self._node_salt,
            coin_salt,
        )
        at[ARRIVALS], at[NODES], at[ENTERED], at[FREE] = 0, old_nodes, 0, self.free
        while at[ROW] < len(batch.low) and at[FREE] >= 0:
            self._make_room(at[NODES], min(2 * len(batch.low), at[FREE] // NODE_BYTES), length)
            working = (self._slots, tables.keys, tables.degree, length, arrivals, entered)
            first_pass.admit(rule, batch, name_starts, *working, at, hashes)

        arrivals, entered = arrivals[: ARRIVAL * at[ARRIVALS]], entered[: at[ENTERED]]
        length.resize(at[NODES], refcheck=False)
        new_names = (name_starts[entered + 1] - name_starts[entered]).sum()
        tables.resize(at[NODES], int(length.sum()), old_names + new_names)
        self.most_half_edges = max(self.most_half_edges, len(tables.neighbour))
        first_pass.copy_names(batch.names, name_starts, entered, tables.names[old_names:])
        first_pass.store(tables, old_nodes, length, arrivals)
        progress.exact &= bool(batch.chance[first_row : at[ROW]].min() == CERTAIN)
        rows = group_by_pivot(arrivals, length)
        del arrivals, working
        triangles, variance, lone = count_finds(tables, rows, length, self._c, progress.exact)
        progress.triangles += triangles
        progress.variance += variance
        progress.lone_variance += lone

    def _make_room(self, nodes: int, wanted: int, length: UInt32s) -> None:
        """For up to `wanted` nodes more, and for two at least."""
        keys, degree = self.tables.keys, self.tables.degree
        if nodes + 2 > 3 * len(self._slots) // 4:
            self._slots = np.zeros(0, np.uint32)  # frees the old ones first
            self._slots = slots_for(keys[:nodes], self._node_salt)
        for array in (keys, degree, length):
            array.resize(min(nodes + wanted + 2, 3 * len(self._slots) // 4), refcheck=False)

    def _thin(self) -> None:
        tables, progress = self.tables, self.progress
        stream = THINNING_STREAMS + 2 * (progress.thinnings * self._c + self._number)
        self._slots = np.zeros(0, np.uint32)
        held, halves = np.zeros(len(tables.keys), np.uint32), 0
        if len(tables.neighbour):
            progress.leaves = 100 * int(np.count_nonzero(tables.degree == 1)) // len(held)
            coin_salt = salt_of(self._seed, stream)
            progress.bar, halves = thin_half_edges(tables, worths(progress.leaves), coin_salt, held)
        nodes, names = thin_nodes(tables, salt_of(self._seed, stream + 1), held, self._share)
        tables.resize(nodes, halves, names)
        progress.thinnings += 1
        progress.exact = False

    def owned(self) -> tuple[NDArray[np.bool_], int]:
        """Which of its nodes the processor owns, and the paths of two edges through those."""
        owned: tuple[NDArray[np.bool_], float] = _owned(
            self.tables, self._number, self._c, self._node_salt
        )
        return owned[0], round(owned[1])

    def names(self, chosen: NDArray[np.bool_]) -> dict[int, str]:
        """Of the chosen nodes, by key."""
        keys = self.tables.keys
        names = decoded_names(self.tables.names, chosen[keys < 0])
        return dict(zip(keys[chosen & (keys < 0)].tolist(), names, strict=True))

    def snapshot(self) -> list[Any]:
        """The state, with the live arrays and not copies."""
        return [vars(self.progress), *self.tables]

    def restore(self, snapshot: list[Any]) -> None:
        """It takes over the arrays, which must own their memory."""
        self.progress, self.tables = Progress(**snapshot[0]), Tables._make(snapshot[1:])


@kernel
def _owned(
    tables: Tables, processor: int, c: int, node_salt: np.uint64
) -> tuple[NDArray[np.bool_], float]:
    """All of w's edges are candidates on its owner, so each pair of them is a path through w."""
    reach, wedges = np.zeros(len(tables.keys)), 0.0
    for half in range(len(tables.neighbour)):
        w, weight = tables.neighbour[half], WEIGHT[tables.code[half] >> CODE_SHIFT]
        wedges += weight * reach[w]
        reach[w] += weight
    owned = np.empty(len(tables.keys), np.bool_)
    for node in range(len(owned)):
        owned[node] = owner(node_hash(tables.keys[node], node_salt), c) == processor
    return owned, wedges
