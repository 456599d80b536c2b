"""The `count` box: a shard's REPT processors count each window's edges in the common order."""

import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

from rept._core.estimates import column_totals
from rept._core.order import Waiting, in_common_order, joined
from rept._core.shard import Partial, Shard
from rept._model.edges import MAX_TIME
from rept._model.windows import Windows
from rept.operators.layout import Layout
from rept.operators.messages import (
    ClosedWindow,
    Counters,
    CountStatus,
    DistinctEdges,
    DistinctStatus,
    OpenWindow,
)
from rept.operators.state.journal import Journal
from rept.operators.wire.envelopes import opened, to_shard

_SMALL_LOG_BYTES = 1 << 20
_STATUS_SECONDS = 0.5
_LONGEST_REST_SECONDS = 15.0


@dataclass
class _Head:
    """The stored fields of a CountStage."""

    marks: list[int] = field(default_factory=list)
    """The latest mark from each shard of the distinct stage."""
    records: list[tuple[int, int]] = field(default_factory=list)
    """Each window that only some of those shards have closed, and its records so far."""
    incomplete: list[int] = field(default_factory=list)
    """Those of them that may lack records."""


class _Window:
    """An open window: its processors, and the edges that wait for the slowest sender's mark.

    Its log holds a snapshot of the processors, if one was taken, and the edges that came after.
    """

    def __init__(self, shard: Shard) -> None:
        self.shard = shard
        self.waiting = Waiting()
        self.logged_m = shard.m

    def count(self, before: int) -> None:
        if edges := self.waiting.release(before):
            self.shard.add(in_common_order(edges))


class CountStage:
    """Runs one shard's processors, and sends their counters on to be reduced as windows close."""

    def __init__(self, layout: Layout, number: int, journal: Journal) -> None:
        self._layout, self._number, self._journal = layout, number, journal
        self._windows = Windows(layout.settings.window_seconds)
        head = journal.head(_Head)
        self._marks = head.marks or [-MAX_TIME] * layout.shards
        self._records, self._incomplete = Counter(dict(head.records)), set(head.incomplete)
        self._open: dict[int, _Window] = {}
        self._filters: list[DistinctStatus | None] = [None] * layout.shards
        self._ended = [False] * layout.shards
        self._status_at = self._flush_at = 0.0
        for window in journal.windows():
            self._restore(window)

    def _window(self, window: int) -> _Window:
        if window not in self._open:
            shard = Shard(self._layout.settings, self._number, self._layout.shards)
            self._open[window] = _Window(shard)
        return self._open[window]

    def _restore(self, window: int) -> None:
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
        for window, edges in message.edges:
            self._window(window).waiting.add(edges)
            self._journal.append(window, edges)
        self._records.update({window.number: window.records for window in message.closed})
        self._incomplete.update(window.number for window in message.closed if not window.complete)
        sender, was_ended = message.sender, all(self._ended)
        self._marks[sender], self._ended[sender] = message.mark, message.ended
        self._filters[sender] = message.status

        started = time.monotonic()
        closed = self._advance() if min(self._marks) > before else []
        busy_until = _rest_until(started, 3)
        if closed or all(self._ended) != was_ended or time.monotonic() >= self._status_at:
            status = self._status()
            for part in range(self._layout.shards):
                windows = [(window, partials[part]) for window, partials in closed]
                yield to_shard(part, Counters(self._number, windows, status))
        # A busy shard counts whole batches only, in step with the others.
        self._flush_at = max(self._flush_at, busy_until)
        self._journal.commit(_Head(self._marks, list(self._records.items()), [*self._incomplete]))

    def _advance(self) -> list[tuple[ClosedWindow, list[Partial]]]:
        mark, closed = min(self._marks), []
        last = self._windows.number(mark)
        for window in sorted(number for number in self._open if number <= last):
            self._open[window].count(mark)
            if window == last:
                self._compact(window)
            else:
                partials = self._open.pop(window).shard.partials()
                complete = window not in self._incomplete
                self._incomplete.discard(window)
                closed.append((ClosedWindow(window, self._records.pop(window), complete), partials))
                self._journal.drop(window)
        return closed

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
        if self._open:
            window = min(self._open)
            shard = self._open[window].shard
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
