"""Rows of a table that run over several lines, because a quoted cell holds a line break."""

from collections.abc import Iterator

import numpy as np

from rept._formats.limits import LINE_BYTES, QUOTED_LINES
from rept._formats.rows import BadRecord
from rept._formats.tables.cells import OpenQuote, is_comment, split


def one_row_a_line(blocks: Iterator[bytes], separator: str, width: int) -> Iterator[bytes]:
    """`blocks` with each such row on its first line. Its other lines stay, empty, to be counted."""
    rest = b""
    for block in blocks:
        block, rest = _joined(rest + block, separator, width, last=False)
        if block:
            yield block
    if rest:
        yield _joined(rest, separator, width, last=True)[0]


def _joined(block: bytes, separator: str, width: int, *, last: bool) -> tuple[bytes, bytes]:
    """The lines that are settled, and those of a row that the next block may complete."""
    if b'"' not in block:
        return block, b""
    data = np.frombuffer(block, np.uint8)
    quotes_above = np.searchsorted(np.flatnonzero(data == ord('"')), np.flatnonzero(data == 10))
    odd = np.flatnonzero(np.diff(quotes_above, prepend=0) % 2).tolist()
    if not odd:
        return block, b""
    lines = block.split(b"\n")
    # A cell's last line is the next one with an odd number of quotes.
    for start, end in zip(odd, [*odd[1:], None], strict=True):
        stop = len(lines) - 1 if end is None else end + 1
        if stop - start > QUOTED_LINES or _width(lines[start], separator) is not None:
            continue
        row = b" ".join(line.rstrip(b"\r") for line in lines[start:stop])
        if len(row) > LINE_BYTES:
            continue
        if end is None and not last:
            return b"\n".join([*lines[:start], b""]), b"\n".join(lines[start:])
        if end is not None and _width(row, separator) == width:
            lines[start:stop] = [row] + [b""] * (end - start)
    return b"\n".join(lines), b""


def _width(line: bytes, separator: str) -> int | None:
    """The number of cells, 0 if the line is malformed, or None if it ends inside quotes."""
    text = line.decode("utf-8", "surrogateescape")
    try:
        return 0 if is_comment(text) else len(split(text, separator))
    except OpenQuote:
        return None
    except BadRecord:
        return 0
