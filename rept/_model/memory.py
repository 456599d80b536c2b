"""The memory cap: how a size is spelled, and how the cap is divided.

The shares decide which edges are sampled, and stored state depends on them: never change them.
"""

import re
from dataclasses import dataclass
from decimal import Decimal

from rept._model.errors import UsageError

LEAST_MEMORY = 256_000
MOST_MEMORY = 10**13
NODE_SKETCH_BYTES = 1 << 14
DEFAULT_HISTORY_MEMORY = 128_000_000
LEAST_DEFAULT_HISTORY_MEMORY = 4_000_000
"""A quarter of a very small cap would not hold the routine pairs of the smallest networks."""
ADVISE_CAP_FROM = 10**9
"""Without a cap, tables of this size earn a warning that names --memory."""
CAP_ADVICE = (
    "counting holds over 1GB, and grows with the traffic; "
    "set a cap with --memory, as in --memory 512MB"
)

_MOST_PROCESSOR = 1 << 35  # a processor numbers its half-edges in 32 bits
_LEAST_PER_PROCESSOR = 50_000
_SMALLEST_BATCH, _LARGEST_FREE_BATCH = 1 << 12, 1 << 18
_BATCH_BYTES_PER_EDGE = 64
_UNITS = {
    **{f"{letter}B": 1000**power for power, letter in enumerate("kMGT", 1)},
    **{f"{letter}iB": 1024**power for power, letter in enumerate("KMGT", 1)},
    "B": 1,
}


def parse_size(text: str) -> int:
    """Bytes, from a spelling such as `512MB`, `2GB`, `64MiB` or `2400kB`."""
    match = re.fullmatch(r"([0-9]{1,20}(?:\.[0-9]{1,20})?) ?([a-z]*)", text.strip().lower())
    units = {unit.lower(): size for unit, size in _UNITS.items()} | {"": 1}
    if not match or match[2] not in units:
        raise UsageError(f"{text!r} is not a size; write it like 512MB, 2GB or 64MiB")
    return int(Decimal(match[1]) * units[match[2]])


def format_size(size: int) -> str:
    """The shortest spelling that `parse_size` reads as exactly `size`."""
    return min((f"{size // by}{unit}" for unit, by in _UNITS.items() if size % by == 0), key=len)


def least_memory(c: int) -> int:
    """The smallest cap in which `c` processors can work."""
    return max(LEAST_MEMORY, _LEAST_PER_PROCESSOR * c + 50_000)


@dataclass(frozen=True)
class Shares:
    """The bytes that each part of counting may hold, over all shards."""

    waiting: int
    """Records that wait for their turn in the common order. The rest of them wait on disk."""
    filter: int
    processor: int
    """For each of the c processors."""
    batch: int
    """Not bytes: the number of edges that the processors take at a time."""

    @classmethod
    def of(cls, memory: int, c: int, *, assume_distinct: bool) -> "Shares":
        waiting, repeats = memory // 16, 0 if assume_distinct else memory // 4
        # A batch costs one pass over all stored edges, so it grows with the cap. Up to a fixed
        # size it comes on top of the cap, and what it needs beyond that comes out of it.
        batch = max(_SMALLEST_BATCH, min(memory // 488, _LARGEST_FREE_BATCH), memory // 2048)
        for_batch = _BATCH_BYTES_PER_EDGE * max(batch - _LARGEST_FREE_BATCH, 0)
        processors = memory - waiting - repeats - NODE_SKETCH_BYTES - for_batch
        return cls(waiting, repeats, min(processors // c, _MOST_PROCESSOR), batch)
