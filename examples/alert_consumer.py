"""Print each alert that `rept run` publishes, with the hosts behind it, until Ctrl-C.

Run it with: python examples/alert_consumer.py localhost:9092
"""

import argparse
import contextlib
import json

from kafka import KafkaConsumer

parser = argparse.ArgumentParser(description="Print rept's alerts.")
parser.add_argument("brokers", help="HOST:PORT")
parser.add_argument("--topic", default="rept.alerts")
arguments = parser.parse_args()

consumer = KafkaConsumer(
    arguments.topic,
    bootstrap_servers=arguments.brokers,
    # rept writes in transactions. Without this, a crash of the job could show an alert twice.
    isolation_level="read_committed",
    auto_offset_reset="earliest",
)
with contextlib.closing(consumer), contextlib.suppress(KeyboardInterrupt):
    for message in consumer:
        window = json.loads(message.value)
        alert = window["alert"]
        # Names come from the traffic. Printed as a list, their control characters are escaped.
        hosts = [host["node"] for host in alert["nodes"][:5]]
        counts = f"{window['triangles']:.0f} triangles, expected {alert['expected']:.0f}"
        print(f"{window['window_start']}: {counts}; led by {hosts}", flush=True)
