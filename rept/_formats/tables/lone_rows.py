"""Lines of text with no table around them, as Kafka messages are."""

from rept._formats.dialects import column_number, node_fields
from rept._formats.options import ReadOptions
from rept._formats.rows import NO_RECORD, NO_TIME, BadRecord, Edge, shown
from rept._formats.scanners.scan_table import scan_pairs
from rept._formats.streams.lines import Lines
from rept._formats.tables.cells import BLANKS, is_comment, is_plain, split
from rept._formats.tables.table_layout import VPC_HEADER, VPC_ROW, find_layout
from rept._formats.tables.table_rows import TableRows
from rept._formats.times import PRESENT_ERA, TimeReader, is_number
from rept._model.edges import MAX_TIME

_SEPARATORS = {"csv": ",;", "tsv": "\t"}


class LoneRows:
    """Any two words could be an edge, so names need `--format edges`, `csv` or `tsv`."""

    def __init__(self, options: ReadOptions, times: TimeReader) -> None:
        self._times, self._ignores_time = times, options.ignores_time
        self._takes_names = options.format in ("edges", "csv", "tsv")
        self._separators = _SEPARATORS.get(options.format, "\t;," + BLANKS)
        src, dst, self._time = map(column_number, (options.src, options.dst, options.time))
        self._guesses = src is None and dst is None and self._time is None
        self._headings = set(node_fields(options))
        free = [column for column in range(5) if column not in (src, dst, self._time)]
        self._src = free.pop(0) if src is None else src
        self._dst = free.pop(0) if dst is None else dst
        vpc_options = ReadOptions(
            time="none" if options.ignores_time else None, flow_time=options.flow_time
        )
        layout = find_layout([VPC_HEADER], vpc_options)
        assert layout is not None
        self._vpc = TableRows(layout, TimeReader(vpc_options))

    def scan(self, lines: Lines) -> None:
        """Read the lines that compiled code can."""
        if (self._src, self._dst) == (0, 1) and self._time in (None, 2) and self._times.scannable:
            marks = tuple(map(ord, (self._separators.replace(";", "") * 3)[:3]))
            given = self._time is not None
            era = (0, 0) if self._ignores_time else (0, MAX_TIME) if given else PRESENT_ERA
            arrays = lines.data, lines.ends, lines.status, lines.nodes, lines.time
            scan_pairs(*arrays, marks, era, given)

    def read(self, line: str) -> Edge | int:
        """The edge on a line, or the status of a line without one."""
        line = line.lstrip("\ufeff").strip(" \r")
        if is_comment(line):
            return NO_RECORD
        if VPC_ROW.fullmatch(line) or line == VPC_HEADER:
            return self._vpc.read(line)
        separator = next((mark for mark in self._separators if mark in line), self._separators[0])
        cells = split(line, separator)
        if len(cells) <= max(self._src, self._dst, self._time or 0):
            raise BadRecord("not a record", f"{shown(line)} is not JSON, and has too few columns")
        src, dst = cells[self._src], cells[self._dst]
        if self._is_prose(src, dst, cells, separator):
            raise BadRecord(
                "not a record",
                f"{shown(line)} is neither JSON nor two numbers or addresses; "
                "for nodes with names, pass --format edges",
            )
        if (src.lower(), dst.lower()) in self._headings:
            return NO_RECORD
        time = self._time_of(cells, separator)
        if (
            time == NO_TIME
            and self._guesses
            and len(cells) > 2
            and self._times.is_plainly_time(src)
        ):
            raise BadRecord(
                "not a record",
                f"{shown(line)} may start with a time; say with --time 1, or --src 1 --dst 2",
            )
        return Edge(src, dst, time)

    def _is_prose(self, src: str, dst: str, cells: list[str], separator: str) -> bool:
        if self._takes_names:
            return False
        if self._guesses and separator == BLANKS and src.isdigit() and any(map(str.isalpha, cells)):
            return True
        return not (is_plain(src) and is_plain(dst))

    def _time_of(self, cells: list[str], separator: str) -> int:
        if self._ignores_time:
            return NO_TIME
        others = (
            column for column in range(min(len(cells), 8)) if column not in (self._src, self._dst)
        )
        for column in others if self._time is None else [self._time]:
            # Blanks split a date from its time of day and its offset.
            longest = 3 if separator == BLANKS and not is_number(cells[column]) else 1
            for length in range(longest, 0, -1):
                run = cells[column : column + length]
                if not run[-1].isalpha() and self._times.is_plainly_time(" ".join(run)):
                    return self._times.read(" ".join(run))
        return NO_TIME if self._time is None else self._times.read(cells[self._time])
