"""One sample as people and their tools save it: each form gives the clean result."""

import bz2
import gzip
import json
import lzma
import re
from datetime import UTC, datetime, timedelta, timezone

import pytest
import zstandard
from formats.helpers import MANY, NEW_YEAR, SECOND

from rept._model.errors import ReptError

NAMES = ["10.0.0.1", "Zoë Müller", "NA", "null", "2001:db8::7", "9007199254740993", "café"]
HEADER = ["src", "dst", "ts", "bytes"]


def records(count):
    return [
        (NAMES[n % 7], NAMES[(n + 1 + n // 7 % 6) % 7], NEW_YEAR + 86_400 * (n * 5 % 31) + 3660 * n)
        for n in range(count)
    ]


def spelled(time, pattern="%Y-%m-%dT%H:%M:%SZ", zone=UTC):
    return datetime.fromtimestamp(time, zone).strftime(pattern)


def table(rows, separator):
    return "".join(separator.join(row) + "\n" for row in rows)


def expected(count):
    return [(src, dst, time * SECOND) for src, dst, time in records(count)]


@pytest.fixture(params=[8, MANY], ids=["python", "compiled"])
def count(request):
    return request.param


@pytest.fixture
def rows(count):
    return [HEADER] + [[src, dst, spelled(time), "1500"] for src, dst, time in records(count)]


@pytest.fixture
def objects(rows):
    return [dict(zip(HEADER, row, strict=True)) for row in rows[1:]]


def json_text(objects, **style):
    return "".join(json.dumps(each, **{"ensure_ascii": False, **style}) + "\n" for each in objects)


BYTE_FORMS = {
    "clean": str.encode,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 big-endian": lambda text: ("\ufeff" + text).encode("utf-16-be"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-le"),
    "utf-32": lambda text: text.encode("utf-32"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr cr lf": lambda text: text.replace("\n", "\r\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "no last newline": lambda text: text[:-1].encode(),
    "blank lines": lambda text: ("\n \n" + text.replace("\n", "\n\n")).encode(),
    "trailing blanks": lambda text: text.replace("\n", "  \n").encode(),
    "comment": lambda text: ("# exported on Monday\n" + text).encode(),
    "dos end mark": lambda text: text.encode() + b"\x1a",
    "gzip": lambda text: gzip.compress(text.encode()),
    "gzip in parts": lambda text: b"".join(map(gzip.compress, text.encode().partition(b"NA"))),
    "gzip of utf-16": lambda text: gzip.compress(text.encode("utf-16")),
    "bzip2": lambda text: bz2.compress(text.encode()),
    "xz": lambda text: lzma.compress(text.encode()),
    "zstd": lambda text: b"".join(map(zstandard.compress, text.encode().partition(b"NA"))),
}


def each_cell(change):
    return lambda rows: [[change(cell) for cell in row] for row in rows]


def with_header(*names):
    return lambda rows: [list(names), *rows[1:]]


ROW_FORMS = {
    "quoted": each_cell(lambda cell: f'"{cell}"'),
    "padded": each_cell(lambda cell: f" {cell} "),
    "padded and quoted": each_cell(lambda cell: f' "{cell}" '),
    "no-break spaces": each_cell(lambda cell: f"{cell}\xa0"),
    "no header": lambda rows: rows[1:],
    "upper-case header": with_header("SRC", "DST", "TS", "BYTES"),
    "spelled-out header": with_header("Source IP", "Destination IP", "Time Stamp", "Bytes"),
    "commented header": with_header("# src", "dst", "ts", "bytes"),
    "unknown header": with_header("caller", "callee", "when", "bytes"),
    "title": lambda rows: [["Traffic report, January"], [], *rows],
    "padded title": lambda rows: [["Traffic report", "", "", ""], ["", "", "", ""], *rows],
    "empty rows": lambda rows: [*rows[:3], ["", "", "", ""], *rows[3:], ["", "", "", ""]],
    "header again": lambda rows: [*rows[:3], ["\ufeffsrc", *HEADER[1:]], *rows[3:]],
    "columns reversed": lambda rows: [row[::-1] for row in rows],
    "empty last column": lambda rows: [[*row, ""] for row in rows],
    "empty first column": lambda rows: [["", *row] for row in rows],
    "separator after rows": lambda rows: [rows[0]] + [[*row, ""] for row in rows[1:]],
    "last cell left out": lambda rows: [*rows[:2], rows[2][:3], *rows[3:]],
    "pandas index": lambda rows: [[str(n - 1) if n else "", *row] for n, row in enumerate(rows)],
    "r row names": lambda rows: [[str(n), *row] if n else row for n, row in enumerate(rows)],
    "remarks": lambda rows: [rows[0]] + [[*row[:3], '"a, ""b"";\tc"'] for row in rows[1:]],
    "remarks over lines": lambda rows: [rows[0]] + [[*row[:3], '"a\n\nb"'] for row in rows[1:]],
    "date and time apart": lambda rows: [
        [*row[:2], *(row[2].split("T") if n else ("Date", "Time"))] for n, row in enumerate(rows)
    ],
}

TIME_FORMS = {
    "seconds": str,
    "milliseconds": lambda time: f"{time}000",
    "nanoseconds": lambda time: f"{time}000000000",
    "decimal": lambda time: f"{time}.0",
    "offset": lambda time: spelled(time, "%Y-%m-%dT%H:%M:%S%z", timezone(timedelta(hours=-3))),
    "blank for t": lambda time: spelled(time, "%Y-%m-%d %H:%M:%S"),
    "day first": lambda time: spelled(time, "%d/%m/%Y %H:%M"),
    "month first": lambda time: spelled(time, "%m/%d/%y %I:%M %p"),
    "dots": lambda time: spelled(time, "%d.%m.%Y %H:%M:%S"),
    "month name": lambda time: spelled(time, "%d-%b-%Y %H:%M:%S"),
}


def assert_clean(result, count):
    assert result.edges == expected(count)
    assert result.tally.read == count
    assert result.warnings == []


@pytest.mark.parametrize("kind", [",", "\t", "json"])
@pytest.mark.parametrize("form", BYTE_FORMS)
def test_encodings_and_line_ends(read, rows, objects, count, form, kind):
    text = json_text(objects) if kind == "json" else table(rows, kind)
    assert_clean(read(BYTE_FORMS[form](text)), count)


@pytest.mark.parametrize("separator", ",\t;|")
@pytest.mark.parametrize("form", ROW_FORMS)
def test_table_shapes(read, rows, count, form, separator):
    assert_clean(read(table(ROW_FORMS[form](rows), separator)), count)


@pytest.mark.parametrize("kind", [",", "\t", "json"])
@pytest.mark.parametrize("form", TIME_FORMS)
def test_time_spellings(read, count, form, kind):
    rows = [(src, dst, TIME_FORMS[form](time)) for src, dst, time in records(count)]
    objects = [dict(zip(HEADER, row, strict=False)) for row in rows]
    text = json_text(objects) if kind == "json" else table([HEADER[:3], *rows], kind)
    assert_clean(read(text), count)


JSON_FORMS = {
    "escaped": lambda objects: json_text(objects, ensure_ascii=True),
    "compact": lambda objects: json_text(objects, separators=(",", ":")),
    "spacious": lambda objects: json_text(objects, separators=(" , ", " : ")),
    "sorted keys": lambda objects: json_text(objects, sort_keys=True),
    "upper-case keys": lambda objects: re.sub(
        r'"\w+":', lambda m: m[0].upper(), json_text(objects)
    ),
    "more fields": lambda objects: json_text({"a": [{"src": 1}], **o, "b": None} for o in objects),
    "bare integers": lambda objects: re.sub(r'"(\d+)"', r"\1", json_text(objects)),
    "list": json.dumps,
    "indented list": lambda objects: json.dumps(objects, indent=2),
    "indented records": lambda objects: json_text(objects, indent=2),
    "record separators": lambda objects: json_text(objects).replace("{", "\x1e{"),
}


@pytest.mark.parametrize("form", JSON_FORMS)
def test_json_shapes(read, objects, count, form):
    assert_clean(read(JSON_FORMS[form](objects)), count)


def test_excel_names_its_separator(read, rows, count):
    assert_clean(read("sep=;\n" + table(rows, ";")), count)


def test_a_decimal_comma_in_the_time(read):
    assert read(f"src;dst;ts\na;b;{NEW_YEAR},25\n").times == [NEW_YEAR * SECOND + 250_000]


def test_a_legacy_code_page_is_read_with_a_warning(read, rows, count):
    result = read(table(rows, ",").encode("cp1252"))
    assert result.edges == expected(count)
    (warning,) = result.warnings
    assert "'Zoë Müller'" in warning
    assert "Windows-1252" in warning


def test_json_in_a_legacy_code_page_is_rejected(read, objects):
    with pytest.raises(ReptError, match="line 1: not UTF-8: byte 31 is 0xeb"):
        read(json_text(objects).encode("cp1252"), strict=True)


@pytest.mark.parametrize(
    ("time", "message"),
    [
        ("01/02/2026 10:00", "--time-format '%d/%m/%Y %H:%M' or '%m/%d/%Y %H:%M'"),
        ("20260102", "--time-format '%Y%m%d'"),
        ("20260102100000", "--time-format '%Y%m%d%H%M%S'"),
        ("46023.5", "spreadsheet's day number"),
        ("1.76723E+09", "rounded by a spreadsheet"),
        ("2026-01-02 10:00:00 CST", "--timezone"),
    ],
)
def test_an_ambiguous_time_names_the_cause(read, count, time, message):
    with pytest.raises(ReptError, match=re.escape(message)):
        read("src,dst,time\n" + f"a,b,{time}\n" * count)


@pytest.mark.parametrize("number", ["1,000", "1.000", "1\xa0000", "1000.5"])
def test_a_formatted_number_as_a_node_is_pointed_out(read, count, number):
    result = read("src\tdst\n" + "1\t2\n" * count + f"{number}\t2\n")
    assert result.pairs[-1] == (number, "2")
    (warning,) = result.warnings
    assert f"line {count + 2}: {number!r} is counted as a name" in warning


def test_integers_saved_as_floats(read, count):
    assert read("src,dst\n" + "1,2.0\n" * count).pairs == [("1", "2")] * count


def test_a_legacy_name_among_addresses(read, count):
    content = "10.0.0.1,10.0.0.2\n" * count + "café,10.0.0.2\n"
    assert read(content.encode("cp1252")).pairs[-1] == ("café", "10.0.0.2")
