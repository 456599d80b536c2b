"""Sorted runs of timed edges, in memory or in temporary files: the parts of an `EdgeSorter`."""

import contextlib
import marshal
import os
import struct
import tempfile
from collections import deque
from collections.abc import Iterator
from io import FileIO
from typing import NamedTuple

import numpy as np

from rept._model.edges import Int64s, names_for
from rept._model.errors import ReptError

Place = tuple[int, ...]
"""An edge's place in the common order: its time, its lower key and its higher key."""

BLOCK_BYTES = 128 << 10
"""What a block is meant to take once it is unpacked. None takes more than twice that."""

_ROW_BYTES = 24
_NAME_OVERHEAD = 96  # a dictionary's entry and its key
_HEADER = struct.Struct("=6q")  # rows, columns, the bytes of the names, and the first Place


def held_bytes(rows: int, names: dict[int, str]) -> int:
    """The memory that so many timed edges and these names take."""
    text = sum(map(str.__sizeof__, names.values()))
    return _ROW_BYTES * rows + _NAME_OVERHEAD * len(names) + text


class Sorted(NamedTuple):
    """Edges in the common order. `names` has at least their names.

    A row is an edge's Place, followed by its `chance` if the edges have that column.
    """

    rows: Int64s
    names: dict[int, str]

    @property
    def nbytes(self) -> int:
        return held_bytes(len(self.rows), self.names)

    def place(self, row: int) -> Place:
        return tuple(self.rows[row, :3].tolist())

    def part(self, start: int, stop: int) -> "Sorted":
        """Some consecutive rows, with only their own names."""
        rows = self.rows[start:stop]
        return Sorted(rows, names_for(self.names, rows[:, 1], rows[:, 2]))


class Run:
    """A queue of edges in the common order, packed in blocks.

    The blocks are in memory until `spill` moves them to a temporary file. That file has no name,
    so the system frees it however the process ends.
    """

    def __init__(self, level: int = 0) -> None:
        self.level = level
        """How many merges its edges have been through."""
        self.first: Place = ()
        """The next edge to be read; empty when there is none."""
        self.last: Place = ()
        self.nbytes = 0
        """In memory."""
        self._blocks: deque[bytes] = deque()
        self._file: FileIO | None = None
        self._read = self._written = 0

    @property
    def disk_bytes(self) -> int:
        return self._written

    @property
    def may_grow(self) -> bool:
        """False once its file is being read, since a file is freed only when it is read out."""
        return not self._read

    def append(self, edges: Sorted) -> None:
        """Add edges that come after `last`."""
        for block in _packed(edges):
            if self._file is None:
                self._blocks.append(block)
                self.nbytes += len(block)
            else:
                self._write(block)
        self.first, self.last = self.first or edges.place(0), edges.place(-1)

    def pop(self) -> Sorted:
        """Remove and return the first block."""
        if self._file is None:
            block = self._blocks.popleft()
            self.nbytes -= len(block)
            following = self._blocks[0][: _HEADER.size] if self._blocks else b""
        else:
            with _disk_errors():
                file = self._file.fileno()
                rows, width, text, *_ = _HEADER.unpack(os.pread(file, _HEADER.size, self._read))
                size = _HEADER.size + 8 * width * rows + text
                block = os.pread(file, size + _HEADER.size, self._read)
            self._read, following = self._read + size, block[size:]
        self.first = _HEADER.unpack(following)[3:] if following else ()
        if not following:
            self.close()
        return _unpacked(block)

    def spill(self) -> None:
        """Move to a temporary file, for good."""
        with _disk_errors():
            self._file = temporary_file()
        while self._blocks:
            self._write(self._blocks.popleft())
        self.nbytes = 0

    def close(self) -> None:
        if self._file is not None:
            self._file.close()

    def _write(self, block: bytes) -> None:
        assert self._file is not None
        rest = memoryview(block)
        with _disk_errors():
            while rest:
                rest = rest[self._file.write(rest) :]
        self._written += len(block)


def _packed(edges: Sorted) -> Iterator[bytes]:
    count, size = len(edges.rows), edges.nbytes
    if size <= 2 * BLOCK_BYTES or count == 1:
        names = marshal.dumps(edges.names)
        header = _HEADER.pack(*edges.rows.shape, len(names), *edges.place(0))
        yield b"".join((header, edges.rows.data, names))
        return
    stride = max(1, count * BLOCK_BYTES // size)
    for start in range(0, count, stride):
        yield from _packed(edges.part(start, start + stride))


def _unpacked(block: bytes) -> Sorted:
    count, width, text, *_ = _HEADER.unpack_from(block)
    rows = np.frombuffer(block, np.int64, width * count, _HEADER.size).reshape(count, width)
    start = _HEADER.size + rows.nbytes
    return Sorted(rows, marshal.loads(block[start : start + text]))


def temporary_file() -> FileIO:
    """An unbuffered file without a name, in TMPDIR."""
    return tempfile.TemporaryFile(buffering=0, prefix="rept-", dir=_folder())


def _folder() -> str:
    # Left to itself, tempfile would silently pass over a TMPDIR that it cannot write to.
    return os.environ.get("TMPDIR") or tempfile.gettempdir()


@contextlib.contextmanager
def _disk_errors() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise ReptError(
            f"cannot keep the records that exceed --memory in {_folder()}: "
            f"{(error.strerror or str(error)).lower()}; "
            "set TMPDIR to a folder with room for 24 bytes a record, and the names"
        ) from None
