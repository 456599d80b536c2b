"""The edges that one copy of a baseline holds: a graph with insertion and removal in O(1).

Each edge has a slot, which its sampler chooses. Slot s has the halves 2s and 2s + 1, one in the
list of each end.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rept._core.hashing import mix
from rept._core.node_index import Int32s
from rept._jit import inline
from rept._model.edges import Int64s

Uint32s = NDArray[np.uint32]


class Sample(NamedTuple):
    start: Int64s
    """Node u's list begins at start[u] of `neighbour` and `half`; start[-1] is the free space."""
    length: Int32s
    capacity: Int32s
    neighbour: Uint32s
    half: Uint32s
    place: Uint32s
    """Where each half is within its list."""
    pair: Int64s
    """Each slot's two nodes in one word."""
    bucket: Uint32s
    chain: Uint32s
    """With `bucket`, a chained hash table of the pairs. An entry is a slot plus one, or 0."""
    found: Uint32s
    """Three numbers for each common neighbour: the node, and the slots of its two edges."""


def empty_sample(nodes: int, edges: int, expected: int) -> Sample:
    """Arrays are sized for the worst case, but pages that are never written cost no memory."""
    # Most look-ups fail, and a sparse table fails them at the first read.
    buckets = 1 << (4 * expected).bit_length()
    return Sample(
        start=np.zeros(nodes + 1, np.int64),
        length=np.zeros(nodes, np.int32),
        capacity=np.zeros(nodes, np.int32),
        # A list that doubles has used under four times its greatest length, in all its places.
        neighbour=np.empty(8 * edges, np.uint32),
        half=np.empty(8 * edges, np.uint32),
        place=np.empty(2 * edges, np.uint32),
        pair=np.empty(edges, np.int64),
        bucket=np.zeros(buckets, np.uint32),
        chain=np.empty(edges, np.uint32),
        found=np.empty(3 * nodes, np.uint32),
    )


@inline
def _pair(u: int, v: int) -> np.int64:
    return (np.int64(min(u, v)) << 32) | np.int64(max(u, v))


@inline
def _bucket_of(pair: int, buckets: int) -> np.uint64:
    return mix(pair) & np.uint64(buckets - 1)


@inline
def find_common(sample: Sample, u: int, v: int) -> int:
    """Fill `found`, by scanning the shorter list and looking up each edge to the other end."""
    if sample.length[u] > sample.length[v]:
        u, v = v, u
    count, first = 0, np.uint64(sample.start[u])
    for at in range(first, first + np.uint64(sample.length[u])):
        w = sample.neighbour[at]
        pair = _pair(v, w)
        entry = np.int64(sample.bucket[_bucket_of(pair, len(sample.bucket))])
        while entry and sample.pair[entry - 1] != pair:
            entry = np.int64(sample.chain[entry - 1])
        if entry:
            sample.found[3 * count] = w
            sample.found[3 * count + 1] = sample.half[at] >> 1
            sample.found[3 * count + 2] = entry - 1
            count += 1
    return count


@inline
def insert(sample: Sample, slot: int, u: int, v: int) -> None:
    pair = sample.pair[slot] = _pair(u, v)
    bucket = _bucket_of(pair, len(sample.bucket))
    sample.chain[slot], sample.bucket[bucket] = sample.bucket[bucket], slot + 1
    for side in range(2):
        node, other = (max(u, v), min(u, v)) if side else (min(u, v), max(u, v))
        first, length = sample.start[node], sample.length[node]
        if length == sample.capacity[node]:
            free = sample.start[-1]
            for offset in range(length):
                sample.neighbour[free + offset] = sample.neighbour[first + offset]
                sample.half[free + offset] = sample.half[first + offset]
            first = sample.start[node] = free
            sample.capacity[node] = max(2 * length, 4)
            sample.start[-1] += sample.capacity[node]
        sample.neighbour[first + length], sample.half[first + length] = other, 2 * slot + side
        sample.place[2 * slot + side] = length
        sample.length[node] += 1


@inline
def remove(sample: Sample, slot: int) -> None:
    pair = sample.pair[slot]
    bucket = _bucket_of(pair, len(sample.bucket))
    entry = sample.bucket[bucket]
    if entry == slot + 1:
        sample.bucket[bucket] = sample.chain[slot]
    else:
        while sample.chain[entry - 1] != slot + 1:
            entry = sample.chain[entry - 1]
        sample.chain[entry - 1] = sample.chain[slot]
    for side in range(2):
        node = pair & 0xFFFFFFFF if side else pair >> 32
        sample.length[node] -= 1
        offset, first = sample.place[2 * slot + side], sample.start[node]
        last = first + sample.length[node]
        sample.neighbour[first + offset] = sample.neighbour[last]
        sample.half[first + offset] = sample.half[last]
        sample.place[sample.half[last]] = offset
