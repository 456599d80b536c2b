"""Splitting a line of a table into cells, and telling what a cell holds."""

import functools
import re

from rept._formats.rows import BadRecord
from rept._model.nodes import IPV4_BASE, ipv6_address, node_key

BLANKS = " "
"""As a separator: any run of spaces and tabs."""

SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", BLANKS: "blanks"}

_BLANK_CELL = re.compile(r'"((?:[^"]|"")*+)"(?![^ \t\r])|([^ \t\r]+)')
_INTEGER = re.compile(r"-?[0-9]+")


class OpenQuote(BadRecord):
    """The line ends inside quotes. The next lines may continue it."""

    def __init__(self) -> None:
        super().__init__("bad quoting", "a quote is opened and never closed")


def split(line: str, separator: str) -> list[str]:
    """The cells of a line, without their quotes and padding."""
    if separator == BLANKS:
        cells = [bare or quoted.replace('""', '"') for quoted, bare in _BLANK_CELL.findall(line)]
    elif '"' in line:
        cells = _split_quoted(line, separator)
    else:
        cells = line.split(separator)
    return [cell.strip() for cell in cells]


def is_comment(line: str) -> bool:
    return line.lstrip(" \t\r").startswith(("#", "%"))


def is_address(cell: str) -> bool:
    return node_key(cell)[0] >= IPV4_BASE or ipv6_address(cell) is not None


def is_plain(cell: str) -> bool:
    """Whether the cell is an integer or an address, which no heading or prose would be."""
    return _INTEGER.fullmatch(cell) is not None or is_address(cell)


@functools.cache
def _cell_pattern(separator: str) -> re.Pattern[str]:
    padding = r"[ \r]*+" if separator == "\t" else r"[ \t\r]*+"
    mark = re.escape(separator)
    return re.compile(rf'{padding}(?:"((?:[^"]|"")*+)("?){padding}|([^{mark}]*+))({mark}|\Z)?')


def _split_quoted(line: str, separator: str) -> list[str]:
    cells: list[str] = []
    for match in _cell_pattern(separator).finditer(line):
        quoted, closed, bare, after = match.groups()
        if quoted is not None and not closed:
            raise OpenQuote
        if after is None:
            raise BadRecord("bad quoting", f"text follows the quotes of column {len(cells) + 1}")
        cells.append(bare if quoted is None else quoted.replace('""', '"'))
        if not after:
            break
    return cells
