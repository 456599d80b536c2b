"""Where the packets of a classic pcap file are."""

import struct

import numpy as np

from rept._formats.limits import BLOCK_BYTES
from rept._formats.rows import Bytes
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
from rept._model.edges import SECOND, Int64s
from rept._model.errors import ReptError

# By magic number: whether times are in nanoseconds, and the size of a packet's header.
_KINDS = {0xA1B2C3D4: (False, 16), 0xA1B23C4D: (True, 16), 0xA1B2CD34: (False, 24)}
_FILE_HEADER = 24


class Pcap:
    title = "pcap"

    def __init__(self) -> None:
        self.big_endian = False
        self.started = False
        self._link, self._nanoseconds, self._header = 0, False, 16

    def frame(self, data: Bytes, packets: Int64s) -> tuple[int, int]:
        """List the whole packets at the start of `data`. Gives their number, and the bytes used."""
        if not self.started:
            if len(data) < _FILE_HEADER:
                return 0, 0
            self.started, self.big_endian = True, bool(data[0] == 0xA1)
            magic, link = struct.unpack_from(">I16xI" if self.big_endian else "<I16xI", data.data)
            # The upper bits describe a frame's checksum.
            self._link, (self._nanoseconds, self._header) = link & 0xFFFF, _KINDS[magic]
            return 0, _FILE_HEADER
        link, first = self._link, FIRST_HEADERS.get(self._link, UNSUPPORTED)
        count, used, size = _frame(
            data, packets, self.big_endian, self._nanoseconds, self._header, link, first
        )
        if size > BLOCK_BYTES and not used:
            raise ReptError(f"it claims {size:,} bytes, and the limit is {BLOCK_BYTES:,}")
        return count, used

    def starts_packet(self, rest: Bytes) -> bool:
        return self.started


@lean_inline
def _field(data: Bytes, at: int, big_endian: bool) -> int:
    """With a constant byte order, four bytes compile to one load."""
    return number(data, at, 4, True) if big_endian else number(data, at, 4, False)


@lean_kernel
def _frame(
    data: Bytes,
    packets: Int64s,
    big_endian: bool,
    nanoseconds: bool,
    header: int,
    link: int,
    first_header: int,
) -> tuple[int, int, int]:
    count = at = size = 0
    while at + header <= len(data) and count < len(packets):
        size = _field(data, at + 8, big_endian)
        if size > BLOCK_BYTES or at + header + size > len(data):
            break
        fraction, row = _field(data, at + 4, big_endian), np.uint64(count)
        microseconds = fraction // 1000 if nanoseconds else fraction
        packets[row, TIME] = _field(data, at, big_endian) * SECOND + microseconds
        packets[row, LINK], packets[row, HEADER] = link, first_header
        packets[row, START] = at + header
        packets[row, END] = at = at + header + size
        count += 1
    return count, at, size
