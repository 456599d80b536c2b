"""Names, lists and creates the topics."""

import contextlib
import re

from kafka import KafkaConsumer, TopicPartition, errors

from rept._model.errors import ReptError, UsageError
from rept.job.kafka.clients import Kafka
from rept.job.kafka.rights import RefusedError

EDGE_PARTITIONS = 4
# PREFIX.global comes first, as Topics.java expects. One partition keeps records in time order.
_RESULT_PARTITIONS = {
    "global": 1,
    "local": 4,
    "alerts": 1,
    "rejected": 1,
    "running": 1,
    "events": 1,
}
_REFUSALS = (
    errors.TopicAuthorizationFailedError,
    errors.ClusterAuthorizationFailedError,
    errors.PolicyViolationError,
    errors.InvalidTopicError,  # such as rept.events beside a rept_events
    errors.InvalidReplicationFactorError,
)


def checked_name(name: str, option: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9._-]{1,240}", name) or name in (".", ".."):
        raise UsageError(f"{option}: {name!r} is no topic name; use letters, digits, . _ and -")
    return name


def result_topics(prefix: str, *, running: bool = False, events: bool = True) -> dict[str, int]:
    """The result topics' names, each with the number of partitions that it is created with.

    PREFIX.running comes only with `running`: a job without --every does not need it.
    """
    checked_name(prefix, "--out-prefix")
    wanted = {"running": running, "events": events}
    return {
        f"{prefix}.{suffix}": count
        for suffix, count in _RESULT_PARTITIONS.items()
        if wanted.get(suffix, True)
    }


def existing_topics(kafka: Kafka) -> set[str]:
    with kafka.explained("list the topics"), contextlib.closing(kafka.admin()) as admin:
        return set(admin.list_topics())


def require_topic(kafka: Kafka, topic: str) -> None:
    if topic not in existing_topics(kafka):
        raise ReptError(f"there is no topic {topic} at {kafka.brokers}; name one with --topic")


def create_missing(kafka: Kafka, topics: dict[str, int]) -> list[str]:
    """Creates those of `topics` (name: partitions) that do not exist, and returns their names.

    Raises RefusedError if the brokers' ACLs or policies forbid one.
    """
    with contextlib.closing(kafka.admin()) as admin:
        with kafka.explained("list the topics"):
            missing = sorted(topics.keys() - set(admin.list_topics()))
        for name in missing:
            with kafka.explained(f"create the topic {name}"):
                try:
                    admin.create_topics({name: {"num_partitions": topics[name]}})
                except errors.TopicAlreadyExistsError:
                    pass
                except _REFUSALS as error:
                    raise RefusedError(
                        f"cannot create the topic {name} at {kafka.brokers}: {str(error)[:300]}"
                    ) from None
                admin.wait_for_topics([name], timeout_ms=30_000)
    return missing


def partitions_of(consumer: KafkaConsumer, topic: str) -> list[TopicPartition]:
    numbers = consumer.partitions_for_topic(topic)
    if not numbers:
        raise errors.UnknownTopicOrPartitionError(topic)
    return [TopicPartition(topic, number) for number in sorted(numbers)]
