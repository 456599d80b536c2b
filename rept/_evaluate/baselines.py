"""One copy of each of the paper's baselines, run over a whole stream.

Like REPT, each counts the triangles that an edge closes before it decides whether to keep the edge.
Each returns its global estimate, and the first two add their local estimates to `local`.
"""

from typing import NamedTuple

import numpy as np

from rept._core.hashing import below, salt
from rept._core.node_index import Int32s
from rept._core.plans import Floats
from rept._evaluate.sample import Sample, find_common, insert, remove
from rept._jit import inline, lean_kernel
from rept._model.edges import Int64s

_WEIGHT_PER_TRIANGLE = 9.0


class Heap(NamedTuple):
    """GPS's slots, lowest priority first. `weights` is by slot, and does not move."""

    priorities: Floats
    slots: Int64s
    weights: Floats

    @classmethod
    def empty(cls, room: int) -> "Heap":
        return cls(np.empty(room), np.empty(room, np.int64), np.empty(room))


@inline
def _uniform(seed: int, row: int) -> float:
    """A random number above 0 and up to 1."""
    return float(np.int64(salt(seed, row) >> np.uint64(11)) + 1) * 2.0**-53


@inline
def _credit(sample: Sample, u: int, v: int, weight: float, local: Floats) -> float:
    common = find_common(sample, u, v)
    for hit in range(common):
        local[sample.found[3 * hit]] += weight
    gain: float = common * weight
    if common:
        local[u] += gain
        local[v] += gain
    return gain


@lean_kernel
def mascot(sample: Sample, src: Int32s, dst: Int32s, p: float, seed: int, local: Floats) -> float:
    """Improved MASCOT (Lim and Kang, KDD 2015): keep each edge with probability p."""
    total, stored, weight, length = 0.0, 0, 1 / (p * p), sample.length
    for row in range(len(src)):
        u, v = np.uint32(src[row]), np.uint32(dst[row])
        if min(length[u], length[v]):
            total += _credit(sample, u, v, weight, local)
        if _uniform(seed, row) <= p:
            insert(sample, stored, u, v)
            stored += 1
    return total


@lean_kernel
def triest(sample: Sample, src: Int32s, dst: Int32s, room: int, seed: int, local: Floats) -> float:
    """TRIEST-IMPR (De Stefani et al., KDD 2016): a uniform reservoir of `room` edges, 2 or more."""
    total, length = 0.0, sample.length
    for row in range(len(src)):
        u, v = np.uint32(src[row]), np.uint32(dst[row])
        if min(length[u], length[v]):
            weight = max(1.0, row * (row - 1.0) / (room * (room - 1.0)))
            total += _credit(sample, u, v, weight, local)
        slot = row if row < room else below(salt(seed, row), row + 1)
        if slot < room:
            if row >= room:
                remove(sample, slot)
            insert(sample, slot, u, v)
    return total


@lean_kernel
def gps(sample: Sample, src: Int32s, dst: Int32s, heap: Heap, seed: int) -> float:
    """GPS In-Stream (Ahmed et al., 2017): keep the edges of highest priority that fit the heap.

    An edge's priority is its weight over a uniform number. Given the highest priority dropped so
    far, the threshold, a held edge was kept with probability min(1, weight / threshold).
    """
    priorities, slots, weights = heap
    room = len(slots)
    total, threshold, length, found = 0.0, 0.0, sample.length, sample.found
    for row in range(len(src)):
        u, v = np.uint32(src[row]), np.uint32(dst[row])
        common = find_common(sample, u, v) if min(length[u], length[v]) else 0
        for hit in range(common):
            first, second = weights[found[3 * hit + 1]], weights[found[3 * hit + 2]]
            total += max(1.0, threshold / first) * max(1.0, threshold / second)
        weight = _WEIGHT_PER_TRIANGLE * common + 1
        priority = weight / _uniform(seed, row)
        if row < room:
            # Filled from the back, the array is a heap by the time that it is full.
            slot, place = row, room - 1 - row
        else:
            threshold = max(threshold, min(priority, priorities[0]))
            if priority <= priorities[0]:
                continue
            slot, place = slots[0], 0
            remove(sample, slot)
        insert(sample, slot, u, v)
        weights[slot] = weight
        _sift_down(priorities, slots, place, priority, slot)
    return total


@inline
def _sift_down(priorities: Floats, slots: Int64s, place: int, priority: float, slot: int) -> None:
    """Put a slot into a min-heap, at `place` or below it."""
    while 2 * place + 1 < len(slots):
        child = 2 * place + 1
        if child + 1 < len(slots):
            child += priorities[child + 1] < priorities[child]
        if priorities[child] >= priority:
            break
        priorities[place], slots[place] = priorities[child], slots[child]
        place = child
    priorities[place], slots[place] = priority, slot
