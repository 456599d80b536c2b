"""Where the packets of a classic pcap file are."""

import struct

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
from rept._jit import lean_kernel
from rept._model.edges import SECOND, Int64s
from rept._model.errors import ReptError

# By magic number: the ticks in a microsecond, and the size of a packet's header.
_KINDS = {0xA1B2C3D4: (1, 16), 0xA1B23C4D: (1000, 16), 0xA1B2CD34: (1, 24)}
_FILE_HEADER = 24


class Pcap:
    title = "pcap"

    def __init__(self) -> None:
        self.big_endian = False
        self.started = False
        self._link, self._ticks, self._header = 0, 1, 16

    def frame(self, data: Bytes, packets: Int64s) -> tuple[int, int]:
        """List the whole packets at the start of `data`. Gives their number, and the bytes used."""
        if not self.started:
            if len(data) < _FILE_HEADER:
                return 0, 0
            self.started, self.big_endian = True, bool(data[0] == 0xA1)
            magic, link = struct.unpack_from(">I16xI" if self.big_endian else "<I16xI", data.data)
            # The upper bits describe a frame's checksum.
            self._link, (self._ticks, self._header) = link & 0xFFFF, _KINDS[magic]
            return 0, _FILE_HEADER
        count, used, size = _frame(data, packets, self.big_endian, self._ticks, self._header)
        if size > BLOCK_BYTES and not used:
            raise ReptError(f"it claims {size:,} bytes, and the limit is {BLOCK_BYTES:,}")
        packets[:count, LINK] = self._link
        packets[:count, HEADER] = FIRST_HEADERS.get(self._link, UNSUPPORTED)
        return count, used

    def starts_packet(self, rest: Bytes) -> bool:
        return self.started


@lean_kernel
def _frame(
    data: Bytes, packets: Int64s, big_endian: bool, ticks: int, header: int
) -> tuple[int, int, int]:
    count = at = size = 0
    while at + header <= len(data) and count < len(packets):
        size = number(data, at + 8, 4, big_endian)
        if size > BLOCK_BYTES or at + header + size > len(data):
            break
        fraction = number(data, at + 4, 4, big_endian)
        packets[count, TIME] = number(data, at, 4, big_endian) * SECOND + fraction // ticks
        packets[count, START] = at + header
        packets[count, END] = at = at + header + size
        count += 1
    return count, at, size
