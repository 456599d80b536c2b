"""Rewrites goflow2's protobuf messages as the JSON that goflow2 would have written."""

import numpy as np

from rept._formats.rows import Bytes
from rept._jit import lean_inline, lean_kernel
from rept._model.edges import Int64s

# By their numbers in goflow2's flow.proto. 2, 5, 38, 63 and 64 are version 1's times; in version 2,
# 38 holds the IP flags, which are too small to pass for a time.
_NUMBERS = {
    2: "time_received",
    3: "sampling_rate",
    5: "time_flow_end",
    9: "bytes",
    10: "packets",
    14: "src_as",
    15: "dst_as",
    18: "in_if",
    19: "out_if",
    20: "proto",
    21: "src_port",
    22: "dst_port",
    26: "tcp_flags",
    29: "vlan_id",
    38: "time_flow_start",
    63: "time_flow_start_ms",
    64: "time_flow_end_ms",
    110: "time_received_ns",
    111: "time_flow_start_ns",
    112: "time_flow_end_ns",
}
_ADDRESSES = {6: "src_addr", 7: "dst_addr", 11: "sampler_address", 12: "next_hop"}
_KEYS = np.zeros((128, 24), np.uint8)
for _number, _name in (_NUMBERS | _ADDRESSES).items():
    _KEYS[_number, : len(_name) + 4] = list(f',"{_name}":'.encode())
_START = np.frombuffer(b'{"type":"flow"', np.uint8)
_DIGITS = np.frombuffer(b"0123456789abcdef", np.uint8)
_QUOTE, _DOT, _COLON, _CLOSE, _NEWLINE = b'".:}\n'

GROWTH = 16
"""The JSON is at most this many times as long as the protobuf."""


@lean_inline
def _varint(data: Bytes, at: int, end: int) -> tuple[int, int]:
    """The number at `at` without its 64th bit, and its end, which is past `end` if it is bad."""
    value = 0
    for place in range(min(10, end - at)):
        value |= int(np.int64(data[at + place] & 127) << 7 * place)
        if data[at + place] < 128:
            return value & (1 << 63) - 1, at + place + 1
    return 0, end + 1


@lean_inline
def _write(out: Bytes, size: int, value: int, base: int) -> int:
    length, rest = 1, value // base
    while rest:
        length, rest = length + 1, rest // base
    for place in range(size + length - 1, size - 1, -1):
        out[place], value = _DIGITS[value % base], value // base
    return size + length


@lean_inline
def _flow(data: Bytes, at: int, end: int, out: Bytes, size: int) -> int:
    """Append the flow in `data[at:end]` as a line. Gives the new size, or -1 if it is no flow."""
    if end - at < 2 or data[at] != 8 or not 0 < data[at + 1] < 5:
        return -1
    for byte in _START:
        out[size], size = byte, size + 1
    known = 0
    while at < end:
        tag, at = _varint(data, at, end)
        number, wire, value, length = tag >> 3, tag & 7, 0, 0
        if wire == 0 or wire == 2:
            value, at = _varint(data, at, end)
            length = value * (wire == 2)
        elif wire == 1 or wire == 5:
            length = 8 if wire == 1 else 4
        else:
            return -1
        if length > end - at:
            return -1
        if number < 128 and _KEYS[number, 0] and not (wire == 2 and length == 0):
            is_address = number in (6, 7, 11, 12)
            if wire != 2 * is_address or (is_address and length != 4 and length != 16):
                return -1
            known |= number in (2, 110, 111) or (number == 6)
            for byte in _KEYS[number]:
                if byte:
                    out[size], size = byte, size + 1
            if is_address:
                out[size], size = _QUOTE, size + 1
                for place in range(at, at + length, 1 + (length == 16)):
                    if length == 4:
                        size = _write(out, size, np.int64(data[place]), 10)
                    else:
                        size = _write(out, size, np.int64(data[place]) << 8 | data[place + 1], 16)
                    out[size], size = (_DOT if length == 4 else _COLON), size + 1
                out[size - 1] = _QUOTE
            else:
                size = _write(out, size, value, 10)
        at += length
    out[size], out[size + 1] = _CLOSE, _NEWLINE
    return size + 2 if known else -1


@lean_inline
def _delimited(data: Bytes, at: int, end: int, out: Bytes, size: int) -> tuple[int, int]:
    """Append the flows that each follow their length, and perhaps a newline.

    Gives the end of the last whole one, and the new size.
    """
    while at < end:
        length, start = _varint(data, at + (data[at] == _NEWLINE), end)
        after = -1 if length > end - start else _flow(data, start, start + length, out, size)
        if after < 0:
            return at + (at + 1 == end and data[at] == _NEWLINE), size
        at, size = start + length, after
    return at, size


@lean_kernel
def rewrite_flows(data: Bytes, starts: Int64s, ends: Int64s, out: Bytes, sizes: Int64s) -> None:
    """Write the flows of each message as lines, and the length of `out` after each to `sizes`.

    A message is one bare flow, or flows behind their lengths. `starts` is moved past the flows.
    """
    size = 0
    for place in range(len(starts)):
        after = _flow(data, starts[place], ends[place], out, size)
        if after >= 0:
            starts[place], size = ends[place], after
        else:
            starts[place], size = _delimited(data, starts[place], ends[place], out, size)
        sizes[place] = size
