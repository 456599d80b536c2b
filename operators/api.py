"""`count_triangles`: the whole counting dataflow as one call on a user's DataStream."""

import json
from dataclasses import dataclass
from typing import Any

from pyflink.common import Types
from pyflink.datastream import DataStream, StreamExecutionEnvironment

from rept._formats.options import ReadOptions
from rept._model.memory import parse_size
from rept._model.settings import Settings, parse_window
from rept.operators.jvm.handles import BYTES, lines
from rept.operators.jvm.jars import own_jar
from rept.operators.layout import Layout
from rept.operators.topology import batched, counted
from rept.operators.wire.envelopes import Output


@dataclass(frozen=True)
class TriangleStreams:
    """Streams of JSON strings, the same records as on the result topics."""

    windows: DataStream
    nodes: DataStream
    rejected: DataStream


def count_triangles(
    edges: DataStream,
    *,
    window: str = "1h",
    memory: int | str | None = None,
    m: int | None = None,
    budget: int | None = None,
    c: int = 4,
    method: str = "rept",
    seed: int = 0,
    assume_distinct: bool = False,
    top: int = 10,
    shards: int | None = None,
) -> TriangleStreams:
    """Count the triangles of each window of `edges`. Call it once in a job, in streaming mode.

    Elements are records as on the edge topic (strings or bytes), or tuples or rows of
    `(src, dst)` or `(src, dst, ts)`. One without a time takes its Flink timestamp, or else the
    present. Windows close by the stream's watermarks, and when it ends.

    The options are those of `rept run`; `memory` takes bytes, or text such as "512MB". `shards` is
    the environment's parallelism unless given; give it if the job will be restored at another one.

    Raises:
        ValueError: For options that are out of range or exclude each other.
    """
    settings = Settings(
        memory=parse_size(memory) if isinstance(memory, str) else memory,
        m=m,
        budget=budget,
        c=c,
        method=method,
        seed=seed,
        assume_distinct=assume_distinct,
        window_seconds=parse_window(window),
        top=top,
    )
    env: StreamExecutionEnvironment = edges.get_execution_environment()
    layout = Layout(settings=settings, shards=env.get_parallelism() if shards is None else shards)
    env.add_jars(own_jar().as_uri())
    if edges.get_type() not in (Types.STRING(), BYTES):
        edges = edges.map(_edge_record, Types.STRING()).name("to JSON")
    # One reader, so that frames and the watermarks in them stay in order.
    results = counted(batched(edges, parallelism=1), layout, ReadOptions())

    def records(output: Output) -> DataStream:
        stream = lines(results, int(output))
        return stream.name(f"{output.name.lower()} records").set_parallelism(1)

    return TriangleStreams(records(Output.GLOBAL), records(Output.LOCAL), records(Output.REJECTED))


def _edge_record(element: Any) -> str:
    if isinstance(element, bytes):
        return element.decode(errors="replace")
    if isinstance(element, str):
        return element
    if hasattr(element, "__iter__") and not isinstance(element, dict):
        element = dict(zip(("src", "dst", "ts"), element, strict=False))
    return json.dumps(element, default=str)
