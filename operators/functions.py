"""The PyFlink functions that run the stages. The stages themselves know nothing of Flink."""

import os
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import Any, Protocol

from pyflink.common import Types
from pyflink.datastream import KeyedProcessFunction, ProcessFunction
from pyflink.datastream.state import MapStateDescriptor

from rept._allocator import return_freed_memory
from rept._formats.options import ReadOptions
from rept._model.errors import ReptError
from rept.operators.history_export import copy_journal
from rept.operators.jvm.handles import BYTES
from rept.operators.layout import Layout
from rept.operators.state.journal import Journal
from rept.operators.topic_view import TopicView
from rept.operators.wire.envelopes import refusal

_RETURNED_FROM_BYTES = 1 << 18  # less than a message, which several threads copy in turn


class Stage(Protocol):
    """The logic of one shard of a keyed operator: envelopes in, envelopes out, and metrics."""

    def __init__(self, layout: Layout, number: int, journal: Journal) -> None: ...

    def process(self, envelope: bytes) -> Iterator[bytes]: ...

    def gauges(self) -> dict[str, int]: ...


class Probe(Protocol):
    """A Kafka client inside a worker, which fetches the edge topic's offsets from the brokers."""

    def start(self) -> None: ...

    def news(self) -> TopicView | None: ...

    def log_starts(self, partitions: Collection[int]) -> dict[int, int]: ...

    def close(self) -> None: ...


class _Refusing:
    """A mixin that fails the job without a restart when its stage raises ReptError.

    It emits a `refusal` envelope in place of the exception, and ignores all further input.
    """

    _refused = False

    def process_element(self, value: bytes, ctx: Any) -> Iterator[bytes]:
        try:
            if not self._refused:
                yield from self._process(value, ctx)
        except ReptError as error:
            self._refused = True
            yield refusal(str(error))

    def _process(self, value: bytes, ctx: Any) -> Iterator[bytes]:
        raise NotImplementedError


class DecodeFunction(_Refusing, ProcessFunction):
    """Runs the decode stage. Subtask 0 also sends the topic's offsets, from `probe`, onward."""

    def __init__(self, layout: Layout, reading: ReadOptions, probe: Probe | None) -> None:
        self._layout, self._reading, self._probe = layout, reading, probe

    def open(self, runtime_context: Any) -> None:
        from rept.operators.decode import Decode  # the readers are slow to import on the client

        log_starts = self._probe.log_starts if self._probe else None
        self._stage = Decode(self._layout, self._reading, log_starts)
        if self._probe and runtime_context.get_index_of_this_subtask() == 0:
            self._probe.start()

    def _process(self, value: bytes, ctx: Any) -> Iterator[bytes]:
        return self._stage.process(value, self._probe.news() if self._probe else None)

    def close(self) -> None:
        self.__dict__.pop("_stage", None)  # its shared memory must not pile up over restarts
        if self._probe:
            self._probe.close()


class ShardFunction(_Refusing, KeyedProcessFunction):
    """Runs one `stage` for each key. A key is a shard, and its journal is Flink's keyed state.

    `restored` says that Flink restores state. A shard that then finds no journal fails the job,
    because the state was made with another number of shards.
    """

    def __init__(self, stage: type[Stage], layout: Layout, keys: list[int], restored: bool) -> None:
        self._new_stage, self._layout, self._keys = stage, layout, keys
        self._restored = restored

    def open(self, runtime_context: Any) -> None:
        self._state = _journal_state(runtime_context)
        self._stages: dict[int, Stage] = {}
        self._metrics = runtime_context.get_metrics_group().add_group("rept")
        self._gauges: dict[str, int] = {}
        self._thrifty = False

    def _process(self, value: bytes, ctx: Any) -> Iterator[bytes]:
        key = ctx.get_current_key()
        if key not in self._stages:
            store = self._state if self._layout.checkpointed else None
            journal = Journal(store, self._layout.shape())
            if self._restored and journal.is_new:
                raise ReptError(
                    f"the stored state was not made with --shards {self._layout.shards}. Give the "
                    "number that it was made with, which is in its job.json if it has one"
                )
            self._stages[key] = self._new_stage(self._layout, self._keys.index(key), journal)
        yield from self._stages[key].process(value)
        self._measure()
        self._mind_the_cap()

    def _mind_the_cap(self) -> None:
        """Under --memory, have the allocator return freed blocks to the system.

        That costs page faults, so it starts only once the stages hold a quarter of their share.
        """
        if (cap := self._layout.settings.memory) and not self._thrifty:
            share = cap * len(self._stages) // self._layout.shards
            if self._gauges.get("memory_bytes", 0) > share // 4:
                self._thrifty = True
                return_freed_memory(_RETURNED_FROM_BYTES)

    def _measure(self) -> None:
        totals = {"shards": len(self._stages), "worker_rss_bytes": _resident_bytes()}
        for stage in self._stages.values():
            for name, value in stage.gauges().items():
                totals[name] = totals.get(name, 0) + value
        for name in totals.keys() - self._gauges.keys():
            self._metrics.gauge(name, self._reading(name))
        self._gauges.update(totals)

    def _reading(self, name: str) -> Callable[[], int]:
        return lambda: self._gauges[name]

    def close(self) -> None:
        # The worker process outlives a restart of the job, and may hold on to this object.
        self._stages = {}


class CopyFunction(_Refusing, KeyedProcessFunction):
    """Stands in for a stage in a restored state, and copies each key's history into `folder`."""

    def __init__(self, stage: str, folder: Path) -> None:
        self._stage, self._folder = stage, folder

    def open(self, runtime_context: Any) -> None:
        self._state = _journal_state(runtime_context)

    def _process(self, value: bytes, ctx: Any) -> Iterator[bytes]:
        copy_journal(self._stage, ctx.get_current_key(), self._state, self._folder)
        return iter(())


def _journal_state(runtime_context: Any) -> Any:
    return runtime_context.get_map_state(MapStateDescriptor("journal", Types.STRING(), BYTES))


def _resident_bytes() -> int:
    try:
        with open("/proc/self/statm", "rb", buffering=0) as file:
            return int(file.read().split()[1]) * os.sysconf("SC_PAGE_SIZE")
    except OSError:
        return -1
