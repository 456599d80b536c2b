"""The `report` box: publishes each window's record and alert, and the whole job's metrics."""

import json
import time
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby

from rept._core.estimates import Summary, estimate_total, reduce_window
from rept._core.plans import estimator_for
from rept._model.edges import MAX_TIME
from rept._model.tally import Tally
from rept._output.records import Record, Reporter, leading_nodes
from rept.operators.layout import Layout
from rept.operators.messages import CountStatus, DistinctStatus, Summaries
from rept.operators.rejections import LATE
from rept.operators.state.gather import Gather
from rept.operators.state.journal import Journal
from rept.operators.tally_gauges import to_gauges, transaction_gauges
from rept.operators.wire.envelopes import Output, opened, to_output

# A broker takes messages of up to 1 MiB by default, and refuses a larger one for ever.
_LARGEST_RECORD = 1_000_000


@dataclass
class _Head:
    """The stored fields of a ReportStage."""

    baseline: bytes = b""
    windows: int = 0
    last_triangles: int = 0
    incomplete: int = 0


class ReportStage:
    """Builds each window's record and alert. It runs as one shard, so they leave in time order."""

    def __init__(self, layout: Layout, number: int, journal: Journal) -> None:
        self._settings, self._journal = layout.settings, journal
        self._estimator = estimator_for(layout.settings)
        self._gather = Gather(Summary, layout.shards, journal)
        self._head = journal.head(_Head)
        # This stage alone has the same key at any --shards, so its head is what refuses a change.
        journal.commit(self._head)
        self._reporter = Reporter(layout.settings, self._head.baseline)
        self._ended = [False] * layout.shards
        self._statuses: list[CountStatus] = []

    def process(self, envelope: bytes) -> Iterator[bytes]:
        message, records = opened(envelope, Summaries), []
        self._ended[message.sender] = message.ended
        self._statuses = message.statuses or self._statuses
        for window, share in message.windows:
            if (summaries := self._gather.add(window.key, message.sender, share)) is not None:
                estimate = reduce_window(self._estimator, summaries, leading_nodes(self._settings))
                records.append(
                    self._reporter.record(
                        window.number,
                        window.records,
                        estimate,
                        complete=window.complete,
                        until=window.until,
                    )
                )
        for running, run in groupby(records, lambda record: "until" in record):
            yield from to_output(Output.RUNNING if running else Output.GLOBAL, map(_keyed, run))
        closed = [record for record in records if "until" not in record]
        yield from to_output(Output.ALERTS, (_keyed(each) for each in closed if each["alert"]))
        if closed:
            self._head.baseline = self._reporter.history()
            self._head.windows += len(closed)
            self._head.incomplete += sum(not record["complete"] for record in closed)
            self._head.last_triangles = round(closed[-1]["triangles"])
        if message.windows:
            self._journal.commit(self._head)

    def gauges(self) -> dict[str, int]:
        """The metrics of the whole job, by the names in docs/monitoring.md."""
        if not self._statuses:
            return {}
        shards, filters = self._statuses, self._statuses[0].filters
        both: list[CountStatus | DistinctStatus] = [*shards, *filters]
        tally, first = Tally(), filters[0] if filters else DistinctStatus(0, 0, 0, 0, Tally())
        for status in filters:
            tally.add(status.tally)
        mark = min(status.mark for status in shards)
        lag = int(time.time() * 1e3 - mark / 1e3) if abs(mark) < MAX_TIME else -1
        m, triangles = self._running()
        return {
            **to_gauges(tally, ended=all(self._ended), losses=first.losses),
            **transaction_gauges(first.open_transaction),
            "lost_offsets": first.lost_offsets,
            "incomplete_windows": self._head.incomplete,
            "repeats": sum(status.repeats for status in filters),
            "late": tally.rejected[LATE],
            "stored_edges": sum(status.stored_edges for status in shards),
            "memory_bytes": sum(status.memory_bytes for status in both),
            "memory_cap_bytes": self._settings.memory or 0,
            "state_bytes": sum(status.state_bytes for status in both),
            "open_windows": max((status.open_windows for status in filters), default=0),
            "m": m,
            "event_time_lag_ms": lag,
            "open_window_triangles": triangles,
            "last_window_triangles": self._head.last_triangles,
            "closed_windows": self._head.windows,
        }

    def _running(self) -> tuple[int, int]:
        """The open window's m, and its triangles so far."""
        running = [status.running for status in self._statuses if status.running]
        if not running:
            return self._estimator.first_m, 0
        window = max(shard.number for shard in running)
        running = [shard for shard in running if shard.number == window]
        estimate, _ = estimate_total(self._estimator, [shard.sums for shard in running])
        return max(shard.m for shard in running), round(estimate.item())


def _keyed(record: Record) -> tuple[str | None, str]:
    return record["window_start"], _fitted(record)


def _fitted(record: Record) -> str:
    """The record as JSON. If it would not fit a message, it names fewer of its top nodes."""
    text, top = json.dumps(record), list(record["top"])
    while top and (excess := len(text) - _LARGEST_RECORD) > 0:
        while top and excess > 0:
            excess -= len(json.dumps(top.pop())) + len(", ")
        text = json.dumps({**record, "top": top, "top_omitted": len(record["top"]) - len(top)})
    return text
