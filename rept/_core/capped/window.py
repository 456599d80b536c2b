"""A whole window under a cap, in one process: the repeat filter, and all c processors behind it."""

from rept._core.capped.filter import CappedFilter
from rept._core.capped.shard import CappedShard
from rept._core.shard import Partial
from rept._model.edges import EdgeBatch
from rept._model.settings import Settings

_STEP = 1 << 17


class CappedWindow:
    """It takes a window's edges in the common order, with their repeats, in batches of any size."""

    def __init__(self, settings: Settings, *, threads: int = 1) -> None:
        self.filter = CappedFilter(settings)
        self.shard = CappedShard(settings, threads=threads)

    @property
    def nbytes(self) -> int:
        return self.filter.nbytes + self.shard.nbytes

    def add(self, edges: EdgeBatch) -> None:
        for start in range(0, len(edges), _STEP):
            rows = slice(start, start + _STEP)
            step = EdgeBatch(edges.src[rows], edges.dst[rows], None, edges.names)
            self.shard.add(self.filter.add(step))

    def partials(self) -> list[Partial]:
        """The counters so far. More edges can be added afterwards."""
        nodes = self.filter.nodes.estimate()
        return self.shard.partials(filter_exact=self.filter.exact, sketched_nodes=nodes)

    def peek(self) -> list[Partial]:
        """The counters so far. Unlike `partials`, it changes no digit of a later answer."""
        nodes = self.filter.nodes.estimate()
        return self.shard.peek(filter_exact=self.filter.exact, sketched_nodes=nodes)
