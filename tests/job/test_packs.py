"""The consumer joins small messages into packs, and nothing outside the job can tell."""

import contextlib
import json
import re

import pytest
from support.broker import encoded
from support.hours import SMALL, hours, whole, windows_of
from support.processes import Run

from rept.job.flink.rest import NotFoundError, UnreachableError, request


def record_counts(job):
    """What the source and the operator after it say they have received and sent."""
    with contextlib.suppress(UnreachableError, NotFoundError):
        source = request(job.cluster, f"/jobs/{job.id}")["vertices"][0]["id"]
        path = f"/jobs/{job.id}/vertices/{source}/subtasks/0/metrics"
        wanted = r"Source_\w+\.numRecords(In|Out)|batch\.numRecordsIn"
        names = [m["id"] for m in request(job.cluster, path) if re.fullmatch(wanted, m["id"])]
        return [int(m["value"]) for m in request(job.cluster, f"{path}?get={','.join(names)}")]


@pytest.mark.long
def test_each_message_keeps_its_offset_and_time_and_is_counted(broker, tmp_path):
    topic, rows = broker.topic(1), hours(0, 5)
    messages = [(encoded(row[:2]), row[2]) for row in rows]  # timed by Kafka's timestamps alone
    for large in (0, 1500, 1502, 1503):  # these end a pack, and leave one small message alone
        padded = {"src": rows[large][0], "dst": rows[large][1], "note": "x" * 2000}
        messages[large] = json.dumps(padded).encode(), rows[large][2]
    bad = {1: None, 1024: b"{", 1025: None, 2000: b""}
    for offset, value in bad.items():
        messages.insert(offset, (value, rows[offset][2]))
    with topic.producer(linger_ms=1000) as producer:
        for value, time in messages:
            producer.send(topic.name, value, key=b"any", timestamp_ms=1000 * time)
        producer.flush()
    with Run(tmp_path, topic, *SMALL) as run:
        job = run.job
        run.until(lambda: record_counts(job) == [len(messages)] * 3, "Flink's own metrics")
        run.until(lambda: len(run.windows()) >= 4, "the windows")
        run.interrupt()
    assert whole(topic.records("global"))[:4] == windows_of(tmp_path, rows)[:4]
    assert [record["offset"] for record in topic.records("rejected")] == [*bad]
