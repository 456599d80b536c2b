"""Where the packets of a pcapng file are."""

import struct
from collections.abc import Iterator

import numpy as np

from rept._formats.limits import BLOCK_BYTES, INTERFACES
from rept._formats.rows import NO_TIME, Bytes
from rept._formats.scanners.scan_packets import (
    END,
    FIRST_HEADERS,
    HEADER,
    LINK,
    START,
    TIME,
    UNSUPPORTED,
    number,
)
from rept._jit import lean_inline, lean_kernel
from rept._model.edges import MAX_TIME, SECOND, Int64s
from rept._model.errors import ReptError

_SECTION, _INTERFACE, _OLD_PACKET, _SIMPLE_PACKET, _PACKET = 0x0A0D0D0A, 1, 2, 3, 6
_SMALLEST = {_SECTION: 28, _INTERFACE: 20, _OLD_PACKET: 32, _SIMPLE_PACKET: 16, _PACKET: 32}
_BYTE_ORDERS = {b"\x1a\x2b\x3c\x4d": True, b"\x4d\x3c\x2b\x1a": False}
_RESOLUTION, _OFFSET = 9, 14


class Pcapng:
    title = "pcapng"

    def __init__(self) -> None:
        self.big_endian = False
        self.started = False
        # For each interface: its first header, link type, ticks a second and offset in seconds.
        self._interfaces = np.empty((INTERFACES, 4), np.int64)
        self._count = 0

    def frame(self, data: Bytes, packets: Int64s) -> tuple[int, int]:
        """List the whole packets at the start of `data`. Gives their number, and the bytes used."""
        count, used = _frame(data, packets, self.big_endian, self._interfaces[: self._count])
        return (count, used) if used else (0, self._other_block(data))

    def starts_packet(self, rest: Bytes) -> bool:
        kind = int.from_bytes(rest[:4].tobytes(), "big" if self.big_endian else "little")
        return kind in (_OLD_PACKET, _SIMPLE_PACKET, _PACKET)

    def _other_block(self, data: Bytes) -> int:
        """Read the block that the kernel stopped at. Gives its size, or 0 if it is not whole."""
        if len(data) < 12:
            return 0
        if data[:4].tobytes() == _SECTION.to_bytes(4):
            if (big_endian := _BYTE_ORDERS.get(data[8:12].tobytes())) is None:
                raise ReptError("a section has no byte-order mark")
            self.big_endian = big_endian
        kind, size = self._unpack("II", data)
        if size > BLOCK_BYTES:
            raise ReptError(f"a block claims {size:,} bytes, and the limit is {BLOCK_BYTES:,}")
        if size % 4 or size < _SMALLEST.get(kind, 12):
            raise ReptError(f"a block cannot have {size:,} bytes")
        if size > len(data):
            return 0
        if self._unpack("I", data[size - 4 :]) != (size,):
            raise ReptError("a block's two lengths differ")
        if kind == _SECTION:
            self.started, self._count = True, 0
        elif kind == _INTERFACE:
            self._add_interface(data[8 : size - 4])
        else:
            raise ReptError("a packet is longer than its block, or names an unknown interface")
        return size

    def _add_interface(self, body: Bytes) -> None:
        if self._count == INTERFACES:
            raise ReptError(f"a section has more than {INTERFACES:,} interfaces")
        (link,), ticks, offset = self._unpack("H", body), SECOND, 0
        for code, value in self._options(body[8:]):
            if code == _RESOLUTION and len(value) == 1:
                ticks = (2 if value[0] & 0x80 else 10) ** int(value[0] & 0x7F)
            elif code == _OFFSET and len(value) == 8:
                (offset,) = self._unpack("q", value)
        if ticks >= 2**63 or abs(offset) >= MAX_TIME // SECOND:
            raise ReptError("an interface has an impossible clock")
        self._interfaces[self._count] = FIRST_HEADERS.get(link, UNSUPPORTED), link, ticks, offset
        self._count += 1

    def _options(self, data: Bytes) -> Iterator[tuple[int, Bytes]]:
        while len(data) >= 4 and (option := self._unpack("HH", data))[0]:
            yield option[0], data[4 : 4 + option[1]]
            data = data[4 + (option[1] + 3) // 4 * 4 :]

    def _unpack(self, layout: str, data: Bytes) -> tuple[int, ...]:
        return struct.unpack_from((">" if self.big_endian else "<") + layout, data.data)


@lean_inline
def _time(high: int, low: int, ticks: int, offset: int) -> int:
    """Microseconds since the epoch, or MAX_TIME for a time out of range."""
    stamp = np.uint64(high) << np.uint64(32) | np.uint64(low)
    seconds, rest = np.int64(stamp // np.uint64(ticks)), np.int64(stamp % np.uint64(ticks))
    if not 0 <= seconds < MAX_TIME // SECOND:
        # A tool that shifts times to before 1970 leaves a negative number in the unsigned field.
        seconds, rest = np.int64(stamp) // ticks, np.int64(stamp) % ticks
    if not min(seconds, seconds + offset) > -MAX_TIME // SECOND or seconds >= MAX_TIME // SECOND:
        return MAX_TIME
    while ticks > 1 << 42:  # Or the product below would overflow.
        ticks, rest = ticks >> 1, rest >> 1
    return min(MAX_TIME, int((seconds + offset) * SECOND + rest * SECOND // ticks))


@lean_kernel
def _frame(data: Bytes, packets: Int64s, big_endian: bool, interfaces: Int64s) -> tuple[int, int]:
    """Stops at a section, an interface, and any block that is damaged or not whole."""
    count = at = 0
    while at + 12 <= len(data) and count < len(packets):
        kind, size = number(data, at, 4, big_endian), number(data, at + 4, 4, big_endian)
        if kind in (_SECTION, _INTERFACE) or size % 4 or not 12 <= size <= BLOCK_BYTES:
            break
        if at + size > len(data) or number(data, at + size - 4, 4, big_endian) != size:
            break
        if kind == _SIMPLE_PACKET:
            if size < 16 or len(interfaces) == 0:
                break
            interface, start, time = 0, at + 12, NO_TIME
            length = min(number(data, at + 8, 4, big_endian), size - 16)
        elif kind in (_PACKET, _OLD_PACKET):
            if size < 32:
                break
            interface, start = number(data, at + 8, 4, big_endian), at + 28
            if kind == _OLD_PACKET:
                interface = interface >> 16 if big_endian else interface & 0xFFFF
            length = number(data, at + 20, 4, big_endian)
            if interface >= len(interfaces) or length > size - 32:
                break
            high, low = number(data, at + 12, 4, big_endian), number(data, at + 16, 4, big_endian)
            time = _time(high, low, interfaces[interface, 2], interfaces[interface, 3])
        else:
            at += size
            continue
        packets[count, START], packets[count, END] = start, start + length
        packets[count, HEADER], packets[count, LINK] = (
            interfaces[interface, 0],
            interfaces[interface, 1],
        )
        packets[count, TIME] = time
        count, at = count + 1, at + size
    return count, at
