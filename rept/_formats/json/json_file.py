"""A file of JSON records."""

import re

import numpy as np

from rept._formats import dialects
from rept._formats.json.json_records import PADDING, JsonRecords, fields_of, utf8_text
from rept._formats.reading import Input
from rept._formats.rows import EDGE, NO_RECORD, NO_TIME, BadRecord, Edge, shown
from rept._formats.streams.lines import Lines
from rept._formats.tables.cells import is_comment
from rept._formats.times import TimeReader
from rept._model.errors import ReptError, UsageError


def is_json(sample: list[str]) -> bool:
    lines = [text for line in sample if (text := line.strip(PADDING)) and not is_comment(text)]
    values = [
        re.match(r'\{\s*("|\}|$)|\{.*:|\[[^\]]*,[^\]]*\],?$', line) is not None for line in lines
    ]
    return bool(lines) and (values[0] or 2 * sum(values) >= len(lines))


class JsonFile:
    def __init__(self, file: Input, sample: list[str], times: TimeReader, unit: str) -> None:
        self.unit, options = unit, file.options
        for option, value in (
            ("--src", options.src),
            ("--dst", options.dst),
            ("--time", options.time),
        ):
            if dialects.column_number(value) is not None:
                raise UsageError(f"{option} {value}: JSON has no columns; give a field's name")
        self._records = JsonRecords(options, times)
        self._file = file
        self.timed = self._describe(sample)

    def read(self, first: int, block: bytes) -> Lines:
        lines = Lines.of(block)
        self._records.scan(lines)
        lines.read_rest(lambda row: self._read(lines.line(row)))
        odd = np.flatnonzero((lines.status == EDGE) & ((lines.time == NO_TIME) == self.timed))
        if len(odd) and not self.timed:
            raise ReptError(
                f"{self.unit} {first + odd[0]:,} has a time, but the first records have none; "
                "pass --time none to count all as one window"
            )
        for row in odd.tolist():
            lines.reject(row, "no time", "the other records have one; --time none ignores them")
        return lines

    def _read(self, line: bytes) -> Edge | int:
        return NO_RECORD if line.startswith((b"#", b"//")) else self._records.read(utf8_text(line))

    def _describe(self, sample: list[str]) -> bool:
        """Say which fields were chosen. Gives whether the records have times."""
        options, found = self._file.options, []
        for line in sample:
            try:
                fields = fields_of(line.strip(PADDING))
            except BadRecord:
                continue
            pair, time = self._records.choose(fields)
            if pair:
                found.append((pair, time, list(fields)))
        if not found:
            self._file.note("JSON")
            return not options.ignores_time
        pair, time, names = next((each for each in found if each[1]), found[0])
        if time is None and options.time and not options.ignores_time:
            raise UsageError(
                f"--time {shown(options.time)}: the fields are {shown(', '.join(names), 200)}"
            )
        when = f"time {shown(time.name)}" if time else "no time (one window; see --time)"
        if time and time.duration:
            when += f" plus {shown(time.duration)}"
        flow = dialects.flow_dialect(names, options)
        title = f"{flow.title} JSON" if flow else "JSON"
        self._file.note(f"{title}: source {shown(pair[0])}, destination {shown(pair[1])}, {when}")
        return time is not None
