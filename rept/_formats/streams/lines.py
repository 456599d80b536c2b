"""A buffer of whole lines, with a row for each."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from rept._formats.limits import LINE_BYTES
from rept._formats.rows import NO_RECORD, UNREAD, Bytes, Edge, Rows
from rept._jit import lean_kernel, read_only, trailing_zeros
from rept._model.edges import Int64s

_FEW = 48
_PIECE_BYTES = 1 << 17


class Lines(Rows):
    """`data` ends in a newline, at which every scanner stops: none needs another bounds check."""

    def __init__(self, data: Bytes) -> None:
        self.data = read_only(data)
        self.ends, longest = _line_ends(data)
        super().__init__(len(self.ends))
        if longest > LINE_BYTES:
            for row in np.flatnonzero(np.diff(self.ends, prepend=-1) > LINE_BYTES + 1).tolist():
                self.reject(row, "line too long", f"it is longer than {LINE_BYTES:,} bytes")

    @classmethod
    def of(cls, block: bytes) -> "Lines":
        return cls(np.frombuffer(block, np.uint8))

    def start(self, row: int) -> int:
        return int(self.ends[row - 1]) + 1 if row else 0

    def line(self, row: int) -> bytes:
        return self.data[self.start(row) : self.ends[row]].tobytes()

    def texts(self, rows: Int64s) -> dict[int, bytes]:
        """The lines of `rows`, by row."""
        if 8 * len(rows) < len(self):
            return {row: self.line(row) for row in rows.tolist()}
        lines = self.data.tobytes().split(b"\n")
        places = rows.tolist()
        return dict(zip(places, map(lines.__getitem__, places), strict=True))

    def read_rest(self, read: Callable[[int], Edge | int]) -> None:
        """Empty lines are settled at once, since a file may have one after every record."""
        rows = self.having(UNREAD)
        sizes = self.ends[rows] - np.where(rows > 0, self.ends[rows - 1] + 1, 0)
        self.status[rows[sizes == (self.data[self.ends[rows] - 1] == ord("\r"))]] = NO_RECORD
        super().read_rest(read)

    def many_unread(self) -> bool:
        """Whether a general scanner is worth loading, or compiling, for what is left."""
        return np.count_nonzero(self.status == UNREAD) > _FEW


def whole_lines(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """Blocks that end at a line's end. Of an endless line, only enough is kept to reject it."""
    rest = b""
    for chunk in chunks:
        if cut := chunk.rfind(b"\n") + 1:
            yield b"".join((rest, memoryview(chunk)[:cut]))
            rest = chunk[cut:]
        elif len(rest) <= LINE_BYTES:
            rest += chunk
    if rest:
        yield rest + b"\n"


def _line_ends(data: Bytes) -> tuple[Int64s, int]:
    """The place of each newline, and the length of the longest line."""
    words, count = np.zeros(-(-len(data) // 64), "<u8"), 0
    for start in range(0, len(data), _PIECE_BYTES):  # a piece's flags stay in the cache
        newlines = data[start : start + _PIECE_BYTES] == 10
        count += np.count_nonzero(newlines)
        bits = np.packbits(newlines, bitorder="little")
        words.view(np.uint8)[start // 8 :][: len(bits)] = bits
    ends = np.empty(count, np.int64)
    return ends, _set_bits(words, ends)


@lean_kernel
def _set_bits(words: np.ndarray, places: Int64s) -> int:
    """List the set bits. Gives the longest run of others before one."""
    count, longest, previous = 0, 0, -1
    for number in range(len(words)):
        word = words[number]
        while word:
            place = number * 64 + trailing_zeros(word)
            places[count], longest = place, max(longest, place - previous - 1)
            word, count, previous = word & (word - np.uint64(1)), count + 1, place
    return longest
