"""Makes room in a full processor: drops half-edges, and then the nodes that are left without any.

Every chance is fixed before any coin is thrown, which is what keeps the counts unbiased.
"""

import math

import numpy as np
from numpy.typing import NDArray

from rept._core.capped.chances import (
    CHANCE,
    CODE_MASK,
    CODE_SHIFT,
    LEVELS,
    ONE,
    PER_OCTAVE,
    WEIGHT,
    Worths,
    uniform,
    worth,
)
from rept._core.capped.tables import END_OF_NAME, NODE_BYTES, Bytes, Tables, UInt32s
from rept._core.hashing import mix
from rept._jit import inline, kernel, lean_inline

KEPT_SHARE = 7 / 8
"""Of the half-edges, in expectation."""
ORPHAN_SHARE = 1 / 8
"""Of a processor's bytes, for orphans: nodes that have triangles but no half-edge."""


@kernel
def lowest_bar(amounts: NDArray[np.float64], wanted: float) -> int:
    """The lowest bar at which no more than `wanted` is expected to stay.

    `amounts[k]` stays whole up to the bar k, and loses a level with each step above that.
    """
    whole, thinned, bar = amounts.sum(), 0.0, 0
    while whole + thinned > wanted:
        if bar < len(amounts):
            whole -= amounts[bar]
            thinned += amounts[bar]
        thinned *= CHANCE[1]
        bar += 1
    return bar


@kernel
def thin_half_edges(
    tables: Tables, worths: Worths, coin_salt: np.uint64, held: UInt32s
) -> tuple[int, int]:
    """Returns the new bar and the half-edges that stay, and sets `held` for their nodes."""
    _, degree, _, _, start, neighbour, code, shared, _ = tables
    amounts = np.zeros(2 * LEVELS)
    for u in range(len(degree)):
        for half in range(start[u], start[u + 1]):
            level = np.int64(code[half] >> CODE_SHIFT)
            amounts[level + worth(worths, degree[u], degree[neighbour[half]])] += 1
    bar = lowest_bar(amounts, KEPT_SHARE * len(neighbour))
    kept, first = np.uint64(0), start[0]
    for u in range(len(degree)):
        for half in range(first, start[u + 1]):
            w, level = neighbour[half], np.int64(code[half] >> CODE_SHIFT)
            new = min(max(level, bar - worth(worths, degree[u], degree[w])), LEVELS - 1)
            stays = uniform(mix(np.uint64(half) ^ coin_salt)) < CHANCE[new - level]
            neighbour[kept], shared[kept] = w, shared[half]
            code[kept] = new << CODE_SHIFT | code[half] & CODE_MASK
            kept += np.uint64(stays)
            held[w] |= stays
        held[u] |= kept > start[u]
        first, start[u + 1] = start[u + 1], kept
    return bar, int(np.int64(kept))


@lean_inline
def _after_name(names: Bytes, first: int, key: int) -> int:
    """Where the next node's name starts, if that of the node `key` would start at `first`."""
    if key >= 0:
        return first
    while names[first] != END_OF_NAME:
        first += 1
    return first + 1


@inline
def _size(tau: int) -> int:
    """An orphan's worth, in levels."""
    return int(PER_OCTAVE * math.log2(tau / ONE) + 0.5)


@kernel
def thin_nodes(tables: Tables, coin_salt: np.uint64, held: UInt32s, share: int) -> tuple[int, int]:
    """Drops the nodes that nothing holds, and thins the orphans to their part of `share`.

    An orphan that stays with the chance p has its count divided by p. The rest are renumbered.
    Returns the nodes and the bytes of names that stay.
    """
    keys, degree, tau, variance, start, neighbour, _, _, names = tables
    amounts, name = np.zeros(LEVELS), 0
    for node in range(len(keys)):
        after = _after_name(names, name, keys[node])
        if tau[node] and not held[node]:
            amounts[_size(tau[node])] += NODE_BYTES + after - name
        name = after
    bar = lowest_bar(amounts, ORPHAN_SHARE * share)
    kept = name = name_bytes = 0
    for node in range(len(keys)):
        after = _after_name(names, name, keys[node])
        stays = held[node] != 0
        if tau[node] and not stays:
            level = min(max(bar - _size(tau[node]), 0), LEVELS - 1)
            stays = uniform(mix(np.uint64(node) ^ coin_salt)) < CHANCE[level]
            if stays and level:
                count, weight = tau[node] / ONE, WEIGHT[level]
                variance[node] = weight * (variance[node] + count * count * (weight - 1))
                tau[node] = np.int64(tau[node] * weight + 0.5)
        if stays:
            keys[kept], degree[kept], tau[kept] = keys[node], degree[node], tau[node]
            variance[kept], start[kept + 1] = variance[node], start[node + 1]
            for byte in range(name, after):
                names[name_bytes] = names[byte]
                name_bytes += 1
            held[node] = kept
            kept += 1
        name = after
    for half in range(start[kept]):
        neighbour[half] = held[neighbour[half]]
    return kept, name_bytes
