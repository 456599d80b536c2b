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

from rept._model.errors import ReptError
from rept._output.commands import explain_command
from rept._page.dating import Dating
from rept._page.questions import Explains, explained
from rept._page.rows import BadRecord, Explain, NodeRow, WindowRow, length_of, replaces, row_of
from rept._page.runs import (
    POINT_SIZE,
    Histories,
    contradiction,
    count_that_differs,
    setting_that_differs,
)


@dataclass(slots=True)
class Results:
    """The content of result files, as the saved page needs it."""

    windows: list[WindowRow] = field(default_factory=list)
    """The window rows, in time order."""
    histories: Histories = field(default_factory=dict)
    doubts: list[str] = field(default_factory=list)
    """A sentence for each pair of files that are not of one run."""


def read_results(
    paths: Iterable[str | os.PathLike[str]], explainer: Explains | None = None
) -> Results:
    """Read JSON Lines files, plain or gzipped; `-` is standard input.

    Of two records for one window the later counts, since a resumed job may repeat a window.
    With an `explainer`, its commands take the place of those that the events came with.
    """
    reader = _Reader(explainer)
    for path in paths:
        reader.read(os.fspath(path))
    return reader.results()


class _Reader:
    """Gathers the records of several files, and remembers which file each came from."""

    def __init__(self, explainer: Explains | None) -> None:
        self._explainer, self._dating = explainer, Dating()
        self._first: WindowRow | NodeRow | None = None
        self._first_window: tuple[str, dict[str, Any]] | None = None
        self._windows: dict[float, tuple[str, WindowRow]] = {}
        self._histories: dict[str, Histories] = {}
        self._empty: list[str] = []
        self._doubts: dict[frozenset[str], str] = {}

    def read(self, path: str) -> None:
        label, number = _label(path), 0
        for number, record, row in _rows(path):
            first = self._first = self._first or row
            if length_of(row) != length_of(first):
                raise ReptError(
                    f"{label}, line {number}: expected {_kind(first)}, found {_kind(row)}; "
                    "a page shows one window length"
                )
            if isinstance(row, NodeRow):
                history = self._histories.setdefault(label, {}).setdefault(row.node, array("d"))
                history.extend((row.start or 0, row.triangles, row.low, row.high))
            else:
                self._add_window(label, record, row)
        if not number:
            self._empty.append(label)

    def _add_window(self, label: str, record: dict[str, Any], row: WindowRow) -> None:
        file, settings = self._first_window = self._first_window or (label, record)
        self._doubt(file, label, setting_that_differs(settings, record))
        file, earlier = self._windows.get(row.start or 0, (label, None))
        if earlier and (difference := count_that_differs(earlier, row)):
            self._doubt(file, label, f"{difference}; the later record is shown")
        if replaces(row, earlier):
            asked = self._explainer.question(record) if self._explainer else []
            row = explained(self._dating.dated(row), asked, self._explain)
            self._windows[row.start or 0] = label, row

    def _explain(self, asked: list[str], own: str | None) -> Explain | None:
        command = explain_command(self._explainer.start, asked) if self._explainer else own
        return Explain(command) if command else None

    def _doubt(self, first: str, second: str, evidence: str | None) -> None:
        if evidence:
            files = f"{first} holds records" if first == second else f"{first} and {second} are"
            text = f"{files} of different runs: {evidence}"
            self._doubts.setdefault(frozenset((first, second)), text)

    def results(self) -> Results:
        if not self._windows:
            if self._empty:
                raise ReptError(f"{self._empty[0]} is empty: it holds no results")
            raise ReptError(
                f"{', '.join(self._histories)}: only node records; "
                "add the window records that `--json` prints"
            )
        results = Results([self._windows[start][1] for start in sorted(self._windows)])
        closed: dict[str, dict[float, WindowRow]] = {}
        for start, (file, row) in self._windows.items():
            if row.until is None:
                closed.setdefault(file, {})[start] = row
        for label, histories in self._histories.items():
            if self._belong(label, histories, closed):
                for node, points in histories.items():
                    results.histories.setdefault(node, array("d")).extend(points)
        results.doubts = [*self._doubts.values()]
        # A run without any triangle has no node record, so its empty file is as it should be.
        having = [file for file, rows in closed.items() if any(r.triangles for r in rows.values())]
        if self._empty and having and not self._histories:
            results.doubts.append(
                f"{self._empty[0]} is empty, though the windows of {having[0]} have triangles"
            )
        return results

    def _belong(
        self, label: str, histories: Histories, closed: dict[str, dict[float, WindowRow]]
    ) -> bool:
        """Whether a file's node records fit the `closed` windows of every file."""
        found = {file: contradiction(histories, rows) for file, rows in closed.items()}
        starts = (start for points in histories.values() for start in points[::POINT_SIZE])
        if not any(start in self._windows for start in starts):
            found = dict.fromkeys(closed, "they have no window in common")
        for file, evidence in found.items():
            if evidence:
                self._doubts.pop(frozenset((label, file)), None)
                self._doubt(label, file, f"{evidence}; the node records of {label} are left out")
                return False
        return True


def _rows(path: str) -> Iterator[tuple[int, Any, WindowRow | NodeRow]]:
    label, number = _label(path), 0
    try:
        with _opened(path) as lines:
            for number, line in enumerate(lines, 1):
                if line.strip():
                    record = _parsed(line)
                    yield number, record, row_of(record)
    except BadRecord as error:
        raise ReptError(f"{label}, line {number}: {error}") from None
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise ReptError(f"{label}, line {number + 1}: the file is cut short or damaged") from None
    except OSError as error:
        raise ReptError(f"cannot read {label}: {error.strerror or error}") from None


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
