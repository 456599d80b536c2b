"""The cost of --every and --slide, on the traffic of the Kafka rows."""

import contextlib
import json
import resource
import threading
from functools import partial
from typing import NamedTuple

import psutil

from benchmarks import inputs
from benchmarks.in_process import count
from benchmarks.measure import REPT, Bench, agree, row
from benchmarks.on_flink import _broker, _Job, _warm_up, fill
from rept._formats.writer import json_lines
from rept.job.kafka.offsets import TopicOffsets
from rept.job.kafka.topics import EDGE_PARTITIONS

_OPTIONS = [(), ("--every", "1m"), ("--slide", "15m")]


class _Cost(NamedTuple):
    rate: float
    processor_seconds: float


def _children_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def steps(bench: Bench) -> None:
    _warm_up(bench)
    records, file = bench.size(10_000_000), bench.inputs / "packets.jsonl"
    file.write_bytes(json_lines(inputs.packets(records, records // 20))[0].data)
    expected = {options: count(file, *options).records for options in _OPTIONS}

    def in_process(options: tuple[str, ...]) -> float:
        before = _children_seconds()
        count(file, *options)
        return _children_seconds() - before

    with _broker(bench) as broker:
        fill(bench, broker, file, "single", EDGE_PARTITIONS)
        with contextlib.closing(TopicOffsets(broker, "single")) as offsets:
            messages = sum(partition.end for partition in offsets.view().partitions)

        def on_kafka(options: tuple[str, ...]) -> _Cost:
            source = ["--brokers", broker.brokers, "--topic", "single", "--until-end", "--json"]
            with _Job(bench, REPT, "run", *source, *options) as job:
                with _Meter(job.process.pid) as meter:
                    share = job.steady_share(messages)
                    job.process.wait()
                printed = job.output.read_text().splitlines()
            agree(" ".join(options), [*map(json.loads, printed)], expected[options])
            return _Cost(share * records / 1e6, meter.seconds)

        plain, every, slide = bench.in_turns(*(partial(on_kafka, each) for each in _OPTIONS))
    rates = [[cost.rate for cost in costs] for costs in (every, plain)]
    row("Kafka with `--every 1m`", rates[0], "without", rates[1], "M/s", at_least=0.9)
    times = [[cost.processor_seconds for cost in costs] for costs in (slide, plain)]
    row("Kafka with `--slide 15m`, processor time", times[0], "without", times[1], "s", under=2.5)
    alone, sliding = bench.in_turns(partial(in_process, ()), partial(in_process, _OPTIONS[2]))
    row("the same in `rept count`", sliding, "without", alone, "s", under=2.5)


class _Meter(contextlib.AbstractContextManager["_Meter"]):
    """Sums the processor time of a process and its descendants, which it does not all wait for."""

    def __init__(self, pid: int) -> None:
        self._root, self._seen = psutil.Process(pid), dict[int, float]()
        self._done = threading.Event()
        self._thread = threading.Thread(target=self._follow)
        self._thread.start()

    @property
    def seconds(self) -> float:
        return sum(self._seen.values())

    def _follow(self) -> None:
        while not self._done.wait(0.2):
            with contextlib.suppress(psutil.NoSuchProcess):
                for process in [self._root, *self._root.children(recursive=True)]:
                    times = process.cpu_times()
                    self._seen[process.pid] = times.user + times.system

    def __exit__(self, *_: object) -> None:
        self._done.set()
        self._thread.join()
