"""Each edge's partition and offset in the topic, kept so that a rejection can name them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rept._model.edges import Int64s

OFFSET_BITS = 47
"""A position is one number: the offset in this many low bits, and the partition above them."""


class Positions(NamedTuple):
    """The partition and offset of each edge in a frame.

    Consecutive offsets are run-length encoded, so an edge takes about two bytes, not eight.
    """

    message: NDArray[np.integer]
    """For each edge, its message's place in the frame."""
    run_starts: Int64s
    """The place in the frame at which each run of consecutive offsets starts."""
    run_positions: Int64s
    """The position of each run's first message."""

    @classmethod
    def of(cls, places: Int64s, message: NDArray[np.int32]) -> "Positions":
        """Encodes `places`, each message's position. `message` has each edge's row in `places`."""
        starts = np.flatnonzero(np.append(True, places[1:] != places[:-1] + 1))
        return cls(message.astype(np.min_scalar_type(len(places) - 1)), starts, places[starts])

    def take(self, rows: NDArray[np.generic] | slice) -> "Positions":
        return self._replace(message=self.message[rows])

    def numbers(self) -> Int64s:
        """Each edge's position, as one number."""
        run = np.searchsorted(self.run_starts, self.message, "right") - 1
        return self.run_positions[run] + (self.message - self.run_starts[run])
