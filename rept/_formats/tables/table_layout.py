"""Working out a table's separator, header and columns from its first lines."""

import re
from collections import Counter
from dataclasses import dataclass

from rept._formats import dialects
from rept._formats.dialects import FLOWS, Dialect
from rept._formats.options import ReadOptions
from rept._formats.rows import BadRecord, shown
from rept._formats.tables.cells import (
    BLANKS,
    SEPARATORS,
    OpenQuote,
    is_address,
    is_comment,
    is_plain,
    split,
)
from rept._formats.tables.columns import Columns, choose_columns, mostly, named_nodes
from rept._formats.times import TimeReader, is_number
from rept._model.errors import ReptError

VPC_HEADER = (
    "version account-id interface-id srcaddr dstaddr srcport dstport protocol packets bytes "
    "start end action log-status"
)
VPC_ROW = re.compile(r"\s*2 \S+ (eni-\S+|-)( \S+){10} (OK|NODATA|SKIPDATA)\s*")
WHOLE_FLOAT = re.compile(r"([0-9]{1,15})\.0")

_TITLE_LINES = 20
_HEADINGS = re.compile(
    r"(?i).*(src|source|from|origin).*\n.*(dst|dest|target|to)|(\w+[ _])[a1]\n\3[b2]$"
)
_ARROW = re.compile(r"<?[-?]>|<[-?]")
_DATE_AND_CLOCK = re.compile(r"\d+([-/])\d+\1\d+ \d\d?:\d\d\S*")
_FORMAT_SEPARATORS = {"csv": ";,|\t", "tsv": "\t", "mtx": BLANKS}

Numbered = list[tuple[int, str]]
Cells = list[tuple[int, list[str]]]


@dataclass(frozen=True)
class Layout:
    title: str
    separator: str
    width: int
    columns: Columns
    header: list[str] | None = None
    skip: int = 0
    """The number of lines above the first record."""
    flow: Dialect | None = None
    numbered: bool = False
    """Whether the nodes are mostly integers or addresses."""
    addresses: bool = False
    """Whether every node must be an IP address, as in a flow log."""
    floats: bool = False
    """Whether a column of nodes is all like `7.0`, as pandas writes integers beside a gap."""
    entries: int | None = None
    """The number of records that the file announces."""

    def describe(self) -> str:
        header = "no header" if self.header is None or not self.skip else "a header"
        if self.skip > 1:
            header += f", records from line {self.skip + 1:,}"
        return (
            f"{self.title} ({SEPARATORS[self.separator]}, {header}): "
            f"{self.columns.describe(self.header)}{'; 7.0 is read as node 7' * self.floats}"
        )


def find_layout(lines: list[str], options: ReadOptions) -> Layout | None:
    """The layout of the table that starts with `lines`, or None if they are all comments."""
    lines = [line.lstrip("\ufeff") for line in lines]
    filled = [(n, line) for n, line in enumerate(lines) if line.strip(' \t\r,;|"')]
    body = [(n, line) for n, line in filled if not is_comment(line)]
    if not body:
        return None
    comments = [line.strip() for n, line in filled if n < body[0][0]]
    if options.format == "mtx" or (comments and comments[0].lower().startswith("%%matrixmarket")):
        return _matrix_market(comments, body)
    if comments and re.match(r"%\s*bip\b", comments[0]):
        raise ReptError(_two_sided("a bipartite KONECT network"))
    if VPC_ROW.fullmatch(body[0][1]):
        return _layout(BLANKS, VPC_HEADER.split(), 0, _cells(body, BLANKS), options)
    separators = _FORMAT_SEPARATORS.get(options.format, "".join(SEPARATORS))
    skip = 0
    if match := re.fullmatch(r'"?sep=([\t;,|])"?\s*', body[0][1]):
        separators, skip, body = match[1], body[0][0] + 1, body[1:]
    splits = {separator: _cells(body, separator) for separator in separators}
    ranked = sorted(splits, key=lambda separator: _fit(splits[separator]), reverse=True)
    if headed := _best_header(comments, {mark: splits[mark] for mark in ranked}, options):
        return _layout(*headed, options)
    if options.format in FLOWS:
        src, dst = FLOWS[options.format].node_fields()[0]
        raise ReptError(f"--format {options.format}: no header has the columns {src} and {dst}")
    rows = splits[ranked[0]]
    if _usual_width(rows) < 2:
        marks = ", ".join(SEPARATORS[separator] for separator in separators)
        where = f"line {body[0][0] + 1}, {shown(body[0][1].strip())}," if body else "it"
        raise ReptError(f"no readable record: {where} is not two columns separated by {marks}")
    if (place := _unknown_header(rows, options)) is None:
        return _plausible(_layout(ranked[0], None, skip, rows, options), rows, options)
    return _layout(ranked[0], rows[place][1], rows[place][0] + 1, rows[place + 1 :], options)


def _layout(
    separator: str, header: list[str] | None, skip: int, rows: Cells, options: ReadOptions
) -> Layout:
    width = len(header) if header else _usual_width(rows)
    if header and _usual_width(rows) > width:
        header = _widened(header, rows, separator, options)
        width = len(header)
    sample = [(cells + [""] * width)[:width] for _, cells in rows if len(cells) >= min(width, 2)]
    columns = choose_columns(header, sample, width, options, blanks=separator == BLANKS)
    flow = dialects.flow_dialect(header, options) if header else None
    nodes = [row[column] for row in sample for column in (columns.src, columns.dst)]
    title = flow.title if flow else "table" if header else "edge list"
    numbered = mostly(is_plain, nodes)
    addresses = flow is not None and (not sample or any(map(is_address, nodes)))
    floats = any(
        mostly(WHOLE_FLOAT.fullmatch, [row[column] for row in sample], 0.95)
        for column in (columns.src, columns.dst)
    )
    return Layout(title, separator, width, columns, header, skip, flow, numbered, addresses, floats)


def _plausible(layout: Layout, rows: Cells, options: ReadOptions) -> Layout:
    """Any text splits into words, so names without a header have to come in tidy rows."""
    if options.format != "auto" or options.src or options.dst:
        return layout
    _refuse_listing(layout, rows)
    if layout.numbered:
        _refuse_adjacency(layout, [cells for _, cells in rows])
        return layout
    number, first = next(row for row in rows if len(row[1]) == layout.width)
    regular = sum(len(cells) == layout.width for _, cells in rows) > 0.7 * len(rows)
    wordy = layout.width - len(layout.columns.time) > (3 if layout.separator == BLANKS else 5)
    if (
        regular
        and not (wordy and not any(map(is_number, first)))
        and first[0][:1] not in ("(", "<")
    ):
        return layout
    raise ReptError(
        f"no readable record: line {number + 1}, {shown(layout.separator.join(first))}, does not "
        "look like part of an edge list; if it is, pass --format edges, or --src and --dst"
    )


def _refuse_listing(layout: Layout, rows: Cells) -> None:
    """In what nfdump and ra print by default, the first columns would pass for nodes."""
    full = [(number, cells) for number, cells in rows if len(cells) == layout.width]
    arrows = [
        column
        for column in range(1, layout.width - 1)
        if mostly(_ARROW.fullmatch, [cells[column] for _, cells in full])
    ]
    if arrows and max(layout.columns.src, layout.columns.dst) < arrows[0]:
        number, cells = full[0]
        raise ReptError(
            f"no readable record: line {number + 1}, {shown(layout.separator.join(cells))}, looks "
            "like a listing of flows, which may cut addresses short and add ports; write it with "
            "nfdump -o csv or ra -n -u -c , or give the columns with --src and --dst"
        )


def _refuse_adjacency(layout: Layout, rows: list[list[str]]) -> None:
    """Their first two columns would pass for an edge list."""
    widths = {len(cells) for cells in rows if all(map(str.isdigit, cells))}
    if layout.width > 2 < len(rows) and all(set(cells) <= {"0", "1"} for cells in rows):
        kind = "matrix"
    elif len(widths - {1}) > 2 and not layout.columns.time:
        kind = "list"
    else:
        return
    raise ReptError(
        f"it looks like an adjacency {kind}; write one edge a line, or pass --format edges "
        "to read only its first two columns"
    )


def _widened(header: list[str], rows: Cells, separator: str, options: ReadOptions) -> list[str]:
    """The header with room for the columns that it does not name, where their place is plain."""
    width, is_time = _usual_width(rows), TimeReader(options).is_plainly_time
    extra = width - len(header)
    full = [cells for _, cells in rows if len(cells) == width]
    # Blanks split a time of day from its date.
    for column in range(len(header) if separator == BLANKS and extra < 6 else 0):
        if mostly(is_time, [" ".join(cells[column : column + extra + 1]) for cells in full]):
            return header[: column + 1] + [""] * extra + header[column + 1 :]
    if separator == BLANKS and len(spaced := _with_clocks(header, full)) == width:
        return spaced
    # CICFlowMeter adds a label, and some writers end each row with a separator.
    if dialects.flow_dialect(header, options) or not any(any(cells[-extra:]) for cells in full):
        return header + [""] * extra
    # R numbers its rows, in a column without a heading.
    if extra == 1 and len(full) > 2 and all(cells[0] == str(n) for n, cells in enumerate(full, 1)):
        return ["", *header]
    return header


def _with_clocks(header: list[str], rows: list[list[str]]) -> list[str]:
    """The header with room after each date for its time of day."""
    spaced: list[str] = []
    for name in header:
        pairs = [" ".join(cells[len(spaced) : len(spaced) + 2]) for cells in rows]
        spaced += [name, ""] if mostly(_DATE_AND_CLOCK.fullmatch, pairs) else [name]
    return spaced


def _cells(body: Numbered, separator: str) -> Cells:
    rows, place = [], 0
    while place < len(body):
        number, line = body[place]
        # A quoted cell may go on to the next line with an odd number of quotes.
        ends = (end for end in range(place + 1, len(body)) if body[end][1].count('"') % 2)
        end = next(ends, place) if line.count('"') % 2 else place
        try:
            try:
                cells, end = split(line, separator), place
            except OpenQuote:
                cells = split(" ".join(text for _, text in body[place : end + 1]), separator)
        except BadRecord:
            cells, end = [line], place
        rows.append((number, cells))
        place = end + 1
    return rows


def _usual_width(rows: Cells) -> int:
    widths = Counter(len(cells) for _, cells in rows if len(cells) > 1)
    return max(widths, key=lambda width: (widths[width], width), default=1)


def _fit(rows: Cells) -> tuple[int, int]:
    """How well a separator splits: into rows that hold plain nodes, or at least into columns."""
    plain = sum(sum(map(is_plain, cells[:8])) >= 2 for _, cells in rows)
    leading = sum(len(cells) > 1 and all(map(is_plain, cells[:2])) for _, cells in rows)
    several = sum(len(cells) > 1 for _, cells in rows)
    return (2 * plain > len(rows)) + (2 * leading > len(rows)), min(several, len(rows) // 2 + 1)


def _best_header(
    comments: list[str], splits: dict[str, Cells], options: ReadOptions
) -> tuple[str, list[str], int, Cells] | None:
    """A separator, the known header that it finds, the lines down to that, and the rows below."""
    found = []
    for separator, rows in splits.items():
        if known := _known_header(comments, rows, separator, options):
            found.append((separator, *known, [row for row in rows if row[0] >= known[1]]))
    # Blanks also split a table of tabs, but lose its empty cells.
    return max(found, key=lambda each: (_usual_width(each[3]) > 1, each[0] != BLANKS), default=None)


def _known_header(
    comments: list[str], rows: Cells, separator: str, options: ReadOptions
) -> tuple[list[str], int] | None:
    """A header that names the nodes, and the number of lines down to it."""
    for place, (number, cells) in enumerate(rows[:_TITLE_LINES]):
        # A title such as "Calls from Rome to Bern" has more words than the rows have cells.
        below = rows[place + 1 :]
        is_title = separator == BLANKS and below and len(cells) > _usual_width(below)
        if not is_title and named_nodes(cells, options):
            return cells, number + 1
        if len(cells) == _usual_width(rows) and sum(map(is_plain, cells)) >= 2:
            break
    for comment in reversed(comments[-_TITLE_LINES:]):
        text = re.sub(r"^[#%]+ *(fields\b[:,;]?\s*)?", "", comment)
        cells = _cells([(0, text)], separator)[0][1]
        fits = comment.startswith("#fields") or len(cells) == _usual_width(rows)
        if fits and named_nodes(cells, options):
            return cells, rows[0][0]
    return None


def _unknown_header(rows: Cells, options: ReadOptions) -> int | None:
    """The place of a row of words that stands above columns of numbers, addresses or times."""
    width, is_time = _usual_width(rows), TimeReader(options).is_plainly_time
    named = {
        dialects.plain_spelling(name)
        for name in map(dialects.field_name, (options.src, options.dst, options.time))
        if name and name != "none"
    }

    def is_value(cell: str) -> bool:
        return is_number(cell) or is_plain(cell) or is_time(cell)

    # pandas numbers its rows from 0, and its columns too if they have no names.
    if len(rows) > 2 and [cells[0] for _, cells in rows] == ["", *map(str, range(len(rows) - 1))]:
        return 0
    place = None
    for index, (_, cells) in enumerate(rows[:_TITLE_LINES]):
        if named & set(map(dialects.plain_spelling, cells)):
            return index
        if len(cells) == width and any(map(is_value, cells)):
            break
        if len(cells) == width and sum(map(bool, cells)) > 1 and place is None:
            place = index
    if place is None:
        return None
    below = [cells for _, cells in rows[place + 1 :] if len(cells) == width]
    # A heading does not come again as a node.
    words = rows[place][1]
    if set(words[:2]) & {cell for cells in below if cells != words for cell in cells[:2] if cell}:
        return None
    if _HEADINGS.match("\n".join(word[:100] for word in words[:2])):
        return place
    typed = any(mostly(is_value, [cells[column] for cells in below]) for column in range(width))
    return place if typed else None


def _matrix_market(comments: list[str], body: Numbered) -> Layout:
    number, line = body[0]
    if comments and "array" in comments[0].lower().split():
        raise ReptError("a dense Matrix Market array lists no edges; save it in coordinate form")
    if not (size := re.fullmatch(r"\s*(\d{1,18})\s+(\d{1,18})\s+(\d{1,18})\s*", line)):
        raise ReptError(f"line {number + 1}: {shown(line)} is not 'rows columns entries'")
    if size[1] != size[2]:
        raise ReptError(_two_sided(f"a matrix of {size[1]} by {size[2]}"))
    width = max(2, _usual_width(_cells(body[1:], BLANKS)))
    return Layout(
        "Matrix Market",
        BLANKS,
        width,
        Columns(0, 1),
        skip=number + 1,
        numbered=True,
        entries=int(size[3]),
    )


def _two_sided(what: str) -> str:
    return f"it is {what}: its two columns number different things, and it has no triangles"
