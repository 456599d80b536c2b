"""Cuts the edges that passed the filter into batches, at places that depend on the edges alone.

Variances are sums of floats, which depend on the order of the terms, and so on where batches end.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rept._core.capped.chances import CERTAIN
from rept._core.capped.tables import END_OF_NAME, Bytes
from rept._model.edges import EdgeBatch, Int64s

_EDGE_COST = 32
"""An edge fills a batch as much as this many bytes of names do."""
_CHUNK = 1 << 15
_MOST_PIECES = 256
_END = bytes([END_OF_NAME])


class Batch(NamedTuple):
    """Edges in the common order, each with its lower key first."""

    low: Int64s
    high: Int64s
    chance: NDArray[np.uint16]
    names: Bytes
    """The name of each end that has a negative key, edge after edge."""

    def name_starts(self) -> Int64s:
        """Where each name starts, and where the last one ends."""
        return np.concatenate([[0], np.flatnonzero(self.names == END_OF_NAME) + 1])


def decoded_names(names: Bytes, chosen: NDArray[np.bool_]) -> Iterator[str]:
    """The chosen ones among names that lie back to back."""
    ends, text = np.flatnonzero(names == END_OF_NAME), names.data
    starts = np.concatenate([[0], ends[:-1] + 1])[: len(ends)]
    for start, end in zip(starts[chosen], ends[chosen], strict=True):
        yield str(text[start:end], "utf-8", "surrogatepass")


class Batcher:
    """Queues edges, and gives a batch each time that `size` nameless edges' worth has come."""

    def __init__(self, size: int) -> None:
        self._size = size * _EDGE_COST
        self._filled = 0
        self._pieces: list[Batch] = []

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for piece in self._pieces for array in piece)

    @property
    def queued(self) -> Batch | None:
        if len(self._pieces) > 1:
            self._pieces = [_joined(self._pieces)]
        return self._pieces[0] if self._pieces else None

    def take(self) -> Batch | None:
        """The queued edges, ahead of time. Later batches still end where they would have."""
        batch, self._pieces = self.queued, []
        return batch

    def add(self, edges: EdgeBatch) -> Iterator[Batch]:
        for start in range(0, len(edges), _CHUNK):
            piece, name_bytes = _piece(edges, slice(start, start + _CHUNK))
            filled = self._filled + name_bytes + _EDGE_COST * np.arange(len(name_bytes))
            ends = (np.flatnonzero(np.diff(filled // self._size)) + 1).tolist()
            self._filled = int(filled[-1] % self._size)
            for first, stop in zip([0, *ends], [*ends, None], strict=True):
                names = piece.names[name_bytes[first] : name_bytes[stop or -1]]
                rows = slice(first, stop)
                part = Batch(piece.low[rows], piece.high[rows], piece.chance[rows], names)
                if len(part.low):
                    self._pieces.append(_joined([part]) if ends else part)
                if stop and (batch := self.take()):
                    yield batch
            if len(self._pieces) > _MOST_PIECES:
                self._join_latest()

    def _join_latest(self) -> None:
        """Keeps a trickle of tiny pieces from costing an array each."""
        first = next((k for k, piece in enumerate(self._pieces) if len(piece.low) < _CHUNK // 4), 0)
        self._pieces[first:] = [_joined(self._pieces[first:])]

    def snapshot(self) -> list[Any]:
        return [self._filled, self.queued]

    def restore(self, snapshot: list[Any]) -> None:
        self._filled, queued = snapshot
        self._pieces = [Batch(*queued)] if queued else []


def _joined(pieces: list[Batch]) -> Batch:
    """Always a copy, so it keeps no larger array alive."""
    return Batch._make(map(np.concatenate, zip(*pieces, strict=True)))


def _piece(edges: EdgeBatch, rows: slice) -> tuple[Batch, Int64s]:
    """The rows as a batch; and the bytes of names before each edge, and after the last."""
    src, dst = edges.src[rows], edges.dst[rows]
    low, high = np.minimum(src, dst), np.maximum(src, dst)
    chance = np.full(len(low), CERTAIN) if edges.chance is None else edges.chance[rows]
    piece = Batch(low, high, chance.astype(np.uint16), np.empty(0, np.uint8))
    if low.min() >= 0:
        return piece, np.zeros(len(low) + 1, np.int64)
    keys = np.stack([low, high], axis=1).ravel()
    names = [edges.names[key].encode("utf-8", "surrogatepass") for key in keys[keys < 0].tolist()]
    piece = piece._replace(names=np.frombuffer(bytearray(_END.join([*names, b""])), np.uint8))
    named_before = np.concatenate([[0], np.cumsum(keys < 0)[1::2]])
    return piece, piece.name_starts()[named_before]
