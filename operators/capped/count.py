"""The `count` box under --memory: a shard's capped processors count one window at a time."""

from collections.abc import Iterator
from dataclasses import replace

from rept._core.capped.node_sketch import NodeSketch
from rept._core.capped.shard import CappedShard
from rept.operators.capped.backlog import Backlog
from rept.operators.count import Closed, CountHead, CountStage
from rept.operators.messages import DistinctEdges, Filtered

_NODES_PER_MESSAGE = 1 << 16


class CappedCountStage(CountStage):
    """Edges wait in the backlog for the slowest sender's mark, however far ahead the others are."""

    def _restore(self) -> None:
        head = self._journal.head(CountHead)
        self._backlog = Backlog(self._layout, self._journal, head.backlog)
        self._filtered: dict[int, list[Filtered]] = dict(head.filtered)
        self._counting: tuple[int, CappedShard] | None = None
        mark = min(self._marks)
        if snapshot := self._backlog.snapshot():
            self._shard_of(self._windows.number(mark)).restore(snapshot)
        for edges in self._backlog.sorter.release(mark):
            self._shard_of(self._windows.number(mark)).add(edges)

    def _shard_of(self, window: int) -> CappedShard:
        if self._counting is None:
            layout = self._layout
            self._counting = window, CappedShard(layout.settings, self._number, layout.shards)
        return self._counting[1]

    def _hold(self, message: DistinctEdges) -> None:
        for _, edges in message.edges:
            self._backlog.add(edges)
        for window in message.closed:
            assert window.filtered
            self._filtered.setdefault(window.number, []).append(window.filtered)

    def _advance(self) -> Iterator[Closed]:
        mark, closed = min(self._marks), Closed()
        for edges in self._backlog.sorter.release(mark):
            assert edges.time is not None
            for window, rows in self._windows.split(edges.time):
                closed += self._close_before(window)
                self._shard_of(window).add(edges.take(rows))
            if sum(len(part.keys) for _, parts in closed for part in parts) >= _NODES_PER_MESSAGE:
                yield closed
                closed = []
        yield closed + self._close_before(first_open := self._windows.number(mark))
        self._backlog.forget_before(self._windows.start(first_open))
        if self._counting:
            shard = self._counting[1]
            self._backlog.compact(mark, shard.nbytes, shard.snapshot, self._commit)
        else:
            self._backlog.compact(mark, 0, dict, self._commit)

    def _close_before(self, first_open: int) -> Closed:
        if self._counting is None or self._counting[0] >= first_open:
            return []
        (window, shard), self._counting = self._counting, None
        nodes, filters = NodeSketch(self._layout.settings.seed), self._filtered.pop(window)
        for each in filters:
            nodes.merge(each.nodes)
        exact = all(each.exact for each in filters)
        partials = shard.partials(filter_exact=exact, sketched_nodes=nodes.estimate())
        return [(self._close(window), partials)]

    def _earliest(self) -> tuple[int, CappedShard] | None:
        return self._counting

    def gauges(self) -> dict[str, int]:
        shards = [self._counting[1]] if self._counting else []
        return {
            **super().gauges(),
            "stored_edges": sum(shard.stored_edges for shard in shards),
            "memory_bytes": sum(shard.nbytes for shard in shards) + self._backlog.sorter.nbytes,
        }

    def _head(self) -> CountHead:
        filtered = list(self._filtered.items())
        return replace(super()._head(), backlog=self._backlog.stored, filtered=filtered)
