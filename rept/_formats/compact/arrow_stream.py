"""Finds the flat columns of an Arrow IPC stream in its bytes, without allocating for them.

pyarrow takes as much memory as a compressed buffer or a schema claims to need, before the caller
can look. Here every length is checked against the bytes that are there, and a column is a view.
The numbers of tables' fields and of types are those of Arrow's Message.fbs and Schema.fbs.
"""

import struct
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rept._formats.rows import Bytes, shown

MARKER = b"\xff\xff\xff\xff"
"""Each part of a stream starts with it."""

INTEGER, TEXT, TIMESTAMP, BINARY = 2, 5, 10, 15
_LARGE_TEXT = 20
_SCHEMA, _RECORD_BATCH = 1, 3
_V5 = 4
_MOST_FIELDS = 64
_LONGEST_TEXT = 100


class Damage(Exception):
    """What keeps a stream from being read."""


class Field(NamedTuple):
    name: str
    kind: int | None
    """INTEGER, TEXT, TIMESTAMP or BINARY; None for any other type."""
    dtype: str = ""
    """NumPy's type of the values or, for text, of their offsets."""
    per_second: int = 1
    """The ticks of a timestamp."""


class Column(NamedTuple):
    values: np.ndarray
    """For text: the offsets into `text`, which do not fall. There is one more than rows."""
    text: Bytes | None = None


class Stream:
    """A whole stream, with its end marker. Anything else raises Damage."""

    def __init__(self, data: Bytes) -> None:
        self._data, self._view, self._at = data, data.data, 0
        if (part := self._next(_SCHEMA)) is None:
            raise Damage("it has no schema")
        self._schema = part[0]
        if self._schema.number(0, "<h"):
            raise Damage("it is big-endian")
        self.fields = list(map(_field, self._schema.tables(1)))

    def metadata(self, key: str) -> str | None:
        """A value of the schema's own metadata."""
        return next((pair.text(1) for pair in self._schema.tables(2) if pair.text(0) == key), None)

    def batches(self) -> Iterator[list[Column]]:
        """The columns of each record batch that has rows. Every field must have a `kind`."""
        while part := self._next(_RECORD_BATCH):
            batch, body = part
            if batch.table(3):
                raise Damage("its buffers are compressed; use the Kafka producer's compression")
            rows = batch.number(0, "<q")
            nodes = batch.pairs(1, len(self.fields))
            buffers = iter(batch.pairs(2, sum(2 + (each.kind == TEXT) for each in self.fields)))
            for field, (length, nulls) in zip(self.fields, nodes, strict=True):
                if not 0 <= length == rows:
                    raise Damage(f"{field.name} has {length:,} rows in a batch of {rows:,}")
                if nulls:
                    raise Damage(f"{field.name} has a null")
            if rows:
                yield [_column(field, rows, body, buffers) for field in self.fields]
        if self._at < len(self._data):
            raise Damage(f"{len(self._data) - self._at:,} bytes follow the end of its stream")

    def _next(self, kind: int) -> tuple["_Table", Bytes] | None:
        """The header and the body of the next part, which must be of `kind`; None at the end."""
        marker, size = struct.unpack("<4si", self._take(8))
        if marker != MARKER:
            raise Damage(f"no part of a stream starts at byte {self._at - 8:,}")
        if not size:
            return None
        view = self._take(size)
        message = _Table(view, _number(view, 0, "<I"))
        if message.number(0, "<h") != _V5:
            raise Damage("it is not in version 5 of Arrow's metadata, that of Arrow 1.0 and later")
        if message.number(1, "<B") != kind or not (header := message.table(2)):
            raise Damage("it is not a schema followed by record batches")
        return header, np.frombuffer(self._take(message.number(3, "<q")), np.uint8)

    def _take(self, size: int) -> memoryview:
        left = len(self._data) - self._at
        if not 0 <= size <= left:
            raise Damage(f"it is cut off: byte {self._at:,} needs {size:,} more, and has {left:,}")
        self._at += size
        return self._view[self._at - size : self._at]


def _field(table: "_Table") -> Field:
    name, kind, details = table.text(0), table.number(2, "<B"), table.table(3)
    if details is None or table.table(4):  # the second is a dictionary's encoding
        return Field(name, None)
    if kind == INTEGER and (bits := details.number(0, "<i")) in (8, 16, 32, 64):
        return Field(name, kind, f"<{'i' if details.number(1, '<B') else 'u'}{bits // 8}")
    if kind == TIMESTAMP and 0 <= (unit := details.number(0, "<h")) <= 3:
        return Field(name, kind, "<i8", 1000**unit)
    if kind == BINARY and (width := details.number(0, "<i")) in (4, 16):
        return Field(name, kind, f"V{width}")
    if kind in (TEXT, _LARGE_TEXT):
        return Field(name, TEXT, "<i4" if kind == TEXT else "<i8")
    return Field(name, None)


def _column(field: Field, rows: int, body: Bytes, buffers: Iterator[tuple[int, int]]) -> Column:
    def buffer(needed: int) -> Bytes:
        start, size = next(buffers)
        if start < 0 or needed > size or start + size > len(body):
            raise Damage(f"a buffer of {shown(field.name)} is too short, or lies outside the body")
        return body[start : start + needed]

    buffer(0)  # which rows are null
    size = (rows + (field.kind == TEXT)) * np.dtype(field.dtype).itemsize
    values = buffer(size).view(field.dtype)
    if field.kind != TEXT:
        return Column(values)
    if values[0] < 0 or (values[1:] < values[:-1]).any():
        raise Damage(f"the offsets of {field.name} are out of order")
    return Column(values, buffer(int(values[-1])))


def _number(view: memoryview, at: int, kind: str) -> int:
    if not 0 <= at <= len(view) - struct.calcsize(kind):
        raise Damage("an offset in its metadata points outside it")
    number: int = struct.unpack_from(kind, view, at)[0]
    return number


class _Table:
    """A table of FlatBuffers, in which Arrow writes its metadata. Fields are known by number."""

    def __init__(self, view: memoryview, at: int) -> None:
        self._view, self._at = view, at
        self._index = at - _number(view, at, "<i")
        self._fields = _number(view, self._index, "<H") // 2 - 2

    def number(self, field: int, kind: str) -> int:
        return _number(self._view, at, kind) if (at := self._place(field)) else 0

    def table(self, field: int) -> "_Table | None":
        return _Table(self._view, self._follow(at)) if (at := self._place(field)) else None

    def tables(self, field: int) -> list["_Table"]:
        start, count = self._vector(field, 4)
        if count > _MOST_FIELDS:
            raise Damage(f"its schema has over {_MOST_FIELDS} columns or entries of metadata")
        return [_Table(self._view, self._follow(start + 4 * n)) for n in range(count)]

    def text(self, field: int) -> str:
        """A string, cut short if it is long."""
        start, count = self._vector(field, 1)
        return str(self._view[start : start + min(count, _LONGEST_TEXT)], "utf-8", "replace")

    def pairs(self, field: int, expected: int) -> list[tuple[int, int]]:
        start, count = self._vector(field, 16)
        if count != expected:
            raise Damage("a record batch does not fit the schema")
        return list(struct.iter_unpack("<qq", self._view[start : start + 16 * count]))

    def _place(self, field: int) -> int:
        """Where a field's value is, or 0 if it has the default."""
        if field >= self._fields:
            return 0
        offset = _number(self._view, self._index + 4 + 2 * field, "<H")
        return offset and self._at + offset

    def _follow(self, at: int) -> int:
        return at + _number(self._view, at, "<I")

    def _vector(self, field: int, width: int) -> tuple[int, int]:
        """Where a vector's items start, and their number."""
        if not (at := self._place(field)):
            return 0, 0
        count = _number(self._view, at := self._follow(at), "<I")
        if at + 4 + count * width > len(self._view):
            raise Damage("a list in its metadata is longer than the metadata")
        return at + 4, count
