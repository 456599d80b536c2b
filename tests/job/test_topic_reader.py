"""Reading ranges of offsets, and finding a time among them. It needs the broker, but no Flink."""

from contextlib import closing

import pytest

from rept._formats.options import ReadOptions
from rept._model.edges import SECOND
from rept._model.errors import ReptError
from rept.job.kafka.clients import Kafka
from rept.job.kafka.entry import find_entry
from rept.job.kafka.offsets import TopicOffsets
from rept.job.kafka.topic_reader import TopicReader

START = 1_500_000_000


@pytest.fixture(scope="module")
def topic(broker):
    """Two partitions with a record each second. Retention has taken 100 from the second."""
    topic = broker.topic(2)
    topic.send(*((number, ("a", "b", START + at)) for number in (0, 1) for at in range(1000)))
    topic.delete_before({1: 100})
    return topic


def reader_of(topic, **options):
    return closing(TopicReader(Kafka(topic.broker.address), topic.name, **options))


def places(batches):
    return sorted((message.partition, message.offset) for batch in batches for message in batch)


def test_a_read_gives_just_its_offsets_even_after_an_abandoned_one(topic):
    with reader_of(topic) as reader:
        abandoned = reader.read({0: range(5), 1: range(200, 205)}, 5)
        while len(reader.unread) != 1:
            next(abandoned)
        found = places(reader.read({0: range(7, 9), 1: range(998, 1000)}, 5))
        assert found == [(0, 7), (0, 8), (1, 998), (1, 999)] and not reader.unread


def test_deleted_offsets_are_skipped_or_an_error(topic):
    with reader_of(topic) as reader:
        assert places(reader.read({1: range(50, 102)}, 10)) == [(1, 100), (1, 101)]
    with (
        reader_of(topic, needs_all=True) as reader,
        pytest.raises(ReptError, match="partition 1: retention deleted offset 50 "),
    ):
        places(reader.read({1: range(50, 102)}, 10))


@pytest.mark.parametrize(("second", "midway"), [(50, [1]), (100, [1]), (103, []), (700, [])])
def test_a_start_is_shortly_before_its_time_and_knows_what_retention_took(topic, second, midway):
    with closing(TopicOffsets(Kafka(topic.broker.address), topic.name)) as offsets:
        view = offsets.view()
    with reader_of(topic) as reader:
        entry = find_entry(reader, view, (START + second + 60) * SECOND, 60 * SECOND, ReadOptions())
    assert second - 64 <= entry.offsets[0] <= second
    assert second - 64 <= entry.offsets[1] <= max(second, 100)
    assert entry.midway == midway
