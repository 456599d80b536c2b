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
"""By the lower degree of an edge's ends: by how many levels the edge is favoured."""
DEGREES = 4096
# A node that is not in the table has one edge too: the one that is arriving.
_LOG_DEGREE = np.log2(np.maximum(np.arange(DEGREES), 1) + 1)

# A stored half-edge has a 16-bit *code*: its level, and then 5 bits for the chance q that its edge
# had in the repeat filter, in steps of 8 levels.
CODE_SHIFT = 5
CODE_MASK = 31
ODDS = WEIGHT[: 8 * (CODE_MASK + 1) : 8] - 1
"""By those 5 bits: 1 / q - 1."""


def worths(leaves: int) -> Worths:
    """For a processor where `leaves` in a hundred nodes have had just one edge.

    A flood is nearly all leaves, and then it pays to favour the other nodes more steeply.
    """
    power = 0.55 + 0.5 * (leaves / 100) ** 2
    table: Worths = np.rint(PER_OCTAVE * power * _LOG_DEGREE).astype(np.int16)
    return table


@inline
def worth(table: Worths, degree: int, other_degree: int) -> np.int64:
    return np.int64(table[min(np.int64(degree), np.int64(other_degree), DEGREES - 1)])


@inline
def code_of(level: int, filter_level: int) -> int:
    return (level << CODE_SHIFT) | min((filter_level + 4) >> 3, CODE_MASK)


@inline
def uniform(bits: np.uint64) -> float:
    """A number from 0 up to 1, from a hash."""
    return float(np.int64(bits >> np.uint64(11))) * 2.0**-53
