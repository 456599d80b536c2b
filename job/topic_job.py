"""The job on a Kafka topic: from the state folder to a running job."""

import contextlib
import tempfile
import uuid
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from rept._formats.options import ReadOptions
from rept._model.errors import ReptError
from rept.job.flink.checkpoints import checkpoint_settings
from rept.job.flink.environment import JOB_ID, Flink, Placement, started
from rept.job.flink.rest import Job, UnreachableError
from rept.job.flink.state_dir import JobNote, StateDir
from rept.job.kafka.clients import Kafka
from rept.job.kafka.entry import EARLIEST, find_entry
from rept.job.kafka.offsets import TopicOffsets
from rept.job.kafka.probe import TopicProbe
from rept.job.kafka.topics import result_topics
from rept.job.system.locks import locked
from rept.operators.layout import Layout, check_shape
from rept.operators.topic_view import Entry

SOURCE_PROPERTIES = {
    "isolation.level": "read_committed",
    "allow.auto.create.topics": "false",
    "partition.discovery.interval.ms": "5000",
    "max.poll.records": "20000",
    "max.partition.fetch.bytes": str(1 << 21),
    "receive.buffer.bytes": "-1",
    # Flink sends all metrics whenever one is asked for, and the Kafka clients' are most of them.
    "register.consumer.metrics": "false",
}
_SINK_PROPERTIES = {
    # The connector's default, an hour, is more than brokers allow.
    "transaction.timeout.ms": str(15 * 60 * 1000),
    "batch.size": str(1 << 18),
    "linger.ms": "20",
    "register.producer.metrics": "false",
}


@dataclass(frozen=True, kw_only=True)
class TopicJob:
    kafka: Kafka
    layout: Layout
    reading: ReadOptions
    placement: Placement
    out_prefix: str
    checkpoint_seconds: float
    shards_given: bool = False
    start_from: str | int = EARLIEST
    """Where a new state starts: EARLIEST, LATEST or a time in microseconds."""

    @property
    def name(self) -> str:
        """The consumer group, and the start of every transactional id."""
        return f"{self.out_prefix}-{self.layout.topic}"


@dataclass
class Running:
    job: Job
    state: StateDir
    log: Path | None
    embedded: bool = False


def topology(env: Any, plan: TopicJob) -> None:
    """Adds the job to `env`: the edge topic, the counting, and the result topics."""
    from rept.operators.jvm import handles
    from rept.operators.topology import batched, counted

    kafka, layout, topic = plan.kafka, plan.layout, str(plan.layout.topic)
    # The group only shows the job's lag to Kafka's tools; offsets are restored from checkpoints.
    source = kafka.connector_properties({**SOURCE_PROPERTIES, "group.id": plan.name})
    if layout.until is not None:
        interceptors = ["rept.UntilEnd", *filter(None, [source.get("interceptor.classes")])]
        source["interceptor.classes"] = ",".join(interceptors)
        source["rept.ends"] = ",".join(map(str, _by_partition(layout.until)))
    sink = kafka.connector_properties(_SINK_PROPERTIES)
    # Flink aborts the open transactions of every id that starts with the prefix. No topic's name
    # holds a colon, so this one starts no other job's ids.
    prefix = f"{plan.name}:{topic}:"
    probe = TopicProbe(kafka, topic, None if layout.until is None else layout.noted)

    starts = _by_partition(layout.entry.offsets) if layout.entry else []
    records = handles.read_topic(env, topic, source, starts)
    frames = batched(records, plan.placement.parallelism, chained=env.is_chaining_enabled())
    results = counted(frames, layout, plan.reading, probe)
    handles.write_topics(results, [*result_topics(plan.out_prefix)], sink, prefix)


def _by_partition(offsets: dict[int, int]) -> list[int]:
    return [offsets.get(number, 0) for number in range(max(offsets, default=0) + 1)]


@contextlib.contextmanager
def running(
    plan: TopicJob, state_dir: Path | None, note: Callable[[str], None]
) -> Iterator[Running]:
    """Start the job, resume it, or find it still running on its cluster."""
    with contextlib.ExitStack() as stack:
        folder = state_dir or Path(stack.enter_context(tempfile.TemporaryDirectory("", "rept-")))
        lock = stack.enter_context(locked(folder, "another job; stop it with rept stop"))
        state = StateDir(folder)
        earlier, latest = state.read(), state.latest()
        alive = _still_running(earlier, plan.placement, state)
        if earlier and (latest or alive):
            if not plan.shards_given:
                shards = int(earlier.shape["--shards"])
                plan = replace(plan, layout=replace(plan.layout, shards=shards))
            check_shape(earlier.shape, _shape(plan), f"the state in {folder}")
        if alive:
            note(f"The job is still running on {alive.cluster}; following it.")
            yield Running(alive, state, None)
            return
        if plan.layout.shards < plan.placement.parallelism:
            note(
                f"warning: the state has {plan.layout.shards} shards, so only that many of the "
                f"{plan.placement.parallelism} subtasks count; all of them read and decode"
            )
        if latest:
            note(f"Resuming from {latest}")
        entry = (earlier and earlier.entry) if latest else _entry(plan)
        plan = replace(plan, layout=replace(plan.layout, entry=entry or None))
        state.tidy()
        flink = stack.enter_context(
            started(plan.placement, state_dir and folder / "flink.log", lock)
        )
        yield Running(_submit(flink, plan, state, latest), state, flink.log, flink.embedded)


def _entry(plan: TopicJob) -> Entry | None:
    layout = plan.layout
    if layout.noted is None:
        return None
    with (
        plan.kafka.explained(f"read {layout.topic}"),
        contextlib.closing(TopicOffsets(plan.kafka, str(layout.topic))) as offsets,
    ):
        lateness = round(layout.lateness_seconds * 1e6)
        return find_entry(offsets, layout.noted, plan.start_from, lateness, plan.reading)


def _shape(plan: TopicJob) -> dict[str, str]:
    # Transactions that a checkpoint left open belong to the topics of its prefix.
    return {**plan.layout.shape(), "--out-prefix": plan.out_prefix}


def _still_running(earlier: JobNote | None, placement: Placement, state: StateDir) -> Job | None:
    """A job on a cluster outlives its client, and with it the lock on the folder."""
    if earlier is None or earlier.embedded:
        return None
    job = Job(earlier.cluster, earlier.job)
    try:
        alive = job.is_alive()
    except UnreachableError as error:
        if state.has_ended(earlier):
            return None
        raise ReptError(
            f"{error}; the job of {state.path} may still run there, so no second one is started. "
            f"If that cluster is gone for good: rept stop --forget --state-dir {state.path}"
        ) from None
    if alive and placement.cluster != job.cluster:
        raise ReptError(f"{state.path} is in use by a job on {job.cluster}; stop it with rept stop")
    return job if alive else None


def _submit(flink: Flink, plan: TopicJob, state: StateDir, latest: Path | None) -> Job:
    # The id is noted first, so that no crash can leave a job that the folder does not know of.
    job = Job(flink.address, uuid.uuid4().hex)
    settings = checkpoint_settings(state, plan.checkpoint_seconds, latest)
    env = flink.environment({**settings, JOB_ID: job.id})
    topology(env, plan)
    state.write(JobNote(_shape(plan), job.cluster, flink.embedded, job.id, plan.layout.entry))
    env.execute_async(f"rept: {plan.layout.topic} to {plan.out_prefix}")
    return job
