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
from rept.job.flink.state_dir import StateDir
from rept.job.kafka.clients import Kafka
from rept.job.kafka.probe import TopicProbe
from rept.job.kafka.topics import result_topics
from rept.job.system.locks import locked
from rept.operators.layout import Layout, check_shape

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
    name = f"{plan.out_prefix}-{topic}"
    source = kafka.connector_properties({**SOURCE_PROPERTIES, "group.id": name})
    sink = kafka.connector_properties(_SINK_PROPERTIES)
    probe = TopicProbe(kafka, topic) if layout.until is None else None

    records = handles.read_topic(env, topic, source)
    frames = batched(records, plan.placement.parallelism, chained=env.is_chaining_enabled())
    results = counted(frames, layout, plan.reading, probe)
    handles.write_topics(results, [*result_topics(plan.out_prefix)], sink, name)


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
                shards = int(earlier["shape"]["--shards"])
                plan = replace(plan, layout=replace(plan.layout, shards=shards))
            check_shape(earlier["shape"], _shape(plan), f"the state in {folder}")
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
        state.tidy()
        flink = stack.enter_context(
            started(plan.placement, state_dir and folder / "flink.log", lock)
        )
        yield Running(_submit(flink, plan, state, latest), state, flink.log, flink.embedded)


def _shape(plan: TopicJob) -> dict[str, str]:
    # Transactions that a checkpoint left open belong to the topics of its prefix.
    return {**plan.layout.shape(), "--out-prefix": plan.out_prefix}


def _still_running(earlier: dict | None, placement: Placement, state: StateDir) -> Job | None:
    """A job on a cluster outlives its client, and with it the lock on the folder."""
    if earlier is None or earlier["embedded"]:
        return None
    job = Job(earlier["cluster"], earlier["job"])
    with contextlib.suppress(UnreachableError):
        if job.is_alive():
            if placement.cluster != job.cluster:
                raise ReptError(
                    f"{state.path} is in use by a job on {job.cluster}; stop it with rept stop"
                )
            return job
    return None


def _submit(flink: Flink, plan: TopicJob, state: StateDir, latest: Path | None) -> Job:
    # The id is noted first, so that no crash can leave a job that the folder does not know of.
    job = Job(flink.address, uuid.uuid4().hex)
    settings = checkpoint_settings(state, plan.checkpoint_seconds, latest)
    env = flink.environment({**settings, JOB_ID: job.id})
    topology(env, plan)
    state.write(shape=_shape(plan), cluster=job.cluster, embedded=flink.embedded, job=job.id)
    env.execute_async(f"rept: {plan.layout.topic} to {plan.out_prefix}")
    return job
