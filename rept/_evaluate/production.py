"""One run of one of rept's own methods, by the code that `rept count` and `rept run` use."""

import time
from typing import NamedTuple

from rept._core.estimates import NodeEstimates, WindowEstimate, reduce_nodes, reduce_window
from rept._core.node_index import Int32s
from rept._core.plans import estimator_for
from rept._core.shard import Shard
from rept._core.window_counter import WindowCounter
from rept._evaluate.graph import Graph
from rept._model.settings import Settings


class Run(NamedTuple):
    window: WindowEstimate
    nodes: NodeEstimates
    numbers: Int32s
    """The graph's number for each of `nodes`."""
    seconds: float
    """CPU time of the counting."""


def run_rept(graph: Graph, settings: Settings) -> Run:
    started = time.thread_time()
    if settings.memory is None:
        shard = Shard(settings)
        shard.add(graph.edges)
        shard.flush()
        seconds, partials = time.thread_time() - started, shard.counters()
    else:
        window = WindowCounter(settings)
        window.add(graph.edges)
        partials, seconds = window.counters(), time.thread_time() - started
    estimator = estimator_for(settings)
    nodes, summary = reduce_nodes(estimator, partials, 0)
    return Run(
        reduce_window(estimator, [summary], 0), nodes, graph.index.number(nodes.keys), seconds
    )
