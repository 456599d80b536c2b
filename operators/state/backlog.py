"""A hold for a stage under --memory, with a journal of bounded size.

The journal holds a snapshot of the stage's tables as they were at some time, and every edge from
that time on. So the tables can be built again, and a newer snapshot makes older edges needless.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rept._model.edges import MAX_TIME, EdgeBatch
from rept._model.settings import Settings
from rept._windows.hold import SpillingHold
from rept.operators.state.journal import Journal

_LOG_BYTES = 1 << 23
_SMALL_BYTES = 1 << 22
# Flink's worker holds a few values of state in a cache, so none is large.
_PIECE_BYTES = 1 << 19


@dataclass
class Log:
    """One log of edges in the journal, with their earliest and latest time."""

    number: int
    edges: int = 0
    earliest: int = MAX_TIME
    latest: int = -MAX_TIME


@dataclass
class Logs:
    """The stored fields of a Backlog."""

    since: int = -MAX_TIME
    """The time from which edges are needed. Earlier ones are in the snapshot, or were closed."""
    logs: list[Log] = field(default_factory=list)
    written: int = 0
    """The number of the latest log."""


class Backlog(SpillingHold):
    """Holds edges until their turn in the common order, on disk beyond this shard's share.

    Several `lanes` can divide one share and one journal; this is the one numbered `lane`.
    """

    def __init__(
        self,
        settings: Settings,
        shards: int,
        journal: Journal,
        stored: Logs | None,
        lane: int = 0,
        lanes: int = 1,
    ) -> None:
        self._journal, self.stored = journal, stored or Logs(written=lane)
        self._snapshot, self._lanes = lane, lanes
        """The number of the snapshot's log. The logs of edges follow, `lanes` apart."""
        # Every shard of two stages has a share.
        super().__init__(settings.shares.waiting // (2 * shards * lanes))
        for log in self.stored.logs:
            for edges in self._needed(log):
                super().add(0, edges)

    def snapshot(self) -> Any:
        """What was stored by `compact`, or None. All later edges are in the hold."""
        entries = self._journal.entries(self._snapshot)
        return _assembled(next(entries, None), entries)

    def add(self, pane: int, edges: EdgeBatch) -> None:
        super().add(pane, edges)
        self._log(edges)

    def forget_before(self, time: int) -> None:
        """Drops the snapshot and the logs before `time`, once the windows before it have closed."""
        if time > self.stored.since:
            self.stored.since = time
            self._journal.drop(self._snapshot)
            self._drop([log for log in self.stored.logs if log.latest < time])

    def compact(
        self, mark: int, nbytes: int, snapshot: Callable[[], Any], commit: Callable[[], None]
    ) -> None:
        """Replaces the released edges by a snapshot, once they outweigh it and the waiting ones.

        The tables hold `nbytes`, and all the edges before `mark`. `commit` writes the journal out.
        """
        logs = list(self.stored.logs)
        size, edges = (
            sum(self._journal.size(log.number) for log in logs),
            sum(log.edges for log in logs),
        )
        waiting = size * len(self) // max(edges, 1)
        if not logs or size - waiting <= max(waiting, nbytes) + _SMALL_BYTES:
            return
        self.stored.since = mark
        self._journal.drop(self._snapshot)
        arrays: list[np.ndarray] = []
        self._journal.append(self._snapshot, _outline(snapshot(), arrays))
        for array in arrays:
            for start in range(0, len(array), stride := _PIECE_BYTES // array.itemsize):
                self._journal.append(self._snapshot, array[start : start + stride])
        commit()  # a log must not be written to while it is read
        self._start_log()
        for log in logs:
            if log.earliest < mark:
                for later in self._needed(log):
                    self._log(later)
                    commit()
                self._drop([log])
        self._drop([log for log in self.stored.logs if not log.edges])

    def _needed(self, log: Log) -> Iterator[EdgeBatch]:
        if log.latest < self.stored.since:
            return
        for edges in self._journal.entries(log.number):
            if later := edges.take(edges.time >= self.stored.since):
                yield later

    def _log(self, edges: EdgeBatch) -> None:
        if not (self._journal.durable and edges):
            return
        assert edges.time is not None
        logs = self.stored.logs
        if not logs or self._journal.size(logs[-1].number) >= _LOG_BYTES:
            self._start_log()
        log = logs[-1]
        log.edges += len(edges)
        log.earliest = min(log.earliest, int(edges.time.min()))
        log.latest = max(log.latest, int(edges.time.max()))
        self._journal.append(log.number, edges)

    def _start_log(self) -> None:
        self.stored.written += self._lanes
        self.stored.logs.append(Log(self.stored.written))

    def _drop(self, logs: list[Log]) -> None:
        for log in logs:
            self._journal.drop(log.number)
            self.stored.logs.remove(log)


def _outline(value: Any, arrays: list[np.ndarray]) -> Any:
    """`value` with a description in place of each array. The arrays are added to `arrays`."""
    if isinstance(value, np.ndarray):
        arrays.append(value)
        return {"@pieces": [value.dtype.str, len(value)]}
    if isinstance(value, dict):
        return {key: _outline(item, arrays) for key, item in value.items()}
    return [_outline(item, arrays) for item in value] if isinstance(value, list | tuple) else value


def _assembled(outline: Any, pieces: Iterator[np.ndarray]) -> Any:
    """The reverse of `_outline`, from the arrays cut into pieces."""
    if isinstance(outline, list):
        return [_assembled(item, pieces) for item in outline]
    if not isinstance(outline, dict):
        return outline
    if "@pieces" not in outline:
        return {key: _assembled(item, pieces) for key, item in outline.items()}
    kind, length = outline["@pieces"]
    array, done = np.empty(length, kind), 0
    while done < length:
        piece = next(pieces)
        array[done : done + len(piece)] = piece
        done += len(piece)
    return array
