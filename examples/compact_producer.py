"""Send one compact message, as a sensor would.

Run it with: python examples/compact_producer.py localhost:9092 edges
"""

import sys
import time

import pyarrow as pa
from kafka import KafkaProducer

now = pa.array([time.time_ns()] * 3, pa.timestamp("ns"))
hosts = ["10.0.0.1", "10.0.0.2", "2001:db8::3"]
columns = {"src": hosts, "dst": hosts[1:] + hosts[:1], "ts": now, "count": [900, 40, 2]}
table, sink = pa.table(columns, metadata={"rept.compact": "1"}), pa.BufferOutputStream()
with pa.ipc.new_stream(sink, table.schema) as writer:
    writer.write_table(table)
producer = KafkaProducer(bootstrap_servers=sys.argv[1])
producer.send(sys.argv[2], sink.getvalue().to_pybytes()).get(60)
