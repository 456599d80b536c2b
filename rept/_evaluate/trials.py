"""One trial of any method, with the memory that the paper gives it."""

import math
import time
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rept._core.plans import Floats
from rept._evaluate import baselines
from rept._evaluate.design import OURS, SINGLE
from rept._evaluate.graph import Graph
from rept._evaluate.production import run_rept
from rept._evaluate.sample import empty_sample
from rept._model.settings import Settings


class Outcome(NamedTuple):
    triangles: float
    local: Floats | None
    """Estimates by node number, from the methods that have them."""
    seconds: float
    """CPU time of all the processors together."""


def budget_for(graph: Graph, m: int) -> int:
    """The budget under which a processor never holds more than it ends with at a fixed m."""
    return math.ceil(len(graph) / m)


def trial(graph: Graph, method: str, m: int, cs: Sequence[int], seed: int) -> Iterator[Outcome]:
    """An outcome for each of the rising `cs`."""
    if method in OURS:
        return (own_trial(graph, settings_for(graph, method, m, c, seed)) for c in cs)
    if method in SINGLE:
        return (next(_averaged(graph, method.removesuffix("-s"), c / m, [1], seed)) for c in cs)
    return _averaged(graph, method, 1 / m, cs, seed)


def settings_for(graph: Graph, method: str, m: int, c: int, seed: int) -> Settings:
    if method == "budget":
        return Settings(budget=budget_for(graph, m), c=c, seed=seed)
    return Settings(m=m, c=c, seed=seed)


def own_trial(graph: Graph, settings: Settings) -> Outcome:
    run = run_rept(graph, settings)
    local = np.zeros(graph.nodes)
    local[run.numbers] = run.nodes.triangles
    return Outcome(run.window.triangles, local, run.seconds)


def _averaged(
    graph: Graph, method: str, share: float, cs: Sequence[int], seed: int
) -> Iterator[Outcome]:
    """The mean of c independent copies. A larger c reuses the copies of the smaller ones."""
    seeds = np.random.default_rng(seed % 2**64).integers(2**63, size=cs[-1]).tolist()
    total, local, seconds = 0.0, np.zeros(graph.nodes), 0.0
    for copies, copy_seed in enumerate(seeds, 1):
        started = time.thread_time()
        total += _copy(graph, method, share, copy_seed, local)
        seconds += time.thread_time() - started
        if copies in cs:
            yield Outcome(total / copies, None if method == "gps" else local / copies, seconds)


def room_for(method: str, share: float, edges: int) -> int:
    """How many edges fit in the memory of `share` of the stream."""
    # GPS also stores a weight and a priority for each edge, so the paper gives it half as many.
    fitting = round(share * edges / (2 if method == "gps" else 1))
    # With fewer than two edges no triangle could be found, and the weights would divide by zero.
    return max(min(fitting, edges), 2)


def _copy(graph: Graph, method: str, share: float, seed: int, local: Floats) -> float:
    room = room_for(method, share, len(graph))
    stream = empty_sample(graph.nodes, len(graph), room), graph.u, graph.v
    if method == "mascot":
        return baselines.mascot(*stream, min(share, 1.0), seed, local)
    if method == "triest":
        return baselines.triest(*stream, room, seed, local)
    return baselines.gps(*stream, baselines.Heap.empty(room), seed)
