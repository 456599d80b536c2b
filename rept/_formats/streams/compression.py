"""Compressed input, recognised by content and unpacked in pieces of bounded size."""

import bz2
import lzma
import zlib
from collections.abc import Callable, Iterator
from typing import Any

from rept._model.errors import ReptError

PIECE_BYTES = 1 << 20


class CutOff(ReptError):
    """Compressed data stops before its end."""


def _gzip(unpacker: Any, data: bytes) -> Iterator[bytes]:
    while True:
        yield (piece := unpacker.decompress(data, PIECE_BYTES))
        data = unpacker.unconsumed_tail
        if unpacker.eof or not (data or piece):
            return


def _buffering(unpacker: Any, data: bytes) -> Iterator[bytes]:
    yield unpacker.decompress(data, PIECE_BYTES)
    while not (unpacker.eof or unpacker.needs_input):
        yield unpacker.decompress(b"", PIECE_BYTES)


class _Zstd:
    """zstandard cannot limit its output, so it gets too little input to make much of."""

    # Four bytes can give 128 kB. Steps grow only while the output stays small.
    _LEAST_STRIDE, _MOST_STRIDE = 32, 512

    def __init__(self) -> None:
        import zstandard

        self._unpacker, self._error = (
            zstandard.ZstdDecompressor().decompressobj(),
            zstandard.ZstdError,
        )
        self.eof, self.unused_data = False, b""

    def pieces(self, data: bytes) -> Iterator[bytes]:
        piece, stop, stride = bytearray(), 0, self._LEAST_STRIDE
        while stop < len(data):
            start, stop = stop, stop + stride
            try:
                piece += (more := self._unpacker.decompress(data[start:stop]))
            except self._error as error:
                raise OSError(str(error)) from None
            if self._unpacker.eof:
                self.eof, self.unused_data = True, self._unpacker.unused_data + data[stop:]
                break
            small = len(more) < PIECE_BYTES // 4
            stride = min(2 * stride, self._MOST_STRIDE) if small else self._LEAST_STRIDE
            if len(piece) >= PIECE_BYTES:
                yield bytes(piece)
                piece.clear()
        yield bytes(piece)


_CODECS: dict[str, tuple[tuple[bytes, ...], Callable[[], Any], Callable[..., Iterator[bytes]]]] = {
    "gzip": ((b"\x1f\x8b",), lambda: zlib.decompressobj(31), _gzip),
    "bzip2": (tuple(b"BZh%d" % level for level in range(1, 10)), bz2.BZ2Decompressor, _buffering),
    "xz": ((b"\xfd7zXZ\0",), lambda: lzma.LZMADecompressor(memlimit=1 << 28), _buffering),
    "zstd": ((b"\x28\xb5\x2f\xfd", b"\x50\x2a\x4d\x18"), _Zstd, _Zstd.pieces),
}


def codec_of(head: bytes) -> str | None:
    return next((name for name, codec in _CODECS.items() if head.startswith(codec[0])), None)


def unpacked(codec: str, chunks: Iterator[bytes]) -> Iterator[bytes]:
    """The content of one or more compressed streams in a row."""
    _, start, pieces = _CODECS[codec]
    unpacker = None
    for chunk in chunks:
        # Zeros may pad the space between streams.
        while chunk := chunk if unpacker else chunk.lstrip(b"\0"):
            unpacker = unpacker or start()
            try:
                yield from filter(None, pieces(unpacker, chunk))
            except (OSError, zlib.error, lzma.LZMAError) as error:
                raise ReptError(f"the {codec} data is damaged ({error})") from None
            chunk, unpacker = (unpacker.unused_data, None) if unpacker.eof else (b"", unpacker)
    if unpacker:
        raise CutOff(f"the {codec} data is cut off before its end")
