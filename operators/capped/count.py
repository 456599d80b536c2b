"""The `count` box under --memory: a shard's capped processors count the windows of one moment."""

from dataclasses import replace

from rept._core.capped.node_sketch import NodeSketch
from rept._core.capped.shard import CappedShard
from rept._core.shard import Partial
from rept.operators.capped.backlog import Backlog
from rept.operators.count import CountHead, CountStage
from rept.operators.messages import ClosedWindow, DistinctEdges, Filtered


class CappedCountStage(CountStage):
    """Edges wait in a backlog for the slowest sender's mark, however far ahead the others are.

    Windows take turns among as many backlogs as overlap, so that a time tells an edge's window.
    """

    def _restore(self) -> None:
        head, lanes = self._journal.head(CountHead), self._windows.overlap
        stored = [head.backlog, *head.more_backlogs] if head.backlog else [None] * lanes
        self._backlogs = [
            Backlog(self._layout, self._journal, logs, lane, lanes)
            for lane, logs in enumerate(stored)
        ]
        self._filtered: dict[int, list[Filtered]] = dict(head.filtered)
        self._counting: dict[int, CappedShard] = {}
        mark = min(self._marks)
        for window in self._windows.holding(self._windows.number(mark)):
            if snapshot := self._backlog_of(window).snapshot():
                self._shard_of(window).restore(snapshot)
            self._count(window, mark)

    def _backlog_of(self, window: int) -> Backlog:
        return self._backlogs[window % len(self._backlogs)]

    def _shard_of(self, window: int) -> CappedShard:
        if window not in self._counting:
            layout = self._layout
            self._counting[window] = CappedShard(layout.settings, self._number, layout.shards)
        return self._counting[window]

    def _hold(self, message: DistinctEdges) -> None:
        for window, edges in message.edges:
            self._backlog_of(window).add(edges)
        for closed in message.closed:
            assert closed.filtered
            if closed.until is None:
                self._filtered.setdefault(closed.number, []).append(closed.filtered)

    def _count(self, window: int, before: int) -> None:
        for edges in self._backlog_of(window).sorter.release(before):
            self._shard_of(window).add(edges)

    def _counters(self, window: ClosedWindow, mark: int) -> list[Partial]:
        self._count(window.number, min(self._place(window)[0], mark))
        if window.filtered:
            filters, counters = [window.filtered], self._counting[window.number].peek
        else:
            filters = self._filtered.pop(window.number)
            counters = self._counting.pop(window.number).partials
        nodes = NodeSketch(self._layout.settings.seed)
        for each in filters:
            nodes.merge(each.nodes)
        exact = all(each.exact for each in filters)
        return counters(filter_exact=exact, sketched_nodes=nodes.estimate())

    def _count_open(self, mark: int) -> None:
        for window in self._windows.holding(self._windows.number(mark)):
            self._count(window, mark)
            backlog = self._backlog_of(window)
            backlog.forget_before(self._windows.start(window))
            if shard := self._counting.get(window):
                backlog.compact(mark, shard.nbytes, shard.snapshot, self._commit)
            else:
                backlog.compact(mark, 0, dict, self._commit)

    def _earliest(self) -> tuple[int, CappedShard] | None:
        return min(self._counting.items(), default=None)

    def gauges(self) -> dict[str, int]:
        shards = self._counting.values()
        waiting = sum(backlog.sorter.nbytes for backlog in self._backlogs)
        return {
            **super().gauges(),
            "stored_edges": sum(shard.stored_edges for shard in shards),
            "memory_bytes": sum(shard.nbytes for shard in shards) + waiting,
        }

    def _head(self) -> CountHead:
        first, *others = (backlog.stored for backlog in self._backlogs)
        filtered = list(self._filtered.items())
        return replace(super()._head(), backlog=first, more_backlogs=others, filtered=filtered)
