"""The rows of a table whose layout is known."""

import re

from rept._formats.rows import (
    COMMENTED,
    EDGE,
    NO_ADDRESSES,
    NO_RECORD,
    TIME_TEXT,
    UNREAD,
    BadRecord,
    Edge,
    shown,
)
from rept._formats.scanners.scan_table import Shape, scan_pairs, scan_rows
from rept._formats.scanners.spans import leave_unset_ends, remembering, resolve_names, resolve_times
from rept._formats.streams.lines import Lines
from rept._formats.tables.cells import BLANKS, SEPARATORS, is_address, is_comment, is_plain, split
from rept._formats.tables.table_layout import WHOLE_FLOAT, Layout
from rept._formats.times import TimeReader, plus_duration, time_text
from rept._model.edges import MAX_TIME
from rept._model.nodes import node_key

_NOT_AN_ADDRESS = re.compile(r"-?|0|([0-9a-fA-F]{1,2}:){5}[0-9a-fA-F]{1,2}")
_ROUNDED = re.compile(r"\d(?:[.,]\d{1,5})?E\+\d\d")
_UNDECODED = re.compile("[\udc80-\udcff]")
_WINDOWS_1252 = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)
}


def legacy_text(text: str) -> str:
    """Text that was decoded with surrogateescape, read as Windows-1252 if it was not UTF-8."""
    if not _UNDECODED.search(text):
        return text
    raw = text.encode("utf-8", "surrogateescape")
    return raw.decode("ascii", "surrogateescape").translate(_WINDOWS_1252)


class TableRows:
    def __init__(self, layout: Layout, times: TimeReader) -> None:
        self._layout, self._columns, self._times = layout, layout.columns, times
        self._needs_addresses = layout.addresses
        self._footer = (
            re.compile(layout.flow.footer) if layout.flow and layout.flow.footer else None
        )
        self._read_name = remembering(self._name)
        self.legacy_name: str | None = None
        """The first name that was not UTF-8."""

    def scan(self, lines: Lines) -> None:
        """Read the lines that compiled code can."""
        layout, columns, mark = self._layout, self._columns, ord(self._layout.separator)
        arrays = lines.data, lines.ends, lines.status, lines.nodes, lines.time
        simple = (columns.src, columns.dst) == (0, 1) and columns.time in ((), (2,))
        if (
            simple
            and layout.width == columns.needed <= 3
            and self._times.scannable
            and not layout.flow
        ):
            marks = mark, 9 if layout.separator == BLANKS else mark, mark
            scan_pairs(*arrays, marks, (0, MAX_TIME if columns.time else 0), bool(columns.time))
        if lines.many_unread() and (len(columns.time) < 2 or layout.separator == BLANKS):
            shape = Shape(
                mark,
                layout.width,
                columns.src,
                columns.dst,
                *((columns.time[0], columns.time[-1]) if columns.time else (-1, -1)),
                -1 if columns.duration is None else columns.duration,
                columns.unit,
                (self._times.offset, self._times.scannable),
            )
            scan_rows(*arrays, shape)
            if self._needs_addresses:
                _leave_integers(lines)
            resolve_names(lines, lines.data, self._read_name)
            resolve_times(lines, lines.data, self._time)
            if columns.start:
                leave_unset_ends(lines)

    def read(self, line: str) -> Edge | int:
        """The edge on a line, or the status of a line without one."""
        layout, columns = self._layout, self._columns
        line = line.lstrip("\ufeff")
        if not line.strip(" \t\r\x1a"):
            return NO_RECORD
        if is_comment(line):
            return self._comment(line.strip())
        cells = split(line, layout.separator)
        if not any(cells) or self._is_heading(cells):
            return NO_RECORD
        if len(cells) != layout.width or not cells[-1]:
            if self._footer and self._footer.fullmatch(line.strip().rstrip(layout.separator)):
                return NO_RECORD
            cells = self._fitted(line, cells)
        src, dst = self._node(cells[columns.src]), self._node(cells[columns.dst])
        if not src and not dst:
            return NO_ADDRESSES
        if self._needs_addresses:
            for name in (src, dst):
                if _NOT_AN_ADDRESS.fullmatch(name):
                    return NO_ADDRESSES
                if not is_address(name):
                    raise BadRecord("bad node", f"{shown(name)} is not an IP address")
        if not columns.time:
            return Edge(src, dst)
        text = time_text([cells[c] for c in columns.time], [cells[c] for c in columns.start])
        if not text:
            raise BadRecord("no time", f"column {columns.time[0] + 1} is empty")
        time = self._time(text)
        if columns.duration is not None:
            time = plus_duration(time, cells[columns.duration], columns.unit)
        return Edge(src, dst, time)

    def _comment(self, line: str) -> int:
        layout = self._layout
        if line.startswith("#fields\t") and layout.header not in (None, line.split("\t")[1:]):
            raise LayoutChanged
        # A row whose first name starts with # looks the same, so it must show in the tally.
        cells = line.split(None if layout.separator == BLANKS else layout.separator)
        looks_like_row = len(cells) == layout.width and line[1:2].isalnum() and not layout.flow
        return COMMENTED if looks_like_row else NO_RECORD

    def _is_heading(self, cells: list[str]) -> bool:
        """Whether the header has come again, as it does where files were joined."""
        header = self._layout.header
        return header is not None and [c for c in cells if c] == [c for c in header if c]

    def _fitted(self, line: str, cells: list[str]) -> list[str]:
        """The cells of a row of unusual width, if their meaning is still plain."""
        layout, columns = self._layout, self._columns
        if len(cells) == layout.width:
            return cells
        if len(cells) == 1 and not layout.header:
            for separator in SEPARATORS:
                other = split(line, separator)
                if len(other) >= columns.needed and self._has_plain_nodes(other):
                    return other
        if len(cells) >= columns.needed:
            if len(cells) > layout.width and not any(cells[layout.width :]):
                return cells
            if layout.header:
                if len(cells) < layout.width and not layout.flow:
                    return cells
            elif self._has_plain_nodes(cells) or self._only_extras_differ(cells):
                return cells
        raise BadRecord(
            "wrong number of columns",
            f"{shown(line.strip())} has {len(cells)}, not {layout.width}",
        )

    def _has_plain_nodes(self, cells: list[str]) -> bool:
        return is_plain(cells[self._columns.src]) and is_plain(cells[self._columns.dst])

    def _only_extras_differ(self, cells: list[str]) -> bool:
        """Whether a row of names lacks only unused columns, or adds only a weight or a remark."""
        extra = cells[self._layout.width :]
        return not self._layout.numbered and (not extra or extra[0][:1] in "#{0123456789")

    def _node(self, cell: str) -> str:
        if "\0" in cell:
            raise BadRecord("binary data", f"{shown(cell)} holds a NUL byte")
        if _ROUNDED.fullmatch(cell):
            raise BadRecord("bad node", _rounded(cell))
        if not _UNDECODED.search(cell):
            return self._without_point(cell)
        # Among numbers, a name in a code page still has some plain letters; noise has none.
        if self._layout.numbered and not re.search("[A-Za-z]{2}", cell):
            raise BadRecord("not UTF-8", f"{shown(legacy_text(cell))} is not a node")
        name = legacy_text(cell).strip()
        self.legacy_name = self.legacy_name or name
        return name

    def _without_point(self, name: str) -> str:
        return match[1] if self._layout.floats and (match := WHOLE_FLOAT.fullmatch(name)) else name

    def _time(self, text: str) -> int:
        if _ROUNDED.fullmatch(text):
            raise BadRecord("bad time", _rounded(text))
        return self._times.read(text)

    def _name(self, piece: bytes) -> tuple[int, str] | None:
        """The key of a name that needs none of the care that `read` takes."""
        name = piece.decode("utf-8", "surrogateescape")
        if not name.isprintable() or name != name.strip() or _ROUNDED.fullmatch(name):
            return None
        if name in (self._layout.header or ()) or (self._needs_addresses and not is_address(name)):
            return None
        return node_key(self._without_point(name))


class LayoutChanged(Exception):
    """A Zeek log goes on with other columns."""


def _leave_integers(lines: Lines) -> None:
    """Leave unread the rows with an integer where an address belongs."""
    scanned = (lines.status == EDGE) | (lines.status == TIME_TEXT)
    lines.status[scanned & (lines.nodes >> 62 == 0).any(axis=0)] = UNREAD


def _rounded(text: str) -> str:
    return f"{shown(text)} was rounded by a spreadsheet; save the column with all its digits"
