"""The `distinct` box: drops repeated edges, and holds the rest until no earlier one can come."""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

from rept._core.order import joined
from rept._model.edges import MAX_TIME, EdgeBatch
from rept._model.folded import records_in, with_counts
from rept._model.tally import Tally
from rept._output.records import heading
from rept._windows.hold import Released
from rept._windows.schedule import Schedule, Stop
from rept._windows.windower import Windower
from rept.operators.distinct_holds import hold_for
from rept.operators.first_history import first_history
from rept.operators.layout import Layout
from rept.operators.messages import ClosedWindow, DecodedEdges, DistinctEdges, DistinctStatus
from rept.operators.new_edge_filter import new_edge_filter
from rept.operators.rejections import LATE, edge_rejections, loss_rejection
from rept.operators.state.backlog import Logs
from rept.operators.state.journal import Journal
from rept.operators.tally_gauges import TOO_EARLY
from rept.operators.topic_progress import Place, TopicProgress, released_place
from rept.operators.topic_view import Loss
from rept.operators.window_filters import WindowFilters
from rept.operators.wire.envelopes import EVERY_SHARD, Output, opened, to_output, to_shard
from rept.operators.wire.positions import Positions

_RELEASE_SECONDS = 0.9


@dataclass
class DistinctHead:
    """The stored fields of a DistinctStage."""

    place: Place | None = None
    clock: list[Any] | None = None
    """State format 1 had this in place of `place`."""
    mark: int = -MAX_TIME
    """The watermark. Edges before it have been sent on, and windows that end by it are closed."""
    target: int = -MAX_TIME
    """Where the clock allows the mark to go."""
    latest: int = -MAX_TIME
    records: list[tuple[int, int]] = field(default_factory=list)
    """Each open window, and its number of records."""
    repeats: int = 0
    """The repeats so far, apart from those that a restore can work out again."""
    tally: Tally = field(default_factory=Tally)
    backlog: Logs | None = None
    """Under --memory: the logs of the waiting records."""
    every_seconds: int | None = None
    steps: list[tuple[int, int, int]] = field(default_factory=list)
    """The steps of --every that the mark has not passed, as `Schedule.steps` gives them."""
    unstepped: list[int] = field(default_factory=list)
    """Windows that began under another --every, until the count stage has been told."""


Pieces = list[tuple[int, EdgeBatch]]
"""Batches of edges, each with the number of its window."""


@dataclass
class _Sending:
    """The contents of the next message, and how many rows they came from."""

    edges: Pieces = field(default_factory=list)
    new_edges: Pieces = field(default_factory=list)
    closed: list[ClosedWindow] = field(default_factory=list)
    rows: int = 0


class DistinctStage:
    """Drives a `Windower` over one share of the edges, by the topic's clock, and sends them on."""

    def __init__(
        self, layout: Layout, number: int, journal: Journal, now: Callable[[], float] = time.time
    ) -> None:
        self._layout, self._number, self._journal, self._now = layout, number, journal, now
        head, settings = journal.head(DistinctHead), layout.settings
        place = head.place if head.clock is None else released_place(head.clock, now())
        self._topic = TopicProgress(layout, place, now())
        self._losses: dict[int, Loss] = {}
        self._target, self._latest, self._tally = head.target, head.latest, head.tally
        same_steps = head.every_seconds == settings.every_seconds
        schedule = Schedule(settings, head.records, head.steps if same_steps else ())
        self._windows, self._records = schedule.windows, schedule.records
        self._unstepped = head.unstepped if same_steps else [*self._records]
        self._filters = WindowFilters(settings, schedule)
        self._hold = hold_for(layout, journal, schedule, self._filters, head.backlog, head.mark)
        self._hold.repeats = head.repeats
        for item in Windower(Schedule(settings), self._hold).advance(head.mark):
            assert not isinstance(item, Stop)
            self._filters.sift(self._windows.number(item.first), item.edges)
        self._windower = Windower(schedule, self._hold, head.mark)
        history = first_history(layout, journal)
        self._new = new_edge_filter(settings, number, layout.shards, journal, schedule, history)
        self._sent_at = 0.0
        self._end: int | None = None

    def process(self, envelope: bytes) -> Iterator[bytes]:
        message, now = opened(envelope, DecodedEdges), self._now()
        if message.tally:
            self._tally.add(message.tally)
        if message.edges:
            yield from self._add(with_counts(message.edges, message.counts), message.positions)
        if self._new:
            self._new.saw_time(message.earliest)
        self._keep_time(message, now)
        yield from self._tell_of_losses()
        mark = self._windower.mark
        if (
            self._windows.number(self._target) > self._windows.number(mark)
            or (self._target > mark and self._hold.worth_releasing())
            or now - self._sent_at >= _RELEASE_SECONDS
        ):
            self._sent_at = now
            # Only a topic keeps sending messages, each of which can release some more.
            yield from self._release(
                math.inf if self._layout.topic is None else self._hold.enough()
            )
        self._hold.tidy(self._windower.mark, self._commit)
        self._commit()
        if self._new:
            self._new.commit()

    def _commit(self) -> None:
        self._journal.commit(self._head())

    def _head(self) -> DistinctHead:
        return DistinctHead(
            place=self._topic.state(),
            mark=self._windower.mark,
            target=self._target,
            latest=self._latest,
            records=list(self._records.items()),
            repeats=self._hold.repeats,
            tally=self._tally,
            backlog=self._hold.stored,
            every_seconds=self._layout.settings.every_seconds,
            steps=self._windower.schedule.steps,
            unstepped=self._unstepped,
        )

    def gauges(self) -> dict[str, int]:
        in_open = sum(self._repeats_in(*window) for window in self._records.items())
        return {
            "repeats": self._hold.repeats + in_open,
            "open_windows": len(self._records),
            "memory_bytes": self._hold.nbytes + self._filters.nbytes,
            "state_bytes": self._journal.nbytes + (self._new.state_bytes if self._new else 0),
            "history_bytes": self._new.nbytes if self._new else 0,
            "pair_state_bytes": self._new.pair_state_bytes if self._new else 0,
            "pairs": self._new.pairs if self._new else 0,
        }

    def _repeats_in(self, window: int, records: int) -> int:
        """A window's repeats. With --slide, only windows that follow end to end have any."""
        if window % self._windows.overlap:
            return 0
        return self._hold.repeats_in(window, records) + self._filters.dropped(window)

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
        """Publishes the offsets that retention took. Only shard 0 does, as all see the same."""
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
        if (late := self._windower.add(edges)) is not None:
            assert positions is not None  # only edges from files lack them, and none is late
            rejections = self._reject(edges.take(late), positions.take(late))
            yield from to_output(Output.REJECTED, rejections)

    def _reject(self, edges: EdgeBatch, positions: Positions) -> Iterator[Any]:
        assert edges.time is not None
        self._tally.counted -= records_in(edges)
        self._tally.rejected[LATE] += records_in(edges)
        for pane, rows in self._windows.split(edges.time):
            slide, window = self._layout.settings.slide_seconds, self._windows.holding(pane)[0]
            start = heading(self._windows.seconds, window, slide)["window_start"]
            detail = f"the window of {start or 'all time'} had closed"
            yield from edge_rejections(
                LATE, detail, self._layout.topic, edges.take(rows), positions.take(rows)
            )

    def _release(self, enough: float) -> Iterator[bytes]:
        """Moves the mark towards the target, and sends the edges and the stops that it passes."""
        sending = _Sending()
        for item in self._windower.advance(self._target, enough):
            if isinstance(item, Stop):
                sending.closed.append(self._close(item))
                continue
            for edges, new_edges, rows in self._sift(item):
                if sending.rows >= self._hold.message_rows:
                    yield self._message(sending)
                    sending = _Sending()
                sending.edges += edges
                sending.new_edges += new_edges
                sending.rows += rows
        first_open = self._windows.first_open(self._windower.mark)
        self._topic.forget_before(self._windows.start(first_open))
        yield self._message(sending)

    def _sift(self, released: Released) -> Iterator[tuple[Pieces, Pieces, int]]:
        """Yields, a chunk at a time, the edges and the new edges to send, and their rows."""
        pane, overlap = self._windows.number(released.first), self._windows.overlap
        for piece in self._new.sift(pane, released.edges) if self._new else ():
            yield [], [piece], len(piece[1])
        for edges in released.edges.chunks(max(self._hold.message_rows // overlap, 1)):
            yield self._filters.sift(pane, edges), [], len(edges) * overlap

    def _close(self, stop: Stop) -> ClosedWindow:
        if stop.until is None:
            self._hold.repeats += self._repeats_in(stop.window, stop.records)
            self._hold.close(stop.window)
        complete = self._topic.is_complete(self._windows.start(stop.window), stop.time)
        filtered = self._filters.account(stop)
        window = ClosedWindow(stop.window, stop.records, complete, filtered, stop.until)
        if self._new:
            window.new_edges = self._new.account(stop)
        return window

    def _message(self, sending: _Sending) -> bytes:
        mark = self._windower.mark
        status = DistinctStatus(
            **self.gauges(),
            tally=self._tally,
            lost_offsets=self._topic.lost_offsets,
            losses=[*self._losses.values()],
            open_transaction=self._topic.open_transaction,
        )
        ended = self._end is not None and mark >= self._end
        unstepped, self._unstepped = self._unstepped, []
        edges, new = _by_window(sending.edges), _by_window(sending.new_edges)
        message = DistinctEdges(
            self._number, mark, edges, sending.closed, ended, status, unstepped, new
        )
        return to_shard(EVERY_SHARD, message)


def _by_window(pieces: Pieces) -> Pieces:
    """One batch for each window, since each costs the count stage an entry in its journal."""
    batches: dict[int, list[EdgeBatch]] = {}
    for window, edges in pieces:
        batches.setdefault(window, []).append(edges)
    return [(window, joined(own)) for window, own in batches.items()]
