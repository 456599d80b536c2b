"""Choosing the columns of a table: by option, else by heading, else by what they hold."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

from rept._formats import dialects
from rept._formats.dialects import column_number, field_name, plain_spelling
from rept._formats.options import ReadOptions
from rept._formats.rows import shown
from rept._formats.tables.cells import is_address
from rept._formats.times import TimeReader, is_number
from rept._model.edges import SECOND
from rept._model.errors import ReptError, UsageError

_ROW_NUMBERS = ("", "id", "index", "no", "row", "unnamed0", "#", "indexlevel0")
_FILLERS = ("", "->", "--", "<-", "<->", "=>", ">")
_AMOUNT = re.compile(r"(?i)(.*[\W_])?(weight|bytes|octets|packets|count|size|length|amount)")
_IDENTIFIER = re.compile(r"(?i)(.*[\W_])?id")
_SPREADSHEET_DAYS = (36_526, 55_153)
"""The years 2000 to 2050, as a spreadsheet numbers their days."""
_COMPACT_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])([0-2]\d([0-5]\d){2})?")
_CLOCK = re.compile(r"\d\d?:\d\d.*")


@dataclass(frozen=True)
class Columns:
    """Numbered from 0. A time can take several columns, such as a date and a time of day."""

    src: int
    dst: int
    time: tuple[int, ...] = ()
    duration: int | None = None
    unit: int = SECOND
    start: tuple[int, ...] = ()
    """Where `time` is a flow's end, its start, for the flows that have no end."""

    @property
    def needed(self) -> int:
        return max(self.src, self.dst, *self.time, *self.start, self.duration or 0) + 1

    def describe(self, header: list[str] | None) -> str:
        def name(column: int) -> str:
            return shown(header[column]) if header and header[column] else f"column {column + 1}"

        time = " and ".join(map(name, self.time))
        if self.duration is not None:
            time += f" plus {name(self.duration)}"
        nodes = f"source {name(self.src)}, destination {name(self.dst)}"
        return f"{nodes}, time {time}" if time else f"{nodes}, no time (one window; see --time)"


def named_nodes(header: list[str], options: ReadOptions) -> tuple[int, int] | None:
    """The columns whose headings say that they hold the nodes."""
    places = _places(header)
    for src, dst in dialects.node_fields(options):
        found = _find(src, header, places), _find(dst, header, places)
        if found[0] is not None and found[1] is not None and found[0] != found[1]:
            return found[0], found[1]
    return None


def choose_columns(
    header: list[str] | None,
    sample: list[list[str]],
    width: int,
    options: ReadOptions,
    *,
    blanks: bool = False,
) -> Columns:
    """`sample` holds rows of `width` cells. With `blanks`, a date may have been split up."""
    src, dst, time = (
        _given(option, value, header, width)
        for option, value in (
            ("--src", options.src),
            ("--dst", options.dst),
            ("--time", None if options.ignores_time else options.time),
        )
    )
    if header and (named := named_nodes(header, options)):
        src, dst = _complete(src, dst, [column for column in named if column != time], named)
    addresses = [c for c in range(width) if mostly(is_address, [row[c] for row in sample])]
    if len(addresses) >= 2:
        src, dst = _complete(src, dst, addresses)
    finder = _TimeFinder(header, sample, width, options, blanks)
    times, duration, unit = finder.find(time, {src, dst} - {None})
    if src is None or dst is None:
        free = [column for column in range(width) if column not in (src, dst, *times)]
        src, dst = _complete(src, dst, _likely_nodes(header, sample, free))
    if src is None or dst is None:
        raise ReptError(
            f"cannot tell the source and destination among the columns {_listed(header, width)}; "
            "name them with --src and --dst"
        )
    if src == dst or {src, dst} & set(times):
        raise UsageError("--src, --dst and --time must be three different columns")
    finder.check(times)
    start: tuple[int, ...] = ()
    if dialects.end_fields(options):
        by_start = _TimeFinder(header, sample, width, replace(options, flow_time="start"), blanks)
        start = by_start.find(None, {src, dst})[0]
    times = () if options.ignores_time else times
    return Columns(src, dst, times, duration, unit, () if start == times else start)


def mostly(test: Callable[[str], object], cells: list[str], share: float = 0.5) -> bool:
    """Whether more than `share` of the cells that are not empty pass."""
    filled = [cell for cell in cells if cell]
    return sum(bool(test(cell)) for cell in filled) > share * len(filled)


class _TimeFinder:
    def __init__(
        self,
        header: list[str] | None,
        sample: list[list[str]],
        width: int,
        options: ReadOptions,
        blanks: bool,
    ) -> None:
        self._header, self._sample, self._width = header or [], sample, width
        self._options, self._blanks = options, blanks
        self._is_time = TimeReader(options).is_plainly_time
        self._places = _places(self._header)
        self._clocks = {c for c in range(width) if mostly(_CLOCK.fullmatch, self._cells((c,)))}

    def find(
        self, given: int | None, nodes: set[int | None]
    ) -> tuple[tuple[int, ...], int | None, int]:
        """The time's columns, and a duration's column and unit."""
        if given is not None:
            return self._whole(given), None, SECOND
        places = self._places
        for field in dialects.time_fields(self._options):
            column = _find(field.name, self._header, places)
            duration = _find(field.duration, self._header, places) if field.duration else None
            if (
                column is not None
                and column not in nodes
                and (duration is not None or not field.duration)
            ):
                return self._whole(column), duration, field.unit
        return self._by_content(nodes), None, SECOND

    def check(self, columns: tuple[int, ...]) -> None:
        if self._options.time_format or self._options.ignores_time or len(columns) != 1:
            return
        cells = [cell for cell in self._cells(columns) if cell]
        numbers = [float(cell.replace(",", ".")) for cell in cells if is_number(cell)]
        if numbers and _SPREADSHEET_DAYS[0] <= min(numbers) <= max(numbers) < _SPREADSHEET_DAYS[1]:
            raise ReptError(
                f"the time {shown(cells[0])} may be a spreadsheet's day number; save the column "
                "as dates, or pass --time-format '%s' if it is in seconds"
            )
        if cells and all(map(_COMPACT_DATE.fullmatch, cells)):
            pattern = "%Y%m%d" if len(cells[0]) == 8 else "%Y%m%d%H%M%S"
            raise ReptError(
                f"the time {shown(cells[0])} may be a date or a number since 1970; "
                f"say which with --time-format '{pattern}' or '%s'"
            )

    def _cells(self, columns: tuple[int, ...]) -> list[str]:
        return [" ".join(row[column] for column in columns).strip() for row in self._sample]

    def _holds_times(self, columns: tuple[int, ...]) -> bool:
        cells = self._cells(columns)
        if not mostly(is_number, cells):
            return mostly(self._is_time, cells)
        # One small number shows a column of weights or sizes, however large the others are.
        numbers = [cell for cell in cells if is_number(cell)]
        return mostly(self._is_time, numbers, 0.95)

    def _whole(self, column: int) -> tuple[int, ...]:
        """`column` with the others that complete its time."""
        if self._blanks:
            for end in range(min(column + 6, self._width), column + 1, -1):
                if self._holds_times(run := tuple(range(column, end))) and self._ends_time(end - 1):
                    return run
        clocks = self._clocks
        if column in clocks:
            pairs = [
                (other, column)
                for other in (column - 1, self._places.get("date", 0), column + 1)
                if 0 <= other < self._width
            ]
        else:
            pairs = [(column, c) for c in (column + 1, self._places.get("time", -1)) if c in clocks]
        return next((pair for pair in pairs if self._holds_times(pair)), (column,))

    def _ends_time(self, column: int) -> bool:
        # A word after a time could pass for a zone's abbreviation, but is mostly a protocol.
        ending = re.compile(r".*\d.*|[ap]m|z|utc|gmt|[a-z]{1,3}[sde]t", re.IGNORECASE)
        return mostly(ending.fullmatch, self._cells((column,)))

    def _by_content(self, nodes: set[int | None]) -> tuple[int, ...]:
        free = [column for column in range(self._width) if column not in nodes]
        if len(free) + len(nodes) < 3:
            return ()
        for pattern in (_AMOUNT, _IDENTIFIER) if self._header else ():
            free = [column for column in free if not pattern.fullmatch(self._header[column])]
        found = [run for column in free if self._holds_times(run := self._whole(column))]
        if len(nodes) < 2:
            # Large numbers in the first two columns are nodes, unless the first alone has them.
            numeric = [run for run in found if run[0] < 2 and mostly(is_number, self._cells(run))]
            if numeric != [(0,)] or len(found) > 1 or not self._leads():
                found = [run for run in found if run not in numeric]
        return found[0] if found else ()

    def _leads(self) -> bool:
        """Whether the first column is a time before two nodes, not a node before a weight."""
        return not any(is_number(cell) and not cell.isdigit() for cell in self._cells((2,)))


def _complete(
    src: int | None, dst: int | None, choices: list[int], named: tuple[int, int] | None = None
) -> tuple[int | None, int | None]:
    """Fill in from `choices` whichever of the two is not given."""
    choices = [column for column in choices if column not in (src, dst)]
    if src is None and choices:
        src = choices.pop(0)
    if dst is None and choices:
        dst = named[1] if named and named[1] in choices else choices[0]
    return src, dst


def _likely_nodes(header: list[str] | None, sample: list[list[str]], free: list[int]) -> list[int]:
    filled = [column for column in free if any(row[column] not in _FILLERS for row in sample)]
    free = filled if len(filled) >= 2 else free
    if header is None:
        return free
    free = [column for column in free if not _AMOUNT.fullmatch(header[column])]
    if len(free) > 2 and plain_spelling(header[free[0]]) in _ROW_NUMBERS:
        free = free[1:]
    return free if len(free) <= 3 else []


def _given(option: str, value: str | None, header: list[str] | None, width: int) -> int | None:
    if (name := field_name(value)) is None:
        column = column_number(value)
        if column is not None and column >= width:
            raise UsageError(f"{option} {value}: the table has only {width} columns")
        return column
    if header is None:
        raise UsageError(f"{option} {shown(name)}: no header names that column; give its number")
    if (column := _find(name, header, _places(header))) is None:
        raise UsageError(f"{option} {shown(name)}: the columns are {_listed(header, width)}")
    return column


def _places(header: list[str]) -> dict[str, int]:
    return {plain_spelling(name): column for column, name in reversed(list(enumerate(header)))}


def _find(name: str, header: list[str], places: dict[str, int]) -> int | None:
    return header.index(name) if name in header else places.get(plain_spelling(name))


def _listed(header: list[str] | None, width: int) -> str:
    return shown(", ".join(header), 200) if header else f"1 to {width}"
