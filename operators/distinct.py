"""The `distinct` box: drops repeated edges, and holds the rest until no earlier one can come."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rept._core.order import Waiting
from rept._core.repeat_filter import Distinct
from rept._model.edges import MAX_TIME, EdgeBatch
from rept._model.folded import counts_of, records_in, with_counts
from rept._model.schedule import Schedule, Stop
from rept._model.tally import Tally
from rept._open_windows import timed_filter
from rept._output.records import heading
from rept.operators.capped.backlog import Logs
from rept.operators.layout import Layout
from rept.operators.messages import ClosedWindow, DecodedEdges, DistinctEdges, DistinctStatus
from rept.operators.rejections import LATE, edge_rejections, loss_rejection
from rept.operators.state.journal import Journal
from rept.operators.tally_gauges import TOO_EARLY
from rept.operators.topic_progress import Place, TopicProgress, released_place
from rept.operators.topic_view import Loss
from rept.operators.wire.envelopes import EVERY_SHARD, Output, opened, to_output, to_shard
from rept.operators.wire.positions import Positions

AHEAD_BYTES = 64 << 20
"""Memory for the windows after the earliest. Those that do not fit wait in state, on disk."""

_EDGES_PER_MESSAGE = 1 << 18
_EDGES_PER_STEP = 1 << 21
_FEWEST_RELEASED = 1 << 16
_RELEASE_SECONDS = 0.9


@dataclass
class DistinctHead:
    """The stored fields of a DistinctStage. Each window's log holds its edges."""

    place: Place | None = None
    clock: list[Any] | None = None
    """State format 1 had this in place of `place`."""
    mark: int = -MAX_TIME
    """Edges before it have been sent on, and windows that end by it are closed."""
    target: int = -MAX_TIME
    """Where the clock allows the mark to go."""
    latest: int = -MAX_TIME
    records: list[tuple[int, int]] = field(default_factory=list)
    """Each open window, and its number of records."""
    repeats: int = 0
    """In closed windows."""
    tally: Tally = field(default_factory=Tally)
    backlog: Logs | None = None
    """Under --memory, the logs are those of a Backlog."""
    every_seconds: int | None = None
    steps: list[tuple[int, int, int]] = field(default_factory=list)
    """Those of --every that the mark has not passed, as `Schedule.steps` gives them."""
    unstepped: list[int] = field(default_factory=list)
    """Windows that began under another --every, until the count stage has been told."""


class DistinctStage:
    """Filters one share of the edges, keeps event time, rejects late records and closes windows.

    Under --memory, capped/distinct.py replaces how edges are held and released.
    """

    def __init__(
        self, layout: Layout, number: int, journal: Journal, now: Callable[[], float] = time.time
    ) -> None:
        self._layout, self._number, self._journal, self._now = layout, number, journal, now
        head = journal.head(DistinctHead)
        place = head.place if head.clock is None else released_place(head.clock, now())
        self._topic = TopicProgress(layout, place, now())
        self._losses: dict[int, Loss] = {}
        self._mark, self._target, self._latest = head.mark, head.target, head.latest
        same_steps = head.every_seconds == layout.settings.every_seconds
        self._schedule = Schedule(layout.settings, head.records, head.steps if same_steps else ())
        self._windows, self._records = self._schedule.windows, self._schedule.records
        self._unstepped = head.unstepped if same_steps else [*self._records]
        self._repeats, self._tally = head.repeats, head.tally
        self._filters: dict[int, Distinct | Waiting] = {}
        self._panes: dict[int, Distinct] = {}
        """With --slide, these spare the windows' filters most repeats. They are not stored."""
        self._unsent = 0
        self._sent_at = 0.0
        self._end: int | None = None

    def process(self, envelope: bytes) -> Iterator[bytes]:
        message, now = opened(envelope, DecodedEdges), self._now()
        if message.tally:
            self._tally.add(message.tally)
        if message.edges:
            yield from self._add(with_counts(message.edges, message.counts), message.positions)
        self._keep_time(message, now)
        yield from self._tell_of_losses()
        if (
            self._windows.number(self._target) > self._windows.number(self._mark)
            or (self._target > self._mark and self._worth_releasing())
            or now - self._sent_at >= _RELEASE_SECONDS
        ):
            self._sent_at, self._unsent = now, 0
            # Only a topic keeps sending messages, each of which can release one more step.
            yield from self._release(in_steps=self._layout.topic is not None)
        self._tidy()
        self._commit()

    def _worth_releasing(self) -> bool:
        held = sum(map(len, self._filters.values()))
        return self._unsent >= max(_FEWEST_RELEASED, held // 8)

    def _commit(self) -> None:
        self._journal.commit(self._head())

    def _head(self) -> DistinctHead:
        return DistinctHead(
            place=self._topic.state(),
            mark=self._mark,
            target=self._target,
            latest=self._latest,
            records=list(self._records.items()),
            repeats=self._repeats,
            tally=self._tally,
            every_seconds=self._layout.settings.every_seconds,
            steps=self._schedule.steps,
            unstepped=self._unstepped,
        )

    def gauges(self) -> dict[str, int]:
        filters = [*self._filters.values(), *self._panes.values()]
        return {
            "repeats": self._repeats
            + sum(self._repeats_in(n, self._records[n]) for n in self._filters),
            "open_windows": len(self._records),
            "memory_bytes": sum(held.nbytes for held in filters),
            "state_bytes": self._journal.nbytes,
        }

    def _repeats_in(self, window: int, records: int) -> int:
        """With --slide, only windows that follow end to end count, so no record counts twice."""
        held = self._filters[window]
        counts = isinstance(held, Distinct) and window % self._windows.overlap == 0
        return records - len(held) if counts else 0

    def _keep_time(self, message: DecodedEdges, now: float) -> None:
        self._latest = max(self._latest, message.latest)
        if self._layout.topic is None:
            self._target = max(self._target, message.mark)
            return
        for read in message.read:
            self._topic.saw_records(read, now)
        if message.view:
            self._topic.saw_topic(message.view, now)
        self._target = max(self._target, self._topic.mark(now))
        if self._end is None and self._topic.at_end():
            if self._latest > -MAX_TIME:
                last_window = self._windows.number(self._latest)
                self._target = max(self._target, self._windows.end(last_window))
            self._end = self._target

    def _tell_of_losses(self) -> Iterator[bytes]:
        """Every shard notices the same losses, so only the first publishes them."""
        losses, self._topic.losses = self._topic.losses, []
        self._losses.update((loss.partition, loss) for loss in losses)
        if self._number == 0:
            topic = str(self._layout.topic)
            yield from to_output(Output.REJECTED, (loss_rejection(topic, loss) for loss in losses))

    def _add(self, edges: EdgeBatch, positions: Positions | None) -> Iterator[bytes]:
        assert edges.time is not None
        if self._topic.from_time > -MAX_TIME:
            kept = edges.time >= self._topic.from_time
            if early := records_in(edges.take(~kept)):
                self._tally.counted -= early
                self._tally.skipped[TOO_EARLY] += early
                edges, positions = edges.take(kept), positions and positions.take(kept)
        assert edges.time is not None
        first_open, late = self._windows.number(self._mark), []
        for pane, rows in self._windows.split(edges.time):
            part = edges.take(rows)
            assert part.time is not None
            if pane < first_open:
                assert positions is not None  # only edges from files lack them, and none is late
                late.append(self._reject(pane, part, positions.take(rows)))
                continue
            if pane == first_open:
                # A delayed record of an open window takes the next place in the common order.
                part.time = np.maximum(part.time, self._mark)
            self._hold(pane, with_counts(part, None), records_in(part))
            self._schedule.add(pane, part.time, counts_of(part))
        yield from to_output(Output.REJECTED, (record for some in late for record in some))

    def _hold(self, pane: int, edges: EdgeBatch, records: int) -> None:
        if self._windows.overlap > 1 and not self._layout.settings.assume_distinct:
            if pane not in self._panes:
                self._panes[pane] = Distinct(timed=True)
            edges = self._panes[pane].add(edges)
        for window in self._windows.holding(pane) if edges else ():
            self._hold_in(window, edges)

    def _hold_in(self, window: int, edges: EdgeBatch) -> None:
        if window not in self._records:
            self._filters[window] = timed_filter(self._layout.settings)
        held = self._filters.get(window)
        if held is None:
            self._journal.append(window, edges)
            return
        known = len(held)
        if news := held.add(edges):
            self._journal.append(window, news)
        self._unsent += len(held) - known

    def _reject(self, pane: int, edges: EdgeBatch, positions: Positions) -> Iterator[Any]:
        self._tally.counted -= records_in(edges)
        self._tally.rejected[LATE] += records_in(edges)
        slide, window = self._layout.settings.slide_seconds, self._windows.holding(pane)[0]
        start = heading(self._windows.seconds, window, slide)["window_start"]
        detail = f"the window of {start or 'all time'} had closed"
        return edge_rejections(LATE, detail, self._layout.topic, edges, positions)

    def _filter(self, window: int) -> Distinct | Waiting:
        if window not in self._filters:
            held = self._filters[window] = timed_filter(self._layout.settings)
            for edges in self._journal.entries(window):
                held.add(edges)
            held.release(self._mark)
        return self._filters[window]

    def _release(self, *, in_steps: bool) -> Iterator[bytes]:
        pieces: list[tuple[int, EdgeBatch]] = []
        closed: list[ClosedWindow] = []
        queued = released = 0
        windows = sorted(n for n in self._records if self._windows.start(n) < self._target)
        for at, earliest in enumerate(windows):
            mark = min(self._target, self._windows.end(earliest))
            for window in windows[at : at + self._windows.overlap]:
                if self._windows.start(window) >= mark:
                    break
                edges = self._filter(window).release(mark)
                for start in range(0, len(edges), _EDGES_PER_MESSAGE):
                    if queued >= _EDGES_PER_MESSAGE:
                        yield self._message(pieces, closed)
                        pieces, closed, queued = [], [], 0
                    pieces.append((window, edges.take(slice(start, start + _EDGES_PER_MESSAGE))))
                    queued += len(pieces[-1][1])
                released += len(edges)
            closed += self._reach(mark)
            if mark == self._target or (in_steps and released >= _EDGES_PER_STEP):
                break
        else:
            self._mark = self._target
        self._forget_gaps()
        yield self._message(pieces, closed)

    def _forget_gaps(self) -> None:
        self._topic.forget_before(self._windows.start(self._windows.first_open(self._mark)))

    def _reach(self, mark: int) -> list[ClosedWindow]:
        """Moves the mark, once all edges before it are sent on. Gives the windows and steps."""
        self._mark = mark
        return [self._close(stop) for stop in self._schedule.due(mark)]

    def _close(self, stop: Stop) -> ClosedWindow:
        if stop.until is None:
            self._repeats += self._repeats_in(stop.window, stop.records)
            del self._filters[stop.window]
            self._journal.drop(stop.window)
        return self._closed(stop)

    def _closed(self, stop: Stop) -> ClosedWindow:
        complete = self._topic.is_complete(self._windows.start(stop.window), stop.time)
        return ClosedWindow(stop.window, stop.records, complete, until=stop.until)

    def _message(self, pieces: list[tuple[int, EdgeBatch]], closed: list[ClosedWindow]) -> bytes:
        ended = self._end is not None and self._mark >= self._end
        status = DistinctStatus(
            **self.gauges(),
            tally=self._tally,
            lost_offsets=self._topic.lost_offsets,
            losses=[*self._losses.values()],
            open_transaction=self._topic.open_transaction,
        )
        unstepped, self._unstepped = self._unstepped, []
        message = DistinctEdges(self._number, self._mark, pieces, closed, ended, status, unstepped)
        return to_shard(EVERY_SHARD, message)

    def _tidy(self) -> None:
        """Keep the earliest open window in memory, and as many of the next as fit."""
        current = self._windows.number(self._mark)
        for pane in [n for n in self._panes if n < current or n not in self._filters]:
            del self._panes[pane]
        if not (self._journal.durable and self._records):
            return
        earliest, room = min(self._records), AHEAD_BYTES
        self._filter(earliest)
        for window in sorted(self._filters)[1:]:
            room -= self._filters[window].nbytes
            # Never park the next window: new records go there while the earliest waits out
            # --lateness.
            if room < 0 and window > earliest + self._windows.overlap:
                del self._filters[window]
