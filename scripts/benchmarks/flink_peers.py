"""`python -m benchmarks.flink_peers NAME ...`: other jobs, on the embedded Flink that rept uses."""

import json
import sys
import time
from typing import Any

from rept.job.flink.environment import Placement, started
from rept.job.kafka.clients import Kafka
from rept.job.system.processes import interruptible
from rept.job.topic_job import SOURCE_PROPERTIES

# Large bundles, as PyFlink's documentation advises for throughput.
_BUNDLES = {"python.fn-execution.bundle.size": "100000", "python.fn-execution.bundle.time": "1000"}
_SELF_JOIN = """
SELECT COUNT(*) FROM (
    SELECT a.u AS u, b.v AS w, a.window_start, a.window_end FROM pairs a JOIN pairs b
    ON a.v = b.u AND a.window_start = b.window_start AND a.window_end = b.window_end
) path JOIN pairs c ON path.u = c.u AND path.w = c.v
    AND path.window_start = c.window_start AND path.window_end = c.window_end
GROUP BY c.window_start, c.window_end
"""


def discard(env: Any, brokers: str, topic: str) -> None:
    from pyflink.datastream.functions import SinkFunction

    from rept.operators.jvm.handles import read_topic

    records = read_topic(env, topic, Kafka(brokers).connector_properties(SOURCE_PROPERTIES))
    discarding = "org.apache.flink.streaming.api.functions.sink.legacy.DiscardingSink"
    records.add_sink(SinkFunction(discarding))
    _run_until_stopped(env)


def json_loads(env: Any, brokers: str, topic: str) -> None:
    from pyflink.common import SimpleStringSchema, Types, WatermarkStrategy
    from pyflink.datastream.connectors.kafka import KafkaSource

    def parse(text: str) -> tuple[()]:
        json.loads(text)
        return ()

    source = (
        KafkaSource.builder().set_topics(topic).set_value_only_deserializer(SimpleStringSchema())
    )
    source.set_properties(Kafka(brokers).connector_properties(SOURCE_PROPERTIES))
    records = env.from_source(source.build(), WatermarkStrategy.no_watermarks(), topic)
    records.flat_map(parse, Types.STRING()).print()
    _run_until_stopped(env)


def _run_until_stopped(env: Any) -> None:
    env.execute_async("peer")
    time.sleep(3600)


def self_join(env: Any, path: str) -> None:
    from pyflink.table import StreamTableEnvironment

    tables = StreamTableEnvironment.create(env)
    tables.execute_sql(f"""
        CREATE TABLE edges (
            src BIGINT, dst BIGINT, ts AS TIMESTAMP '2026-01-01 00:00:00.000',
            WATERMARK FOR ts AS ts
        ) WITH ('connector' = 'filesystem', 'path' = '{path}', 'format' = 'csv',
            'csv.field-delimiter' = ' ')""")
    tables.execute_sql("""
        CREATE VIEW pairs AS SELECT u, v, window_start, window_end FROM (
            SELECT LEAST(src, dst) AS u, GREATEST(src, dst) AS v, window_start, window_end
            FROM TABLE(TUMBLE(TABLE edges, DESCRIPTOR(ts), INTERVAL '1' HOUR)) WHERE src <> dst
        ) GROUP BY u, v, window_start, window_end""")
    *_, last = tables.execute_sql(_SELF_JOIN).collect()
    print(json.dumps({"triangles": last[0]}))


def main(name: str, parallelism: str, *arguments: str) -> None:
    peers: dict[str, Any] = {"discard": discard, "json_loads": json_loads, "self_join": self_join}
    with interruptible(), started(Placement(parallelism=int(parallelism)), None) as flink:
        print(f"Flink dashboard: http://{flink.address}", file=sys.stderr, flush=True)
        peers[name](flink.environment(_BUNDLES), *arguments)


if __name__ == "__main__":
    main(*sys.argv[1:])
