"""The `count` box: a shard's REPT processors count each window's edges in the common order."""

import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from rept._core.capped.shard import CappedShard
from rept._core.estimates import column_totals
from rept._core.order import Waiting, in_common_order, joined
from rept._core.shard import Partial, Shard
from rept._model.edges import MAX_TIME, EdgeBatch
from rept._model.windows import Windows
from rept.operators.capped.backlog import Logs
from rept.operators.layout import Layout
from rept.operators.messages import (
    ClosedWindow,
    Counters,
    CountStatus,
    DistinctEdges,
    DistinctStatus,
    Filtered,
    OpenWindow,
)
from rept.operators.state.journal import Journal
from rept.operators.steps import Steps, StoredSteps
from rept.operators.wire.envelopes import opened, to_shard

_SMALL_LOG_BYTES = 1 << 20
_NODES_PER_MESSAGE = 1 << 16
_STATUS_SECONDS = 0.5
_LONGEST_REST_SECONDS = 15.0

Closed = list[tuple[ClosedWindow, list[Partial]]]
"""Windows and steps, each with its counters for every shard of the reduce stage."""


@dataclass
class CountHead:
    """The stored fields of a CountStage."""

    marks: list[int] = field(default_factory=list)
    """The latest mark from each shard of the distinct stage."""
    records: list[tuple[int, int]] = field(default_factory=list)
    """Each window that only some of those shards have closed, and its records so far."""
    incomplete: list[int] = field(default_factory=list)
    """Those of them that may lack records."""
    filtered: list[tuple[int, list[Filtered]]] = field(default_factory=list)
    """Under --memory: those windows again, with what their filters said."""
    backlog: Logs | None = None
    """Under --memory, the logs are those of a Backlog."""
    more_backlogs: list[Logs] = field(default_factory=list)
    """With --slide too, each of the windows that overlap has one."""
    steps: StoredSteps = field(default_factory=StoredSteps)


class _Window:
    """An open window: its processors, and the edges that wait for the slowest sender's mark.

    Its log holds a snapshot of the processors, if one was taken, and the edges that came after.
    """

    def __init__(self, shard: Shard) -> None:
        self.shard = shard
        self.waiting = Waiting()
        self.logged_m = shard.m
        self._ready: EdgeBatch | None = None
        self._row = 0

    def count(self, mark: int, until: int | None = None) -> None:
        """Counts the edges before `mark`. With `until`, a later call must count the later ones."""
        if self._ready is None:
            if not (edges := self.waiting.release(mark)):
                return
            self._ready, self._row = in_common_order(edges), 0
        edges, start = self._ready, self._row
        assert edges.time is not None
        self._row = len(edges) if until is None else int(np.searchsorted(edges.time, until))
        if self._row - start == len(edges):
            self.shard.add(edges)
        elif self._row > start:
            self.shard.add(edges.take(slice(start, self._row)))
        if self._row == len(edges):
            self._ready = None


class CountStage:
    """Runs one shard's processors, and sends their counters on to be reduced as windows close.

    Under --memory, capped/count.py replaces how edges are held and counted.
    """

    def __init__(self, layout: Layout, number: int, journal: Journal) -> None:
        self._layout, self._number, self._journal = layout, number, journal
        self._windows = Windows(layout.settings.window_seconds, layout.settings.slide_seconds)
        head = journal.head(CountHead)
        self._marks = head.marks or [-MAX_TIME] * layout.shards
        self._records, self._incomplete = Counter(dict(head.records)), set(head.incomplete)
        self._steps = Steps(layout.settings, head.steps, head.marks)
        self._open: dict[int, _Window] = {}
        self._filters: list[DistinctStatus | None] = [None] * layout.shards
        self._ended = [False] * layout.shards
        self._status_at = self._flush_at = 0.0
        self._restore()

    def _window(self, window: int) -> _Window:
        if window not in self._open:
            shard = Shard(self._layout.settings, self._number, self._layout.shards)
            self._open[window] = _Window(shard)
        return self._open[window]

    def _restore(self) -> None:
        for window in self._journal.windows():
            self._restore_window(window)

    def _restore_window(self, window: int) -> None:
        held = self._window(window)
        for entry in self._journal.entries(window):
            if isinstance(entry, dict):
                held.shard.restore(entry)
                held.logged_m = held.shard.m
            else:
                held.waiting.add(entry)
        held.count(min(self._marks))

    def process(self, envelope: bytes) -> Iterator[bytes]:
        message, before = opened(envelope, DistinctEdges), min(self._marks)
        self._hold(message)
        self._steps.add(message)
        whole = [window for window in message.closed if window.until is None]
        self._records.update({window.number: window.records for window in whole})
        self._incomplete.update(window.number for window in whole if not window.complete)
        sender, was_ended = message.sender, all(self._ended)
        self._marks[sender], self._ended[sender] = message.mark, message.ended
        self._filters[sender] = message.status

        started, closed = time.monotonic(), Closed()
        for more in self._advance() if min(self._marks) > before else ():
            if closed:
                yield from self._send(closed, replace(self._status(), ended=False))
            closed = more
        busy_until = _rest_until(started, 3)
        if closed or all(self._ended) != was_ended or time.monotonic() >= self._status_at:
            yield from self._send(closed, self._status())
        # A busy shard counts whole batches only, in step with the others.
        self._flush_at = max(self._flush_at, busy_until)
        self._commit()

    def _hold(self, message: DistinctEdges) -> None:
        for window, edges in message.edges:
            self._window(window).waiting.add(edges)
            self._journal.append(window, edges)

    def _send(self, closed: Closed, status: CountStatus) -> Iterator[bytes]:
        for part in range(self._layout.shards):
            windows = [(window, partials[part]) for window, partials in closed]
            yield to_shard(part, Counters(self._number, windows, status))

    def _commit(self) -> None:
        self._journal.commit(self._head())

    def _head(self) -> CountHead:
        return CountHead(
            self._marks, list(self._records.items()), [*self._incomplete], steps=self._steps.stored
        )

    def _advance(self) -> Iterator[Closed]:
        """Counts up to the slowest mark, and gives the windows and steps that end, by message."""
        mark, closed, nodes = min(self._marks), Closed(), 0
        first_open = self._windows.first_open(mark)
        ending = [self._close(number) for number in [*self._records] if number < first_open]
        for window in sorted(ending + self._steps.passed(mark), key=self._place):
            partials = self._counters(window, mark)
            closed.append((replace(window, filtered=None), partials))
            if (nodes := nodes + sum(len(part.keys) for part in partials)) >= _NODES_PER_MESSAGE:
                yield closed
                closed, nodes = [], 0
        self._count_open(mark)
        if closed:
            yield closed

    def _place(self, window: ClosedWindow) -> tuple[int, int]:
        """Records leave by the time up to which they count, and then by window."""
        end = self._windows.end(window.number) if window.until is None else window.until
        return end, window.number

    def _counters(self, window: ClosedWindow, mark: int) -> list[Partial]:
        """Counts a window up to its end, and frees it; or up to the end of a step."""
        held = self._open[window.number]
        held.count(mark, window.until)
        if window.until is None:
            del self._open[window.number]
            self._journal.drop(window.number)
        return held.shard.partials()

    def _count_open(self, mark: int) -> None:
        for window in self._windows.holding(self._windows.number(mark)):
            if window in self._open:
                self._open[window].count(mark)
                self._compact(window)

    def _close(self, window: int) -> ClosedWindow:
        complete = window not in self._incomplete
        self._incomplete.discard(window)
        return ClosedWindow(window, self._records.pop(window), complete)

    def _earliest(self) -> tuple[int, Shard | CappedShard] | None:
        """The earliest open window, and its processors."""
        return (min(self._open), self._open[min(self._open)].shard) if self._open else None

    def _compact(self, window: int) -> None:
        held = self._open[window]
        outgrown = self._journal.size(window) > 2 * held.shard.nbytes + _SMALL_LOG_BYTES
        if self._journal.durable and (outgrown or held.shard.m != held.logged_m):
            self._journal.drop(window)
            self._journal.append(window, held.shard.snapshot())
            held.logged_m = held.shard.m
            if held.waiting:
                self._journal.append(window, joined(held.waiting.batches))

    def gauges(self) -> dict[str, int]:
        windows = self._open.values()
        return {
            "stored_edges": sum(held.shard.stored_edges for held in windows),
            "memory_bytes": sum(held.shard.nbytes + held.waiting.nbytes for held in windows),
            "state_bytes": self._journal.nbytes,
        }

    def _status(self) -> CountStatus:
        started = time.monotonic()
        self._status_at = started + _STATUS_SECONDS
        running = None
        if earliest := self._earliest():
            window, shard = earliest
            if started >= self._flush_at:
                # Small batches are dear, so keeping the running estimate fresh gets 5% of the time.
                shard.flush()
                self._flush_at = _rest_until(started, 19)
            running = OpenWindow(window, shard.m, column_totals(shard.sums()))
        return CountStatus(
            **self.gauges(),
            mark=min(self._marks),
            ended=all(self._ended),
            running=running,
            filters=[] if self._number else [status for status in self._filters if status],
        )


def _rest_until(started: float, factor: int) -> float:
    """When optional work may next be done: after `factor` times as long as the last took.

    The rest has a limit, because the work since `started` may have included compiling a kernel.
    """
    now = time.monotonic()
    return now + min(factor * (now - started), _LONGEST_REST_SECONDS)
