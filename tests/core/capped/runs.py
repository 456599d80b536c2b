"""Streams for the capped method, and runs of it as one process or as the job's shards."""

import functools
import gc
import sys
from types import FunctionType, ModuleType

import numpy as np
from core.streams import synthetic

from rept._core.capped.filter import CappedFilter
from rept._core.capped.shard import CappedShard
from rept._core.estimates import reduce_nodes, reduce_window
from rept._core.plans import estimator_for
from rept._core.window_counter import WindowCounter
from rept._model.edges import EdgeBatch
from rept._model.nodes import keys_of
from rept._model.packing import pack, unpack


@functools.cache
def mixed_stream(nodes, draws):
    """Hubs, cliques whose nodes never return, repeats and reversed pairs; a third have names."""
    random = np.random.default_rng(1)
    pairs = np.array(synthetic(nodes, draws))
    corners = nodes + np.arange(len(pairs) // 8 * 3).reshape(-1, 3)
    lone = corners[:, [0, 1, 1, 2, 0, 2]].reshape(-1, 2)
    again = pairs[random.integers(0, len(pairs), len(pairs) // 2), ::-1]
    place = [random.random(len(pairs) + len(again)), np.linspace(0, 1, len(lone))]
    pairs = np.concatenate([pairs, again, lone])[np.argsort(np.concatenate(place))]
    keys, names = keys_of([f"höst-{n}" if n % 3 == 0 else n for n in range(pairs.max() + 1)])
    return EdgeBatch(keys[pairs[:, 0]], keys[pairs[:, 1]], None, names)


def window_after(settings, edges, threads=1):
    window = WindowCounter(settings, threads=threads)
    window.add(edges)
    return window


def reduced(settings, partials_by_shard):
    """The window's estimate, and each node's record by its name."""
    estimator, records, summaries = estimator_for(settings), {}, []
    for partials in zip(*partials_by_shard, strict=True):
        nodes, summary = reduce_nodes(estimator, partials, 10)
        summaries.append(summary)
        records |= {row[0]: row[1:] for row in zip(*nodes.columns().values(), strict=True)}
    return reduce_window(estimator, summaries, 10), records


def in_shards(settings, edges, shards, batch_size, restore_every=None):
    def new():
        return CappedFilter(settings), *(CappedShard(settings, n, shards) for n in range(shards))

    repeats, *counting = parts = new()
    for step, start in enumerate(range(0, len(edges), batch_size), 1):
        passed = repeats.add(edges.take(slice(start, start + batch_size)))
        for shard in counting:
            shard.add(passed)
            shard.flush()
        if restore_every and step % restore_every == 0:
            stored = [pack(part.snapshot()) for part in parts]
            repeats, *counting = parts = new()
            for part, data in zip(parts, stored, strict=True):
                part.restore(unpack(data))
    return reduced(settings, [shard.counters(repeats.account()) for shard in counting])


def reachable_bytes(root, *, without=()):
    """The size of every object that `root` keeps alive, with the arrays behind its views."""
    seen, todo, total = set(map(id, without)), [root], 0
    while todo:
        item = todo.pop()
        if id(item) not in seen and not isinstance(item, type | ModuleType | FunctionType):
            seen.add(id(item))
            total += sys.getsizeof(item)
            todo += [item.base] if isinstance(item, np.ndarray) else gc.get_referents(item)
    return total
