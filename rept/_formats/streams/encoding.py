"""Text as people's tools save it, turned into UTF-8 with newlines."""

import codecs
from collections.abc import Iterable, Iterator

from rept._model.errors import ReptError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def wide_encoding(head: bytes) -> str | None:
    """UTF-16 or UTF-32, by a byte-order mark or by the zeros between the letters."""
    for mark, name in _MARKS:
        if head.startswith(mark):
            return name
    even, odd = head[:512:2], head[1:512:2]
    for letters, zeros, name in ((even, odd, "utf-16-le"), (odd, even, "utf-16-be")):
        if zeros.count(0) > 0.7 * len(zeros) and letters.count(0) < 0.05 * len(letters):
            return name
    return None


def as_utf8(head: bytes, chunks: Iterable[bytes], *, whole: bool = True) -> Iterator[bytes]:
    """`chunks`, which start with `head`, in UTF-8. Bytes of a legacy code page pass unchanged."""
    if encoding := wide_encoding(head):
        chunks = _transcoded(chunks, encoding, whole)
        head = head[:65536].decode(encoding, "ignore").encode()
    if b"\r" in head[:65536].rstrip(b"\r\n") and b"\n" not in head[:65536].rstrip(b"\r\n"):
        chunks = (chunk.replace(b"\r", b"\n") for chunk in chunks)
    return iter(chunks)


def _transcoded(chunks: Iterable[bytes], encoding: str, whole: bool) -> Iterator[bytes]:
    decoder, line = codecs.getincrementaldecoder(encoding)("surrogatepass"), 1
    try:
        for chunk in chunks:
            text = decoder.decode(chunk)
            line += text.count("\n")
            yield text.encode("utf-8", "surrogatepass")
        decoder.decode(b"", final=whole)
    except UnicodeDecodeError as error:
        raise ReptError(
            f"from line {line:,}: the {encoding.upper()} text is damaged ({error.reason})"
        ) from None
