"""A shortcut for tiny windows without a triangle, which is most of them in sparse traffic.

Every processor finds nothing in such a window, so its estimate follows from its sizes alone.
"""

from collections import defaultdict
from functools import lru_cache

from rept._core.capped.filter import SLICES
from rept._core.capped.processor import FIXED_BYTES
from rept._core.capped.shard import MOST_BYTES_PER_EDGE
from rept._core.estimates import Summary, WindowEstimate, column_totals, reduce_window
from rept._core.plans import Estimator, Sums
from rept._model.edges import EdgeBatch
from rept._model.settings import Settings

MOST_RECORDS = 128


def estimate_if_triangle_free(
    settings: Settings, estimator: Estimator, edges: EdgeBatch
) -> tuple[WindowEstimate, dict[int, set[int]]] | None:
    """The estimate for these edges, and each node's neighbours; or None if they must be counted."""
    if settings.memory is not None:
        names = sum(4 * len(name) + 1 for name in edges.names.values())
        most = FIXED_BYTES + MOST_BYTES_PER_EDGE * len(edges) + names
        # Any slice of the filter may get all the edges. It holds one for each 10 bytes, or more.
        if (
            len(edges) > max(settings.shares.filter // (10 * SLICES), 100)
            or most > settings.shares.processor
        ):
            return None
    assume_distinct = settings.assume_distinct
    neighbours: defaultdict[int, set[int]] = defaultdict(set)
    for u, v in zip(edges.src.tolist(), edges.dst.tolist(), strict=True):
        if not neighbours[u].isdisjoint(neighbours[v]) or (assume_distinct and v in neighbours[u]):
            return None
        neighbours[u].add(v)
        neighbours[v].add(u)
    return _estimate(
        estimator, sum(map(len, neighbours.values())) // 2, len(neighbours)
    ), neighbours


@lru_cache(maxsize=4096)
def _estimate(estimator: Estimator, edges: int, nodes: int) -> WindowEstimate:
    m = estimator.first_m
    while edges > estimator.last_edge(m):
        m *= 2
    summary = Summary(m, edges, nodes, wedges=0, sums=column_totals(Sums.zeros(0)), leading=[])
    return reduce_window(estimator, [summary], 0)
