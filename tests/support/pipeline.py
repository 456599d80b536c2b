"""The job's stages joined by plain queues, with seeded delivery order, checkpoints and crashes."""

import copy
import json
import random
import re
import struct
from collections import defaultdict, deque

import numpy as np

from rept._formats.options import ReadOptions
from rept._model.edges import MAX_TIME
from rept.operators.count import CountStage
from rept.operators.decode import Decode
from rept.operators.distinct import DistinctStage
from rept.operators.reduce import ReduceStage
from rept.operators.report import ReportStage
from rept.operators.state.journal import Journal
from rept.operators.wire.envelopes import EVERY_SHARD, Output, from_output

PRESENT = 1_790_000_000.0
"""On the wall clock. The tests' records are older."""
STAGES = DistinctStage, CountStage, ReduceStage, ReportStage


class Store(dict):
    put = dict.__setitem__
    remove = dict.__delitem__


def frame(messages):
    """As Batcher.java writes it, from (partition, offset, value)."""
    partitions, offsets, values = zip(*messages, strict=True) if messages else ((), (), ())
    return b"".join(
        [
            struct.pack("<qq", len(values), -MAX_TIME),
            np.array([*offsets, *[0] * len(values)], "<i8").tobytes(),
            np.array([*partitions, *map(len, values)], "<i4").tobytes(),
            *(value + b"\n" for value in values),
        ]
    )


class Pipeline:
    SKIPS = (0, 0, 1)
    """The seconds that may pass before a delivery."""

    def __init__(self, layout, seed=0, log_starts=None):
        self.layout, self.chance, self.now = layout, random.Random(seed), PRESENT
        self.decode = Decode(layout, ReadOptions(), log_starts, lambda: self.now)
        self.stores, self.channels = defaultdict(Store), defaultdict(deque)
        self.output, self.stages = defaultdict(list), {}

    def feed(self, data, source=0, view=None):
        self._route((-1, source), self.decode.process(data, view))

    def deliver(self, count=10**9):
        while count and (busy := [key for key, queue in self.channels.items() if queue]):
            _, receiver = key = self.chance.choice(busy)
            self.now += self.chance.choice(self.SKIPS)
            self._route(receiver, self._stage(*receiver).process(self.channels[key].popleft()))
            count -= 1

    def restart(self):
        """Only the stores and the messages under way survive, as with an unaligned checkpoint."""
        self.stages, self.stores = {}, copy.deepcopy(self.stores)

    def _stage(self, level, shard):
        if (level, shard) not in self.stages:
            journal = Journal(self.stores[level, shard], self.layout.shape())
            clock = [] if level else [lambda: self.now]
            self.stages[level, shard] = STAGES[level](self.layout, shard, journal, *clock)
        return self.stages[level, shard]

    def _route(self, sender, envelopes):
        for envelope in envelopes:
            (address,) = struct.unpack_from("<i", envelope)
            if address == -1:
                output, lines = from_output(envelope)
                self.output[output] += map(json.loads, lines)
                continue
            for shard in range(self.layout.shards) if address == EVERY_SHARD else [address]:
                self.channels[sender, (sender[0] + 1, shard)].append(envelope)

    @property
    def window_logs(self):
        """The stored keys, apart from the heads and from what the signals have learned."""
        keys = (key for store in self.stores.values() for key in store)
        return [key for key in keys if not re.fullmatch(r"(.*:)?head|(pairs|learned):.*", key)]

    @property
    def windows(self):
        return self.output[Output.GLOBAL]

    @property
    def running(self):
        return self.output[Output.RUNNING]

    @property
    def nodes(self):
        return self.output[Output.LOCAL]
