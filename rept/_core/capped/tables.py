"""The arrays of one capped processor, what they cost, and the lookup of nodes in them."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rept._core.hashing import below, mix
from rept._jit import inline, kernel, lean_inline, prefetch
from rept._model.edges import Int64s

Bytes = NDArray[np.uint8]
UInt32s = NDArray[np.uint32]

HALF_EDGE_BYTES = 10
NODE_BYTES = 44
"""32 in `Tables`, at most 8 in the slots, and 4 that each kernel in turn works in."""
END_OF_NAME = 0xFF
"""Follows each name. UTF-8 never has this byte."""

_AHEAD = 16


class Tables(NamedTuple):
    """Nodes are numbered in order of entry, and each one's half-edges are in order of arrival."""

    keys: Int64s
    degree: UInt32s
    """The node's edges since it entered."""
    tau: Int64s
    """The node's triangles, in units of 1 / ONE."""
    variance: NDArray[np.float64]
    start: UInt32s
    """The half-edges u->w are start[u]:start[u + 1] of the next three arrays."""
    neighbour: UInt32s
    code: NDArray[np.uint16]
    """The half-edge's chance of being here. See chances.py."""
    shared: NDArray[np.float32]
    """Times 2 W: the covariance of a new find of weight W with the earlier ones on this edge."""
    names: Bytes
    """The names of the nodes with negative keys, in their order."""

    @classmethod
    def empty(cls) -> "Tables":
        kinds = ["i8", "u4", "i8", "f8", "u4", "u4", "u2", "f4", "u1"]
        tables = cls._make(np.empty(0, kind) for kind in kinds)
        return tables._replace(start=np.zeros(1, np.uint32))

    def resize(self, nodes: int, half_edges: int, name_bytes: int) -> None:
        """In place: resize() is realloc(), which needs no second copy. New entries are 0."""
        sizes = [nodes] * 4 + [nodes + 1] + [half_edges] * 3 + [name_bytes]
        arrays: tuple[NDArray[Any], ...] = self
        for array, size in zip(arrays, sizes, strict=True):
            array.resize(size, refcheck=False)


@inline
def node_hash(key: int, node_salt: np.uint64) -> np.uint64:
    return mix(np.uint64(key) ^ node_salt)


@inline
def owner(hashed: np.uint64, c: int) -> np.int64:
    """The processor that stores the half-edges that lead to a node."""
    return below(hashed << np.uint64(32), c)


@lean_inline
def number_mask(slots: UInt32s) -> np.int64:
    """A slot's low bits hold a node's number plus one, and the others a part of its hash."""
    mask = 1
    while mask < len(slots):
        mask = 2 * mask + 1
    return np.int64(mask)


@inline
def tag(hashed: np.uint64, mask: int) -> np.int64:
    return np.int64((hashed << np.uint64(12)) & np.uint64(0xFFFFFFFF)) & ~mask


@lean_inline
def place(slots: UInt32s, mask: int, hashed: np.uint64, number: int) -> None:
    slot = below(hashed, len(slots))
    while slots[np.uint64(slot)]:
        slot = slot + 1 if slot + 1 < len(slots) else 0
    slots[np.uint64(slot)] = tag(hashed, mask) | (number + 1)


@kernel
def slots_for(keys: Int64s, node_salt: np.uint64) -> UInt32s:
    """A half-full table from key to number, with linear probing."""
    slots = np.zeros(2 * len(keys) + 64, np.uint32)
    mask = number_mask(slots)
    for number in range(len(keys)):
        if number + _AHEAD < len(keys):
            prefetch(slots, below(node_hash(keys[number + _AHEAD], node_salt), len(slots)))
        place(slots, mask, node_hash(keys[number], node_salt), number)
    return slots
