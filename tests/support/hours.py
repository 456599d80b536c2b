"""A small, sorted stream of hours for tests of Kafka's faults, and checks of what came of it."""

import contextlib
import random

from support.answers import counted
from support.broker import encoded

START, HOUR, PER_HOUR = 1_767_225_600, 3600, 600
SMALL = ["--parallelism", 1, "--sensitivity", 0]


def hours(first, stop):
    """PER_HOUR records in each hour, as (src, dst, ts)."""
    return [
        (*map(str, chance.sample(range(40), 2)), START + hour * HOUR + step * HOUR // PER_HOUR)
        for hour in range(first, stop)
        for chance in [random.Random(hour)]
        for step in range(PER_HOUR)
    ]


def send(topic, rows, partitions=1):
    topic.send(*((number % partitions, row) for number, row in enumerate(rows)))


@contextlib.contextmanager
def transaction(topic, name, *, commit=True):
    """Yields a function that sends rows to a partition. They are written when it returns."""
    with topic.producer(transactional_id=name, transaction_timeout_ms=600_000) as producer:
        producer.init_transactions()
        producer.begin_transaction()

        def write(rows, partition=0):
            for row in rows:
                producer.send(topic.name, encoded(row), key=b"any", partition=partition)
            producer.flush()

        yield write
        (producer.commit_transaction if commit else producer.abort_transaction)()


def windows_of(folder, rows, *options):
    """What `rept count` makes of these rows."""
    (file := folder / "rows.jsonl").write_bytes(b"".join(encoded(row) + b"\n" for row in rows))
    return counted(folder, file, "--sensitivity", 0, *options)[0]


def whole(records):
    """The records of a job that marks none incomplete, or of one that cannot."""
    return [{"complete": True, **record} for record in records]


def unlearned(records):
    """Without the fields that depend on earlier windows, for records that follow a loss."""
    learned = {"ready", "expected", "new_edges", "new_triangles", "new_exact"}
    return [{name: each[name] for name in each.keys() - learned} for each in records]


def incomplete_hours(records):
    return [int(each["window_start"][11:13]) for each in whole(records) if not each["complete"]]
