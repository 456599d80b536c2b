"""JSON records, one a line. Each is recognised by its own fields, whatever came before it."""

import json
import re
from decimal import Decimal
from typing import Any

from rept._formats import dialects
from rept._formats.dialects import TimeField
from rept._formats.limits import JSON_DEPTH
from rept._formats.options import ReadOptions
from rept._formats.rows import (
    NO_ADDRESSES,
    NO_RECORD,
    OTHER_EVENT,
    UNREAD,
    BadRecord,
    Edge,
    shown,
)
from rept._formats.scanners import scan_json
from rept._formats.scanners.spans import leave_unset_ends, remembering, resolve_names, resolve_times
from rept._formats.streams.lines import Lines
from rept._formats.times import TimeReader, is_number, is_unset, plus_duration
from rept._model.nodes import node_key

PADDING = " \t\r\ufeff\x1e\x1a"
"""What may stand around a record: blanks, a byte-order mark, RFC 7464's and DOS's marks."""

_EVENT_MARKS = (
    "event_type",
    "_path",
    "type",
    "event",
    "ecs.version",
    "event.kind",
    "event.dataset",
)
_STRING_OR_BRACKET = re.compile(r'"(?:[^"\\]++|\\.)*+"?|[\[\]{}]')


class _Object(list[tuple[str, Any]]):
    """An object's members in order, repeated keys included."""


class _Number(str):
    """A number as it was written: a float would lose digits."""


_DECODER = json.JSONDecoder(object_pairs_hook=_Object, parse_int=_Number, parse_float=_Number)


class JsonRecords:
    def __init__(self, options: ReadOptions, times: TimeReader) -> None:
        self._times = times
        self._pairs = [(_lower(src), _lower(dst)) for src, dst in dialects.node_fields(options)]
        self._time_fields = [
            field._replace(name=_lower(field.name)) for field in dialects.time_fields(options)
        ]
        self._ends = set(dialects.end_fields(options))
        self._wanted = scan_json.wanted(
            self._pairs, list(self._time_fields), (times.offset, times.scannable)
        )
        sample = {"src": 1, "dst": 2, "ts": 3}
        self._takes_edge_records = times.scannable and self.choose(sample) == (
            ("src", "dst"),
            TimeField("ts"),
        )
        self._read_name = remembering(_name)

    def scan(self, lines: Lines) -> None:
        """Read the lines that compiled code can."""
        columns = lines.data, lines.ends, lines.status, lines.nodes, lines.time
        if self._takes_edge_records:
            scan_json.scan_edge_records(*columns)
        if lines.many_unread():
            hidden = _not_utf8(lines)
            lines.status[hidden] = NO_RECORD
            scan_json.scan_objects(*columns, self._wanted, scan_json.work_space())
            lines.status[hidden] = UNREAD
            resolve_names(lines, lines.data, self._read_name)
            resolve_times(lines, lines.data, self._times.read)
            if self._ends:
                leave_unset_ends(lines)

    def read(self, line: str) -> Edge | int:
        """The edge on a line, or the status of a line without one."""
        if not (line := line.strip(PADDING)):
            return NO_RECORD
        fields = fields_of(line)
        pair, time_field = self.choose(fields)
        if pair is None:
            return self._without_nodes(fields)
        src, dst = (_node_text(name, fields[name]) for name in pair)
        if src == dst and src in ("", "-"):
            return NO_ADDRESSES
        if time_field is None:
            return Edge(src, dst)
        time = self._times.read(_time_text(time_field.name, fields))
        if time_field.duration:
            time = plus_duration(time, _time_text(time_field.duration, fields), time_field.unit)
        return Edge(src, dst, time)

    def choose(self, fields: dict[str, Any]) -> tuple[tuple[str, str] | None, TimeField | None]:
        """The fields that hold this record's nodes and its time."""
        pair = next((pair for pair in self._pairs if pair[0] in fields and pair[1] in fields), None)
        for time in self._time_fields:
            if time.name not in fields:
                continue
            if time.name in self._ends and is_unset(str(fields[time.name])):
                continue
            if time.duration is None or time.duration in fields:
                return pair, time
        return pair, None

    def _without_nodes(self, fields: dict[str, Any]) -> int:
        # Other Zeek logs, ECS events and any logger's "source" name one end by right.
        one_ended = fields.get("_path", "conn") != "conn" or (
            _is_event(fields) and any(path.startswith(("source", "destination")) for path in fields)
        )
        for pair in () if one_ended else self._pairs:
            for present, absent in (pair, pair[::-1]):
                if present in fields:
                    raise BadRecord(
                        "missing node",
                        f"it has {shown(present)} but no string or number in {shown(absent)}",
                    )
        if _is_event(fields):
            return OTHER_EVENT
        if not fields:
            raise BadRecord("missing node", "the object has no field with a string or a number")
        raise BadRecord(
            "missing node",
            f"no source and destination among the fields {shown(', '.join(fields), 120)}; "
            "name them with --src and --dst",
        )


def utf8_text(line: bytes) -> str:
    try:
        return line.decode()
    except UnicodeDecodeError as error:
        raise BadRecord(
            "not UTF-8", f"byte {error.start + 1} is 0x{line[error.start]:02x}"
        ) from None


def fields_of(line: str) -> dict[str, Any]:
    """An object's values by dotted path in lower case, without nulls and lists."""
    _check_depth(line)
    try:
        record = _DECODER.decode(line)
    except json.JSONDecodeError as error:
        cause = error.msg.removesuffix(" at").lower()
        raise BadRecord("malformed JSON", f"{cause} at character {error.pos + 1}") from None
    if not isinstance(record, _Object):
        raise BadRecord("not a JSON object", f"found {shown(line)}")
    fields: dict[str, Any] = {}
    _flatten(record, "", fields)
    return fields


def _flatten(members: _Object, prefix: str, fields: dict[str, Any]) -> None:
    for key, value in members:
        if isinstance(value, _Object):
            # No wanted path is this long, and long keys would be copied for every member.
            if len(prefix) + len(key) < 256:
                _flatten(value, f"{prefix}{_lower(key)}.", fields)
        elif value is not None and not isinstance(value, list):
            fields[prefix + _lower(key)] = value


def _check_depth(line: str) -> None:
    if line.count("{") + line.count("[") <= JSON_DEPTH:
        return
    depth = 0
    for match in _STRING_OR_BRACKET.finditer(line):
        depth += (match[0] in "[{") - (match[0] in "]}")
        if depth > JSON_DEPTH:
            raise BadRecord("nested too deeply", f"it has more than {JSON_DEPTH} levels")


def _is_event(fields: dict[str, Any]) -> bool:
    """Whether the record says what it is: by a type, or as a Zeek log other than conn."""
    if any(mark in fields for mark in _EVENT_MARKS):
        return True
    if "ts" in fields and any(mark in fields for mark in ("uid", "fuid", "peer", "_write_ts")):
        return True
    wrappers = {path.partition(".")[0] for path in fields}
    return len(wrappers) == 1 and f"{wrappers.pop()}.ts" in fields


def _lower(key: str) -> str:
    # ASCII letters only, as in the scanner.
    if key.isascii():
        return key.lower()
    return "".join(char.lower() if char.isascii() else char for char in key)


def _node_text(field: str, value: Any) -> str:
    if type(value) is str:
        return value
    if isinstance(value, _Number):
        if value.lstrip("-").isdigit():
            return str(value)
        # 7.0 is how a table with gaps writes 7. Past 2^53 such a number has been rounded.
        if is_number(value) and abs(number := Decimal(value)) <= 2**53 and number == int(number):
            return str(int(number))
    raise BadRecord("bad node", f"{shown(field)} holds {shown(value)}, not a string or an integer")


def _time_text(field: str, fields: dict[str, Any]) -> str:
    if not isinstance(fields[field], str):
        raise BadRecord("bad time", f"{shown(field)} holds {shown(fields[field])}, not a time")
    return str(fields[field])


def _name(piece: bytes) -> tuple[int, str] | None:
    return None if piece == b"-" else node_key(piece.decode())


def _not_utf8(lines: Lines) -> list[int]:
    """The unread rows that the scanner must not see, since it does not check encodings."""

    def is_bad(text: bytes) -> bool:
        try:
            text.decode()
        except UnicodeDecodeError:
            return True
        return False

    if lines.data.max() < 128 or not is_bad(lines.data.tobytes()):
        return []
    return [row for row in lines.having(UNREAD).tolist() if is_bad(lines.line(row))]
