"""Counting a whole input in this process, by the same steps as the Flink job."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from rept._core import triangle_free
from rept._core.estimates import NodeEstimates, WindowEstimate, reduce_nodes, reduce_window
from rept._core.order import Waiting, in_common_order, joined
from rept._core.plans import Plan, plan_for
from rept._core.repeat_filter import Distinct
from rept._core.shard import Shard
from rept._core.threads import ahead, cores
from rept._model.edges import MAX_TIME, EdgeBatch
from rept._model.settings import Settings
from rept._model.windows import Windows
from rept._output.records import Record, Reporter, leading_nodes

_STEP = 1 << 18
_NO_NODES = NodeEstimates(
    np.empty(0, np.int64), {}, np.empty(0), np.empty(0), np.empty(0), np.empty(0, np.int64)
)

Counted = tuple[int, int, NodeEstimates, WindowEstimate]
"""A window's number, its records, and its estimates."""


@dataclass
class WindowResult:
    record: Record
    nodes: NodeEstimates


def timed_filter(settings: Settings) -> Distinct | Waiting:
    """What holds a window's timed edges until they can be put in order."""
    return Waiting() if settings.assume_distinct else Distinct(timed=True)


def count_batches(
    batches: Iterable[EdgeBatch],
    settings: Settings,
    progress: Callable[[float, float | None], None] = lambda done, total: None,
) -> Iterator[WindowResult]:
    """Each window's result, in time order. Input need not be sorted, so they come at its end.

    `progress` follows the counting that is left once the input has been read.
    """
    batches = iter(batches)
    if (first := next(batches, None)) is None:
        return
    if first.time is None:
        settings = replace(settings, window_seconds=None)
        windows = _count_untimed(chain([first], batches), settings)
    else:
        windows = _count_timed(chain([first], batches), settings, progress)
    reporter = Reporter(settings)
    for number, records, nodes, estimate in windows:
        yield WindowResult(reporter.record(number, records, estimate), nodes)


def _reduced(plan: Plan, shard: Shard, settings: Settings) -> tuple[NodeEstimates, WindowEstimate]:
    nodes, summary = reduce_nodes(plan, shard.partials(), leading_nodes(settings))
    return nodes, reduce_window(plan, [summary], leading_nodes(settings))


def _count_untimed(batches: Iterable[EdgeBatch], settings: Settings) -> Iterator[Counted]:
    distinct, shard, records = Distinct(timed=False), Shard(settings, threads=cores()), 0
    for batch in ahead(batches):
        records += len(batch)
        shard.add(batch if settings.assume_distinct else distinct.add(batch))
    yield 0, records, *_reduced(plan_for(settings), shard, settings)


class _Window:
    """It gets a filter only once it has outgrown the shortcut for tiny windows."""

    def __init__(self) -> None:
        self.records = 0
        self.few: list[EdgeBatch] = []
        self.held: Distinct | Waiting | None = None

    def add(self, edges: EdgeBatch, settings: Settings) -> None:
        self.records += len(edges)
        self.few.append(edges)
        if self.records > triangle_free.MOST_RECORDS:
            self.filtered(settings)

    def filtered(self, settings: Settings) -> Distinct | Waiting:
        if self.held is None:
            self.held = timed_filter(settings)
        if self.few:
            self.held.add(joined(self.few))
            self.few = []
        return self.held


def _count_timed(
    batches: Iterable[EdgeBatch],
    settings: Settings,
    progress: Callable[[float, float | None], None],
) -> Iterator[Counted]:
    windows, plan, threads = Windows(settings.window_seconds), plan_for(settings), cores()
    opened: defaultdict[int, _Window] = defaultdict(_Window)
    for batch in ahead(batches):
        assert batch.time is not None
        for number, rows in windows.split(batch.time):
            opened[number].add(batch.take(rows), settings)
    done, total = 0, sum(len(window.held or ()) for window in opened.values())
    for number in sorted(opened):
        window = opened.pop(number)
        records = window.records
        if window.held is None and (
            estimate := triangle_free.estimate_if_triangle_free(
                plan, joined(window.few), assume_distinct=settings.assume_distinct
            )
        ):
            yield number, records, _NO_NODES, estimate
            continue
        edges = window.filtered(settings).release(MAX_TIME)
        del window
        edges, shard = in_common_order(edges), Shard(settings, threads=threads)
        for start in range(0, len(edges), _STEP):
            shard.add(part := edges.take(slice(start, start + _STEP)))
            progress(done := done + len(part), total)
        yield number, records, *_reduced(plan, shard, settings)
