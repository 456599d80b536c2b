"""How the capped method spells chances, worths and weights, as small whole numbers.

A *level* l stands for the chance 2^(-l / 32), so multiplying chances is adding levels. Stored state
depends on every value here.
"""

import numpy as np
from numpy.typing import NDArray

from rept._jit import inline

PER_OCTAVE = 32
LEVELS = 2048
CHANCE = 2.0 ** (-np.arange(LEVELS) / PER_OCTAVE)
WEIGHT = 1 / CHANCE

PRINTS = 1 << 16
CERTAIN = PRINTS - 1
"""`EdgeBatch.chance` of an edge that was sure to pass the repeat filter."""
FILTER_LEVEL = np.searchsorted(-CHANCE, -np.arange(1, PRINTS + 1) / PRINTS).astype(np.uint16)
"""By `EdgeBatch.chance`: the level of the highest chance that is no higher."""

ONE = 1 << 16
"""Triangles are counted in units of 1 / ONE. Whole numbers add up the same in any order."""

Worths = NDArray[np.int16]
"""By how many levels an edge is favoured. First by the lower degree of its ends; and then, for an
edge to a *leaf* (a node with no other edge), by the higher degree."""
DEGREES = 4096
_LOG_DEGREE = np.log2(np.arange(DEGREES) + 1)
_HUB_OCTAVES = 6
_LOG_HUB = np.maximum(_LOG_DEGREE - 6, 0)  # from 0 at a degree of 63, up to _HUB_OCTAVES

# A stored half-edge has a 16-bit *code*: its level, and then 5 bits for the chance q that its edge
# had in the repeat filter, in steps of 8 levels.
CODE_SHIFT = 5
CODE_MASK = 31
ODDS = WEIGHT[: 8 * (CODE_MASK + 1) : 8] - 1
"""By those 5 bits: 1 / q - 1."""


def worths(leaves: int) -> Worths:
    """For a processor where `leaves` in a hundred nodes are leaves.

    A flood is nearly all leaves. It then pays to favour the other nodes more steeply, and to give
    up first the edges between a leaf and a hub.
    """
    flood = (leaves / 100) ** 2
    power = 0.55 + 0.5 * flood
    octaves = np.concatenate([power * _LOG_DEGREE, power - flood * _LOG_HUB])
    table: Worths = np.rint(PER_OCTAVE * (octaves + _HUB_OCTAVES)).astype(np.int16)
    return table


@inline
def worth(table: Worths, degree: int, other_degree: int) -> np.int64:
    one, other = min(degree, DEGREES - 1), min(other_degree, DEGREES - 1)
    lower, higher = min(one, other), max(one, other)
    return np.int64(table[lower if lower > 1 else DEGREES + higher])


@inline
def code_of(level: int, filter_level: int) -> int:
    return (level << CODE_SHIFT) | min((filter_level + 4) >> 3, CODE_MASK)


@inline
def uniform(bits: np.uint64) -> float:
    """A number from 0 up to 1, from a hash."""
    return float(np.int64(bits >> np.uint64(11))) * 2.0**-53
