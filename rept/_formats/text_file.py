"""Files of lines: JSON Lines and tables."""

import re
import tempfile
from collections.abc import Iterable, Iterator
from itertools import chain, islice

from rept._formats.json.json_documents import is_document, one_record_a_line
from rept._formats.json.json_file import JsonFile, is_json
from rept._formats.limits import LINE_BYTES
from rept._formats.reading import Input, NoRecords, Part
from rept._formats.rows import EDGE, NO_RECORD
from rept._formats.streams.encoding import as_utf8
from rept._formats.streams.lines import Lines, whole_lines
from rept._formats.tables.table_file import TableFile
from rept._formats.tables.table_layout import find_layout
from rept._formats.tables.table_rows import legacy_text
from rept._formats.times import AMBIGUOUS, PRESENT_ERA, TimeReader, ambiguity, iso_text
from rept._model.errors import ReptError

_SAMPLE_RECORDS = 100
_SAMPLE_CHARACTERS = 1 << 14
_RECORD_LINE = re.compile(rb"^(?!\xef\xbb\xbf[#%])[ \t\r]*+[^#%\s].*\n", re.MULTILINE)
_CONTROL = re.compile(rb"[\0-\x06\x0e-\x19]")


def read(file: Input) -> Iterator[Part]:
    head = file.source.head(lambda head: _has_records(head, _SAMPLE_RECORDS + 1), _shows_layout)
    start, chunks = _decoded(head), as_utf8(head, file.source)
    format, times = file.options.format, TimeReader(file.options, learns=True)
    may_be_json, unit = format not in ("edges", "csv", "tsv", "mtx"), "line"
    if may_be_json and is_document(start):
        start, chunks = b"".join(one_record_a_line([start])), one_record_a_line(chunks)
        format, unit = "json", "record"
    sample, blocks = _sample(start), whole_lines(chunks)
    if (format == "json" and head.strip()) or (may_be_json and is_json(sample)):
        yield from _parts(file, JsonFile(file, sample, times, unit), blocks, times)
    elif layout := find_layout([legacy_text(line) for line in sample], file.options):
        table = TableFile(file, layout, times)
        yield from table.watched(_parts(file, table, table.blocks(blocks), times))
    else:
        _check_only_comments(file, blocks)


def _parts(
    file: Input, reader: JsonFile | TableFile, blocks: Iterator[bytes], times: TimeReader
) -> Iterator[Part]:
    checked = found = False
    for first, lines in _settled(file, reader, blocks, times):
        if reader.timed and not checked and len(edges := lines.having(EDGE)):
            checked, time = True, int(lines.time[edges[0]])
            if not PRESENT_ERA[0] <= time < PRESENT_ERA[1]:
                file.note(f"the first time reads as {iso_text(time)}")
        found = found or bool((lines.status != NO_RECORD).any())
        yield Part(lines, reader.unit, first, reader.timed)
    if not found:
        raise NoRecords("no readable record: it holds only a header, or an empty list")
    if times.day_first is not None:
        file.note(f"dates have the {'day' if times.day_first else 'month'} first")


def _settled(
    file: Input, reader: JsonFile | TableFile, blocks: Iterator[bytes], times: TimeReader
) -> Iterator[tuple[int, Lines]]:
    """Each block's lines, with the number of the first."""
    first = 1
    for block in blocks:
        read: Iterable[Lines] = [reader.read(first, block)]
        if times.ambiguous is not None:
            if file.path is None and times.day_first is None:
                file.warn(f"waiting for a date that settles this: {ambiguity(times.ambiguous)}")
            read = _read_again(reader, first, chain([block], blocks), times)
        for lines in read:
            yield first, lines
            first += len(lines)


def _read_again(
    reader: JsonFile | TableFile, first: int, blocks: Iterator[bytes], times: TimeReader
) -> Iterator[Lines]:
    """While dates read both ways, blocks wait on disk for a date that does not."""
    waiting, problem = [], None
    with tempfile.SpooledTemporaryFile(1 << 23) as spool:
        for block in blocks:
            lines = reader.read(first, block)
            waiting.append((first, spool.write(block)))
            if times.day_first is not None:
                break
            rows = (row for row, why in lines.problems.items() if why[0] == AMBIGUOUS)
            problem = problem or f"{reader.unit} {first + min(rows, default=0):,}"
            first += len(lines)
        else:
            raise ReptError(f"{problem}: {ambiguity(times.ambiguous or '')}")
        times.ambiguous = None
        spool.seek(0)
        for first, size in waiting:
            yield reader.read(first, spool.read(size))


def _decoded(head: bytes) -> bytes:
    return b"".join(as_utf8(head, [head], whole=False))


def _has_records(head: bytes, count: int) -> bool:
    return len(list(islice(_RECORD_LINE.finditer(_decoded(head)), count))) == count


def _shows_layout(head: bytes) -> bool:
    """Whether a slow pipe has sent enough to go by. One line of words may be only a header."""
    first = _RECORD_LINE.search(_decoded(head))
    return first is not None and (bool(re.search(rb"[0-9{]", first[0])) or _has_records(head, 2))


def _sample(text: bytes) -> list[str]:
    """The first lines, down to a fixed number of records, so that a pipe reads as a file does."""
    filled = [
        line
        for line in text[:65536].split(b"\n", _SAMPLE_RECORDS)[:_SAMPLE_RECORDS]
        if line.strip()
    ]
    if 2 * sum(_CONTROL.search(line) is not None for line in filled) > len(filled):
        raise ReptError(f"it is not text, a capture or Parquet: it starts with {text[:8]!r}")
    records = list(islice(_RECORD_LINE.finditer(text), _SAMPLE_RECORDS))
    if len(records) == _SAMPLE_RECORDS:
        text = text[: records[-1].end()]
    elif len(text) > LINE_BYTES // 2 and records:
        text = text[: text.rfind(b"\n")]
    elif not records and len(text) - text.rfind(b"\n") > LINE_BYTES and b"{" not in text[:64]:
        line = text.count(b"\n") + 1
        raise ReptError(f"line {line:,} is longer than {LINE_BYTES:,} bytes")
    lines = text.decode("utf-8", "surrogateescape").removeprefix("\ufeff").split("\n")
    return [line if line.startswith("{") else line[:_SAMPLE_CHARACTERS] for line in lines]


def _check_only_comments(file: Input, blocks: Iterator[bytes]) -> None:
    """Reading ends here, so make sure that nothing follows the comments at the start."""
    comments = False
    for block in blocks:
        block = block.removeprefix(b"\xef\xbb\xbf")
        if _RECORD_LINE.search(block):
            raise ReptError(
                "no readable record: it starts with nothing but comments and empty rows"
            )
        comments |= bool(block.strip())
    if comments:
        raise NoRecords("no readable record: it holds only comments")
    file.warn("it is empty")
