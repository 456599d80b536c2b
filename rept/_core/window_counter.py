"""Counts one window in one process: a repeat filter, and all c processors behind it."""

from collections.abc import Callable

from rept._core.sampler import repeat_filter_for, sampler_for
from rept._core.shard import Partial
from rept._model.edges import EdgeBatch
from rept._model.settings import Settings

_CAPPED_CHUNK = 1 << 17  # the filter's working arrays come on top of the cap


class WindowCounter:
    """Takes a window's edges in the common order, in batches of any size.

    Without `repeated`, they are known to be distinct.
    """

    def __init__(
        self, settings: Settings, *, repeated: bool = True, threads: int = 1, peers: bool = False
    ) -> None:
        self.filter = repeat_filter_for(settings, repeated=repeated)
        self.sampler = sampler_for(settings, threads=threads, peers=peers)
        self._chunk = _CAPPED_CHUNK if settings.memory else None

    @property
    def nbytes(self) -> int:
        return self.filter.nbytes + self.sampler.nbytes

    def add(self, edges: EdgeBatch, tap: Callable[[EdgeBatch], None] | None = None) -> None:
        """`tap` is given the edges that pass the filter."""
        size = self._chunk or max(len(edges), 1)
        for start in range(0, len(edges), size):
            rows = slice(start, start + size)
            chunk = EdgeBatch(edges.src[rows], edges.dst[rows], None, edges.names)
            self.sampler.add(passed := self.filter.add(chunk))
            if tap:
                tap(passed)

    def counters(self, *, running: bool = False) -> list[Partial]:
        """The counters so far. With `running`, asking changes no digit of a later answer."""
        return self.sampler.counters(self.filter.account(), running=running)
