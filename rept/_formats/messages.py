"""Kafka messages. Each line is read by itself, so no result depends on how they are batched."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rept._formats.filters import EdgeFilter
from rept._formats.json.json_records import PADDING, JsonRecords, utf8_text
from rept._formats.limits import LINE_BYTES
from rept._formats.options import ReadOptions
from rept._formats.rows import EDGE, NO_RECORD, NO_TIME, UNREAD, Bytes, Edge
from rept._formats.streams.lines import Lines
from rept._formats.tables.lone_rows import LoneRows
from rept._formats.times import TimeReader
from rept._model.edges import MAX_TIME, EdgeBatch, Int64s
from rept._model.errors import UsageError
from rept._model.tally import Tally

_FILES_ONLY = ("pcap", "parquet", "mtx", "cicflowmeter")
_RECORD_BYTES = 4096


@dataclass(frozen=True, slots=True)
class Rejection:
    message: int
    """The message's place in the batch, from 0."""
    line: int
    """The line within the message, from 1."""
    reason: str
    detail: str
    record: str | None


@dataclass(slots=True)
class Decoded:
    batch: EdgeBatch
    message: NDArray[np.int32]
    """For each edge, its message's place in the batch."""
    rejected: list[Rejection]
    tally: Tally


class MessageDecoder:
    def __init__(self, options: ReadOptions) -> None:
        if options.format in _FILES_ONLY:
            raise UsageError(
                f"--format {options.format} is for files; send them to the topic with rept produce"
            )
        times = TimeReader(options)
        self._options = options
        self._json = JsonRecords(options, times)
        self._text = None if options.format == "json" else LoneRows(options, times)
        self._filter = EdgeFilter(options)

    def __reduce__(self) -> tuple[type, tuple[ReadOptions]]:
        return MessageDecoder, (self._options,)

    def decode(self, data: Bytes, lengths: NDArray[np.int32], timestamps: Int64s) -> Decoded:
        """Read messages that are each followed by a newline in `data`.

        `lengths` leave that newline out, and are -1 for null. `timestamps` are Kafka's, in
        milliseconds, and stand in where a record has no time.
        """
        lines = Lines(data)
        if len(lines) == len(lengths):
            message = np.arange(len(lines), dtype=np.int32)
        else:
            ends = np.cumsum(np.maximum(lengths, 0) + 1, dtype=np.int64) - 1
            counts = np.diff(np.searchsorted(lines.ends, ends, "right"), prepend=0)
            message = np.repeat(np.arange(len(lengths), dtype=np.int32), counts)
        self._json.scan(lines)
        if (lines.status == UNREAD).any():
            if self._text and lines.many_unread():
                self._text.scan(lines)
            lines.read_rest(lambda row: self._read(lines, row, message))
            _reject_empty(lines, message, lengths)
        _fill_times(lines, message, timestamps)
        tally = Tally()
        batch, kept = self._filter.edges(lines, tally, timed=True)
        rejected = [_rejection(lines, row, message, lengths) for row in sorted(lines.problems)]
        return Decoded(batch, message if kept is None else message[kept], rejected, tally)

    def _read(self, lines: Lines, row: int, message: NDArray[np.int32]) -> Edge | int:
        text = utf8_text(_whole_record(lines, row, message))
        start = text.lstrip(PADDING)[:1]
        if self._text is None or start in ("", "{") or (start == "[" and "," in text):
            return self._json.read(text)
        return self._text.read(text)


def _whole_record(lines: Lines, row: int, message: NDArray[np.int32]) -> bytes:
    """A row's line; or its whole message, if that is one JSON object spread over lines."""
    line = lines.line(row)
    if line.strip() != b"{" or (row and message[row - 1] == message[row]):
        return line
    end = int(np.searchsorted(message, message[row], "right"))
    record = lines.data[lines.start(row) : lines.ends[end - 1]].tobytes()
    if len(record) > LINE_BYTES or not re.match(rb'\s*\{\s*"', record):
        return line
    lines.status[row + 1 : end] = NO_RECORD
    return record.rstrip()


def _reject_empty(lines: Lines, message: NDArray[np.int32], lengths: NDArray[np.int32]) -> None:
    """Blank lines and comments are no records, but a message needs at least one."""
    if not (blank := lines.status == NO_RECORD).any():
        return
    records = np.bincount(message[~blank], minlength=len(lengths))
    for index in np.flatnonzero(records == 0).tolist():
        row = int(np.searchsorted(message, index))
        if lengths[index] < 0:
            lines.reject(row, "null message", "the message has no value")
        else:
            lines.reject(row, "empty message", "the message holds no record")


def _fill_times(lines: Lines, message: NDArray[np.int32], timestamps: Int64s) -> None:
    if not len(lines) or lines.time.min() > NO_TIME:
        return
    rows = np.flatnonzero((lines.time == NO_TIME) & (lines.status == EDGE))
    stamps = timestamps[message[rows]].astype(np.int64)
    lines.time[rows] = stamps * 1000
    for row in rows[(stamps < 0) | (stamps >= MAX_TIME // 1000)].tolist():
        lines.reject(row, "no time", "neither the record nor its message has a usable time")


def _rejection(
    lines: Lines, row: int, message: NDArray[np.int32], lengths: NDArray[np.int32]
) -> Rejection:
    index, record = int(message[row]), None
    if lengths[index] >= 0:
        record = lines.line(row)[:_RECORD_BYTES].decode("utf-8", "backslashreplace")[:_RECORD_BYTES]
    first = int(np.searchsorted(message, message[row]))
    return Rejection(index, row - first + 1, *lines.problems[row], record)
