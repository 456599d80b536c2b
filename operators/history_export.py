"""Turns the keyed state of a stopped job into a history file."""

from collections import deque
from collections.abc import Iterator, Sequence
from pathlib import Path
from urllib.parse import quote

from rept._core.pair_memory import PairMemory, Slice, first_seen_from
from rept._model.edges import SECOND
from rept._model.errors import ReptError
from rept._signals.history import History, write_history
from rept._signals.new_edges import HOUR
from rept.operators.new_edge_filter import PAIRS, PairsHead, replay
from rept.operators.new_triangle_count import NEW_TRIANGLES, NewTrianglesHead
from rept.operators.report import ReportHead, learned_in
from rept.operators.state.journal import Journal, Store

_READ_PARTS = {"distinct": PAIRS, "count": NEW_TRIANGLES}


class _Copy:
    """A store with a file for each key. With `source`, it reads from that, and keeps a copy."""

    def __init__(self, folder: Path, source: Store | None = None) -> None:
        self._folder, self._source = folder, source

    def get(self, key: str) -> bytes | None:
        file = self._folder / quote(key, safe="")
        if self._source is None:
            return file.read_bytes() if file.exists() else None
        if (value := self._source.get(key)) is not None:
            file.write_bytes(value)
        return value

    def put(self, key: str, value: bytes) -> None:
        raise NotImplementedError

    def remove(self, key: str) -> None:
        raise NotImplementedError


def copy_journal(stage: str, key: int, store: Store, folder: Path) -> None:
    """Copies what `export_history` reads of one key's state. The open windows may be far larger."""
    (place := folder / stage / str(key)).mkdir(parents=True)
    journal = Journal(_Copy(place, store), None)
    if stage == "report":
        learned_in(journal, journal.head(ReportHead))
        return
    part = journal.part(_READ_PARTS[stage])  # which reads its head
    for log in part.windows() if stage == "distinct" else ():
        deque(part.entries(log), maxlen=0)


def export_copies(path: Path, folder: Path) -> History:
    """Calls `export_history` on what `copy_journal` has left in `folder`."""
    distinct, count, (report,) = (
        [_Copy(place) for place in sorted((folder / stage).iterdir())]
        for stage in ("distinct", "count", "report")
    )
    return export_history(path, distinct, count, report)


def export_history(
    path: Path, distinct: Sequence[Store], count: Sequence[Store], report: Store
) -> History:
    """Writes what the job had learned by the end of its last published window.

    The arguments are the state `journal` of each key of those stages, in any order.
    """
    journal = Journal(report, None)
    head = journal.head(ReportHead)
    if head.window_seconds is None or not (learned := learned_in(journal, head)):
        raise ReptError(
            "the job has no history to save: it has closed no window of a fixed length "
            "since this version of rept started it"
        )
    pairs = [Journal(store, None).part(PAIRS) for store in distinct]
    counts = [Journal(store, None).part(NEW_TRIANGLES) for store in count]
    counted = [part.head(NewTrianglesHead) for part in counts if not part.is_new]
    history = History(
        head.window_seconds,
        head.slide_seconds,
        head.filters,
        head.baseline,
        learned,
        head.events,
        (counted or [NewTrianglesHead()])[0].watched,
        min(part.head(PairsHead).first_pane for part in pairs),
    )
    write_history(path, history, (each for part in pairs for each in _slices(part, history)))
    return history


def _slices(journal: Journal, history: History) -> Iterator[Slice]:
    """One shard's pairs, less those that only the open windows have seen.

    A run that starts from the history reads those windows again, and must find the pairs new.
    """
    head = journal.head(PairsHead)
    memory = PairMemory(head.slice_bytes, head.keep_hours)
    replay(journal, memory)
    open_from = (history.until or 0) * SECOND // HOUR
    for part in memory.slices():
        yield part._replace(entries=part.entries[~first_seen_from(part, open_from)])
