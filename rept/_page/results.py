"""Read result files: window records, and node records if there are any."""

import contextlib
import gzip
import json
import os
import sys
import zlib
from array import array
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

from rept._alerts.events import Events
from rept._model.errors import ReptError
from rept._page.offers import Explains
from rept._page.rows import BadRecord, NodeRow, WindowRow, dated, length_of, replaces, row_of

POINT_SIZE = 4
"""A point of a host's history is its window's start, then triangles, low and high."""


@dataclass(slots=True)
class Results:
    """The content of result files, as the saved page needs it."""

    windows: list[WindowRow] = field(default_factory=list)
    """The window rows, in time order."""
    histories: dict[str, "array[float]"] = field(default_factory=dict)
    """Each node's points, end to end. A window without times starts at 0 here."""


def read_results(
    paths: Iterable[str | os.PathLike[str]], explainer: Explains | None = None
) -> Results:
    """Read JSON Lines files, plain or gzipped; `-` is standard input.

    Of two records for one window the later counts, since a resumed job may repeat a window.
    """
    results = Results()
    windows: dict[float | None, WindowRow] = {}
    files = [os.fspath(path) for path in paths]
    first, events = None, Events()
    for path in files:
        for number, record, row in _rows(path):
            first = first or row
            if length_of(row) != length_of(first):
                raise ReptError(
                    f"{_label(path)}, line {number}: expected {_kind(first)}, found {_kind(row)}; "
                    "a page shows one window length"
                )
            if isinstance(row, NodeRow):
                history = results.histories.setdefault(row.node, array("d"))
                history.extend((row.start or 0, row.triangles, row.low, row.high))
            elif replaces(row, windows.get(row.start)):
                row = dated(row, events)
                command = explainer.command(record) if explainer else None
                windows[row.start] = row._replace(explain=(command, None)) if command else row
    if not windows:
        raise ReptError(
            f"{', '.join(map(_label, files))}: only node records; "
            "add the window records that `--json` prints"
        )
    results.windows = sorted(windows.values(), key=lambda window: window.start or 0)
    return results


def _rows(path: str) -> Iterator[tuple[int, Any, WindowRow | NodeRow]]:
    label, number, found = _label(path), 0, False
    try:
        with _opened(path) as lines:
            for number, line in enumerate(lines, 1):
                if line.strip():
                    found = True
                    record = _parsed(line)
                    yield number, record, row_of(record)
    except BadRecord as error:
        raise ReptError(f"{label}, line {number}: {error}") from None
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise ReptError(f"{label}, line {number + 1}: the file is cut short or damaged") from None
    except OSError as error:
        raise ReptError(f"cannot read {label}: {error.strerror or error}") from None
    if not found:
        raise ReptError(f"{label} is empty: it holds no results")


@contextlib.contextmanager
def _opened(path: str) -> Iterator[Iterable[bytes]]:
    with contextlib.ExitStack() as stack:
        file: Any = sys.stdin.buffer if path == "-" else stack.enter_context(open(path, "rb"))
        yield gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file


def _parsed(line: bytes) -> object:
    try:
        return json.loads(line)
    except (ValueError, RecursionError):
        if not line.lstrip().startswith(b"{"):
            raise BadRecord("not JSON; write results with `--json`") from None
        if line.endswith(b"\n"):
            raise BadRecord("the record is cut short or damaged") from None
        raise BadRecord("the file is cut short in the middle of a record") from None


def _label(path: str) -> str:
    return "standard input" if path == "-" else path


def _kind(row: WindowRow | NodeRow) -> str:
    length = length_of(row)
    return "a window without times" if length is None else f"a window of {length:.0f} s"
