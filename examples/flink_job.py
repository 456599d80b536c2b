"""Count triangles inside your own PyFlink job. It needs Java 17 and Maven, but no Kafka.

Run it with: python examples/flink_job.py
"""

import json
import sys
from itertools import combinations

from pyflink.datastream import StreamExecutionEnvironment

from rept.operators import count_triangles

NEW_YEAR_2026 = 1_767_225_600

env = StreamExecutionEnvironment.get_execution_environment()
env.set_parallelism(1)
env.set_python_executable(sys.executable)  # the workers need a Python that has rept

# Any stream of (src, dst, epoch seconds) will do. Here three hosts meet, and five minutes on, four.
edges = env.from_collection(
    [(src, dst, NEW_YEAR_2026) for src, dst in combinations("abc", 2)]
    + [(src, dst, NEW_YEAR_2026 + 300) for src, dst in combinations("abcd", 2)]
)

with count_triangles(edges, window="5m").windows.execute_and_collect() as lines:
    for window in map(json.loads, lines):
        print(window["window_start"], window["triangles"])
