"""Compiled scanners of JSON lines. What they leave unread, `json_records` reads in Python."""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from rept._formats.limits import JSON_DEPTH
from rept._formats.rows import EDGE, NO_TIME, UNREAD, Bytes
from rept._formats.scanners.scan_values import (
    COLON,
    COMMA,
    DOT,
    MINUS,
    NO_NODE,
    PLUS,
    QUOTE,
    RETURN,
    SPACE,
    TAB,
    ZERO,
    digits,
    epoch_time,
    node_in,
    plain_node,
    time_in,
)
from rept._jit import lean_kernel, step
from rept._model.edges import Int64s

_OPEN, _CLOSE, _OPEN_LIST, _CLOSE_LIST, _BACKSLASH, _A, _Z, _E, _U = b"{}[]\\AZeu"
_SRC, _DST, _TS, _TRUE, _FALSE, _NULL = (
    int.from_bytes(word) for word in (b'{"src":', b'"dst":', b'"ts":', b"true", b"false", b"null")
)
_ESCAPES = np.array([byte in b'"\\/bfnrtu' for byte in range(256)])
_HEX = np.array([byte in b"0123456789abcdefABCDEF" for byte in range(256)])

_SEED, _PRIME = 0x4BF29CE484222325, 0x100000001B3
_SLOTS = 1024

# The kinds of value. _OTHER is any that Python has to look at.
_STRING, _INTEGER, _DECIMAL, _NONE, _OTHER = range(5)
_ROW, _KIND, _START, _END = range(4)


class Wanted(NamedTuple):
    """The fields to look for, numbered. `codes` and `fields` form a hash table of their paths."""

    codes: Int64s
    fields: Int64s
    pairs: Int64s
    times: Int64s
    """Rows of a time's field, a duration's field or -1, and the duration's unit."""
    clock: tuple[int, bool]


def wanted(
    pairs: list[tuple[str, str]],
    times: list[tuple[str, str | None, int]],
    clock: tuple[int, bool],
) -> Wanted:
    codes, fields = np.zeros(_SLOTS, np.int64), np.full(_SLOTS, -1, np.int64)
    numbers: dict[str, int] = {}

    def number(path: str | None) -> int:
        if path is None:
            return -1
        if path not in numbers:
            code = _SEED
            for byte in path.encode("utf-8", "surrogatepass"):
                code = (code ^ byte) * _PRIME % 2**64
            slot = (code >> 32) % _SLOTS
            while fields[slot] >= 0:
                slot = (slot + 1) % _SLOTS
            codes.view(np.uint64)[slot] = code
            fields[slot] = numbers[path] = len(numbers)
        return numbers[path]

    return Wanted(
        codes,
        fields,
        np.array([(number(src), number(dst)) for src, dst in pairs], np.int64).reshape(-1, 2),
        np.array([(number(a), number(b), unit) for a, b, unit in times], np.int64).reshape(-1, 3),
        clock,
    )


@step
def _spells(data: Bytes, at: int, end: int, word: int, length: int) -> bool:
    if at + length > end:
        return False
    found = 0
    for place in range(length):
        found = found << 8 | data[uint64(at + place)]
    return found == word


@step
def _simple_node(data: Bytes, at: int) -> tuple[int, int]:
    """The key of an integer, or of a quoted integer or address, or -1; and the value's end."""
    at += data[uint64(at)] == SPACE
    quoted = data[uint64(at)] == QUOTE
    key, at = plain_node(data, at + quoted)
    if quoted:
        return (key, at + 1) if data[uint64(at)] == QUOTE else (-1, at)
    return (key if key >> 62 == 0 else -1), at


@lean_kernel
def scan_edge_records(
    data: Bytes, ends: Int64s, status: Bytes, nodes: Int64s, times: Int64s
) -> None:
    """Read the lines that are exactly `{"src": ..., "dst": ..., "ts": ...}`, with plain values."""
    end = -1
    for row in range(len(ends)):
        at, end = end + 1, ends[row]
        if status[row] != UNREAD or not _spells(data, at, end, _SRC, 7):
            continue
        src, at = _simple_node(data, at + 7)
        if src < 0 or data[uint64(at)] != COMMA:
            continue
        at += 1 + (data[uint64(at + 1)] == SPACE)
        if not _spells(data, at, end, _DST, 6):
            continue
        dst, at = _simple_node(data, at + 6)
        time = NO_TIME
        if data[uint64(at)] == COMMA:
            at += 1 + (data[uint64(at + 1)] == SPACE)
            if not _spells(data, at, end, _TS, 5):
                continue
            at += 5 + (data[uint64(at + 5)] == SPACE)
            if data[uint64(at)] == ZERO and ZERO <= data[uint64(at + 1)] <= ZERO + 9:
                continue
            time, at = epoch_time(data, at)
            if time == NO_TIME:
                continue
        if dst < 0 or data[uint64(at)] != _CLOSE:
            continue
        if at + 1 + (data[uint64(at + 1)] == RETURN) == end:
            nodes[0, row], nodes[1, row], times[row], status[row] = src, dst, time, EDGE


@step
def _skip_blanks(data: Bytes, at: int) -> int:
    while data[uint64(at)] == SPACE or data[uint64(at)] == TAB or data[uint64(at)] == RETURN:
        at += 1
    return at


@step
def _string(data: Bytes, at: int) -> tuple[int, int]:
    """The kind of the string that starts after a quote, and its end, or -1 if it is malformed."""
    kind = _STRING
    while data[uint64(at)] != QUOTE:
        if data[uint64(at)] < SPACE:
            return kind, -1
        if data[uint64(at)] == _BACKSLASH:
            kind, at = _OTHER, at + 1
            if not _ESCAPES[data[uint64(at)]]:
                return kind, -1
            if data[uint64(at)] == _U:
                for _ in range(4):
                    at += 1
                    if not _HEX[data[uint64(at)]]:
                        return kind, -1
        at += 1
    return kind, at + 1


@step
def _scalar(data: Bytes, start: int, end: int) -> tuple[int, int]:
    """The kind of the value at `start`, and its end, or -1 if it is malformed."""
    if data[uint64(start)] == QUOTE:
        return _string(data, start + 1)
    first = start + (data[uint64(start)] == MINUS)
    at = digits(data, first)[1]
    if at == first:
        if _spells(data, start, end, _NULL, 4):
            return _NONE, start + 4
        if _spells(data, start, end, _TRUE, 4):
            return _OTHER, start + 4
        return _OTHER, (start + 5 if _spells(data, start, end, _FALSE, 5) else -1)
    if at - first > 1 and data[uint64(first)] == ZERO:
        return _OTHER, -1
    kind = _INTEGER if first == start else _OTHER
    if data[uint64(at)] == DOT:
        kind, first = max(kind, _DECIMAL), at + 1
        at = digits(data, first)[1]
    if at > first and data[uint64(at)] | 32 == _E:
        sign = data[uint64(at + 1)]
        kind, first = _OTHER, at + 1 + ((sign == PLUS) | (sign == MINUS))
        at = digits(data, first)[1]
    return kind, (at if at > first else -1)


@step
def _key(data: Bytes, at: int, code: int) -> tuple[int, int]:
    """Extend a path's code by the key at `at`. Also gives the value's start, or -1."""
    if data[uint64(at)] != QUOTE:
        return code, -1
    at += 1
    while data[uint64(at)] != QUOTE:
        byte = data[uint64(at)]
        if byte < SPACE or byte == _BACKSLASH:
            return code, -1
        code = (code ^ (byte + 32 * (_A <= byte <= _Z))) * _PRIME
        at += 1
    at = _skip_blanks(data, at + 1)
    return code, (_skip_blanks(data, at + 1) if data[uint64(at)] == COLON else -1)


@step
def _field(codes: Int64s, fields: Int64s, code: int) -> int:
    """The number of the wanted field with this code, or -1."""
    slot = (code >> 32) & (_SLOTS - 1)
    while fields[slot] >= 0 and codes[slot] != code:
        slot = (slot + 1) & (_SLOTS - 1)
    return fields[slot]


@step
def _walk(
    data: Bytes,
    at: int,
    end: int,
    row: int,
    table: tuple[Int64s, Int64s],
    work: tuple[Int64s, Int64s],
) -> bool:
    """Check that the line is one JSON object, and note where its wanted fields are."""
    (codes, fields), (found, paths) = table, work
    at = _skip_blanks(data, at)
    if data[uint64(at)] != _OPEN:
        return False
    # Bit 0 of `lists` says whether the innermost open value is a list, bit 1 the next, and so on.
    depth, lists, code = 0, 0, _SEED
    while True:
        byte = data[uint64(at)]
        if (byte == _OPEN) | (byte == _OPEN_LIST):
            if depth == JSON_DEPTH - 1:
                return False
            paths[depth + 1] = (code ^ DOT) * _PRIME if depth else _SEED
            depth, lists = depth + 1, lists << 1 | (byte == _OPEN_LIST)
            at = _skip_blanks(data, at + 1)
            more = data[uint64(at)] != (_CLOSE_LIST if lists & 1 else _CLOSE)
        else:
            kind, after = _scalar(data, at, end)
            if after < 0:
                return False
            field = _field(codes, fields, code) if lists == 0 and kind != _NONE else -1
            if field >= 0:
                found[field, _ROW], found[field, _KIND] = row, kind
                found[field, _START] = at + (kind == _STRING)
                found[field, _END] = after - (kind == _STRING)
            at, more = _skip_blanks(data, after), False
        while not more:
            more = data[uint64(at)] == COMMA
            if not more:
                if data[uint64(at)] != (_CLOSE_LIST if lists & 1 else _CLOSE):
                    return False
                depth, lists = depth - 1, lists >> 1
            at = _skip_blanks(data, at + 1)
            if depth == 0:
                return at == end
        if not lists & 1:
            code, at = _key(data, at, paths[depth])
            if at < 0:
                return False


@step
def _node(data: Bytes, found: Int64s, field: int) -> int:
    if found[field, _KIND] > _INTEGER:
        return NO_NODE
    return node_in(data, found[field, _START], found[field, _END])


@step
def _time(data: Bytes, found: Int64s, row: int, want: Wanted) -> tuple[int, int]:
    """The status that the row's time gives it, and the time or its span."""
    for choice in range(len(want.times)):
        field, extra = want.times[choice, 0], want.times[choice, 1]
        if found[field, _ROW] != row or (extra >= 0 and found[extra, _ROW] != row):
            continue
        if found[field, _KIND] == _OTHER:
            return UNREAD, NO_TIME
        duration = found[extra, _START], found[extra, _END], want.times[choice, 2] * (extra >= 0)
        return time_in(data, found[field, _START], found[field, _END], duration, want.clock)
    return EDGE, NO_TIME


@lean_kernel
def scan_objects(
    data: Bytes,
    ends: Int64s,
    status: Bytes,
    nodes: Int64s,
    times: Int64s,
    want: Wanted,
    work: tuple[Int64s, Int64s],
) -> None:
    """Read the unread lines that are well-formed objects with the wanted fields, at any depth."""
    found, pairs, end = work[0], want.pairs, -1
    for row in range(len(ends)):
        at, end = end + 1, ends[row]
        if status[row] != UNREAD or not _walk(data, at, end, row, (want.codes, want.fields), work):
            continue
        for pair in range(len(pairs)):
            if found[pairs[pair, 0], _ROW] == row and found[pairs[pair, 1], _ROW] == row:
                src, dst = _node(data, found, pairs[pair, 0]), _node(data, found, pairs[pair, 1])
                if src != NO_NODE and dst != NO_NODE:
                    nodes[0, row], nodes[1, row] = src, dst
                    status[row], times[row] = _time(data, found, row, want)
                break


def work_space() -> tuple[Int64s, Int64s]:
    """Where each field was last found, and the code of the path to each depth."""
    return np.full((_SLOTS // 2, 4), -1, np.int64), np.zeros(JSON_DEPTH + 1, np.int64)
