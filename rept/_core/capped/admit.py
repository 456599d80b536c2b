"""The first pass over a batch: which half-edges a processor stores, until it is full.

It goes edge by edge, so the edge at which a processor fills up does not depend on the batches.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rept._core.capped.batches import Batch
from rept._core.capped.chances import (
    CERTAIN,
    CHANCE,
    FILTER_LEVEL,
    LEVELS,
    PRINTS,
    Worths,
    code_of,
    uniform,
    worth,
)
from rept._core.capped.tables import (
    HALF_EDGE_BYTES,
    NODE_BYTES,
    Bytes,
    Tables,
    UInt32s,
    node_hash,
    number_mask,
    owner,
    place,
    tag,
)
from rept._core.hashing import below, mix
from rept._jit import kernel, lean_inline, lean_kernel, prefetch
from rept._model.edges import Int64s

ARRIVAL = 5
"""An arrival is an edge that is stored or may close a triangle, as this many numbers: its two
nodes; the lengths of their lists before it; and its code << 16 | its chance in the filter."""
STORED = 1 << 31
"""Added to an arrival's node if the edge goes into that node's list."""

ROW, NAME, ARRIVALS, NODES, ENTERED, FREE = range(6)
"""The places in `at`: the batch's next row and name, the arrivals and nodes so far, the names that
entered, and the bytes left of the processor's share."""

RING = 64
"""The room in `hashes`, for the ends of the rows just ahead."""

_AHEAD = 12
_MOST_DEGREE = np.int64((1 << 32) - 1)


class Rule(NamedTuple):
    """What decides whether a processor stores a half-edge."""

    processor: int
    c: int
    bar: int
    """A half-edge is stored at the level bar - worth, or at its filter's if that is higher."""
    worths: Worths
    first_edge: int
    """The number in the window of the batch's first edge. An edge's coins follow from its own."""
    node_salt: np.uint64
    coin_salt: np.uint64


@lean_inline
def _find(slots: UInt32s, mask: int, keys: Int64s, key: int, hashed: np.uint64) -> np.int64:
    slot, wanted, found = below(hashed, len(slots)), tag(hashed, mask), np.int64(-1)
    while slots[np.uint64(slot)] != 0:
        entry = np.int64(slots[np.uint64(slot)])
        if entry & ~mask == wanted and keys[np.uint64((entry & mask) - 1)] == key:
            found = (entry & mask) - 1
            break
        slot = slot + 1 if slot + 1 < len(slots) else 0
    return found


@lean_inline
def _in_ring(row: int, end: int) -> np.uint64:
    return np.uint64((2 * row + end) & (RING - 1))


@lean_kernel
def admit(
    rule: Rule,
    batch: Batch,
    name_starts: Int64s,
    slots: UInt32s,
    keys: Int64s,
    degree: UInt32s,
    length: UInt32s,
    arrivals: UInt32s,
    entered: UInt32s,
    at: Int64s,
    hashes: NDArray[np.uint64],
) -> None:
    """Takes edges until the batch ends, no bytes are free, or `keys` may lack room for the next.

    `length` follows the lengths of the lists, and `entered` gets the names of the new nodes.
    """
    low, high, chances, _ = batch
    row, name, count, nodes, free = at[ROW], at[NAME], at[ARRIVALS], at[NODES], at[FREE]
    mask, hashed_rows = number_mask(slots), row
    while row < len(low) and free >= 0 and nodes + 2 <= len(keys):
        while hashed_rows < min(row + 2 * _AHEAD, len(low)):
            for end in range(2):
                key = (high if end else low)[np.uint64(hashed_rows)]
                hashed = hashes[_in_ring(hashed_rows, end)] = node_hash(key, rule.node_salt)
                prefetch(slots, below(hashed, len(slots)))
            hashed_rows += 1
        for end in range(2):
            hashed = hashes[_in_ring(row + _AHEAD, end)]
            entry = np.int64(slots[np.uint64(below(hashed, len(slots)))])
            likely = ((entry & mask) - 1) * (entry & ~mask == tag(hashed, mask))
            prefetch(keys, likely)
            prefetch(degree, likely)
            prefetch(length, likely)

        u_key, v_key = low[np.uint64(row)], high[np.uint64(row)]
        chance = np.int64(chances[np.uint64(row)])
        u_hash, v_hash = hashes[_in_ring(row, 0)], hashes[_in_ring(row, 1)]
        u, v = _find(slots, mask, keys, u_key, u_hash), _find(slots, mask, keys, v_key, v_hash)
        coins = mix(np.uint64(rule.first_edge + row) ^ rule.coin_salt)
        # The edge stands for 1 / q edges, rounded up or down at random.
        edges = 1 if chance == CERTAIN else (PRINTS + below(coins, chance + 1)) // (chance + 1)
        u_degree = v_degree = u_length = v_length = np.int64(0)
        if u >= 0:
            u_degree, u_length = min(degree[u] + edges, _MOST_DEGREE), np.int64(length[u])
            degree[u] = u_degree
        if v >= 0:
            v_degree, v_length = min(degree[v] + edges, _MOST_DEGREE), np.int64(length[v])
            degree[v] = v_degree

        filter_level = np.int64(FILTER_LEVEL[chance])
        level = max(filter_level, rule.bar - worth(rule.worths, u_degree, v_degree))
        level = min(level, LEVELS - 1)
        keep = CHANCE[level] * PRINTS
        at_u = (owner(v_hash, rule.c) == rule.processor) & (
            uniform(mix(coins + np.uint64(1))) * (chance + 1) < keep
        )
        at_v = (owner(u_hash, rule.c) == rule.processor) & (
            uniform(mix(coins + np.uint64(2))) * (chance + 1) < keep
        )
        if at_u or at_v:
            for end in range(2):
                if (v if end else u) < 0:
                    key = v_key if end else u_key
                    keys[nodes], degree[nodes], length[nodes] = key, 1, 0
                    place(slots, mask, v_hash if end else u_hash, nodes)
                    u, v = (u, nodes) if end else (nodes, v)
                    nodes += 1
                    free -= NODE_BYTES
                    if key < 0:
                        entered[at[ENTERED]] = name + end
                        at[ENTERED] += 1
                        free -= name_starts[name + end + 1] - name_starts[name + end]
            length[u] += at_u
            length[v] += at_v
            free -= HALF_EDGE_BYTES * (np.int64(at_u) + np.int64(at_v))
        if at_u or at_v or (u_length and v_length):
            first = ARRIVAL * count
            arrivals[first], arrivals[first + 1] = u + STORED * at_u, v + STORED * at_v
            arrivals[first + 2], arrivals[first + 3] = u_length, v_length
            arrivals[first + 4] = code_of(level, filter_level) << 16 | chance
            count += 1
        name += np.int64(u_key < 0) + np.int64(v_key < 0)
        row += 1
    at[ROW], at[NAME], at[ARRIVALS], at[NODES], at[FREE] = row, name, count, nodes, free


@kernel
def store(tables: Tables, old_nodes: int, length: UInt32s, arrivals: UInt32s) -> None:
    """Moves the lists apart, from the back, and puts in the arrivals. The tables have the room."""
    start, neighbour, code, shared = tables.start, tables.neighbour, tables.code, tables.shared
    stop, old_stop = np.int64(len(neighbour)), np.int64(start[old_nodes])
    for node in range(len(length) - 1, -1, -1):
        old_first = np.int64(start[node]) if node < old_nodes else old_stop
        first = stop - length[node]
        start[node + 1] = stop
        shift = np.uint64(first - old_first)
        if shift:
            for entry in range(old_stop - 1, old_first - 1, -1):
                old = np.uint64(entry)
                neighbour[old + shift] = neighbour[old]
                code[old + shift] = code[old]
                shared[old + shift] = shared[old]
        stop, old_stop = first, old_first
    for at in range(0, len(arrivals), ARRIVAL):
        for end in range(2):
            u = np.int64(arrivals[at + end]) - STORED
            if u >= 0:
                new = np.int64(start[u]) + arrivals[at + 2 + end]
                neighbour[new] = arrivals[at + 1 - end] & (STORED - 1)
                code[new], shared[new] = arrivals[at + 4] >> 16, 0


@kernel
def copy_names(names: Bytes, name_starts: Int64s, entered: UInt32s, target: Bytes) -> None:
    size = 0
    for name in entered:
        for byte in range(name_starts[name], name_starts[name + 1]):
            target[size] = names[byte]
            size += 1
