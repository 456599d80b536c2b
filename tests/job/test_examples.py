"""The programs in examples/ that need Flink or Kafka."""

import sys
from itertools import combinations

import pytest
from support import ROOT, json_lines, rept
from support.processes import Background

from rept.operators.jvm.jars import own_jar

EXAMPLES = ROOT / "examples"


@pytest.mark.long
def test_the_flink_job_prints_each_window(tmp_path):
    # The agent keeps Flink's servers on loopback.
    env = {"FLINK_LOG_DIR": str(tmp_path), "JVM_ARGS": f"-javaagent:{own_jar()}"}
    with Background(tmp_path, sys.executable, EXAMPLES / "flink_job.py", env=env) as job:
        assert job.finish().stdout == "2026-01-01T00:00:00Z 1.0\n2026-01-01T00:05:00Z 4.0\n"


def test_the_consumer_prints_committed_alerts_only(broker, tmp_path):
    edges = [(u, v, hour) for hour in range(16) for u, v in ("ab", "bc", "ca")]
    edges += [(u, v, 15) for u, v in combinations("mnopqrstuvwx", 2)]
    text = "src,dst,ts\n" + "".join(f"{u},{v},{1_767_225_600 + h * 3600}\n" for u, v, h in edges)
    record = rept("count", "-", "--json", input=text).stdout.splitlines()[-1]
    assert json_lines(record)[0]["alert"]

    topic = broker.topic(1)
    with topic.producer(transactional_id=topic.name) as producer:
        producer.init_transactions()
        for value, finish in [
            (record.replace("2026", "1999"), producer.abort_transaction),
            (record, producer.commit_transaction),
        ]:
            producer.begin_transaction()
            producer.send(topic.name, value.encode()).get(120)
            finish()
    program = [sys.executable, EXAMPLES / "alert_consumer.py", broker.address]
    with Background(tmp_path, *program, "--topic", topic.name) as consumer:
        consumer.until(lambda: consumer.stdout.endswith("\n"), "an alert")
    assert consumer.stdout == (
        "2026-01-01T15:00:00Z: 221 triangles, expected 1; led by ['m', 'n', 'o', 'p', 'q']\n"
    )


def test_the_compact_producer_sends_what_rept_reads(broker, tmp_path):
    topic, program = broker.topic(1), EXAMPLES / "compact_producer.py"
    with Background(tmp_path, sys.executable, program, broker.address, topic.name) as producer:
        producer.finish()
    shown = rept("inspect", *topic.options).stdout
    assert "942 counted, 0 skipped, 0 rejected" in shown and "2001:db8::3 -- 10.0.0.1" in shown
