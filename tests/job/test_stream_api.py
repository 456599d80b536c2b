"""`count_triangles` in a program that is not rept's."""

import sys

import pytest
from support import json_lines
from support.answers import by_place, counted
from support.processes import Background

from rept.operators.jvm.jars import own_jar

PROGRAM = """
import sys
from pyflink.common import Types
from pyflink.datastream import StreamExecutionEnvironment
from rept.operators import count_triangles

rows = [line.split() for line in open(sys.argv[1])]
env = StreamExecutionEnvironment.get_execution_environment()
env.set_parallelism(1)
env.set_python_executable(sys.executable)
edges = env.from_collection(
    [(u, v, int(ts)) for u, v, ts in rows] + [("", "x", 0)],
    Types.TUPLE([Types.STRING(), Types.STRING(), Types.LONG()]),
)
found = count_triangles(edges, window="10m", METHOD, c=3, shards=2)
for line in found.windows.union(found.nodes, found.rejected).execute_and_collect():
    print(line)
"""


@pytest.mark.parametrize(
    ("argument", "option"),
    [("m=2", "-m2"), pytest.param("memory='1MB'", "--memory=1MB", marks=pytest.mark.long)],
)
def test_a_users_stream_gives_the_answers_of_count(argument, option, tmp_path):
    file = tmp_path / "edges.txt"
    file.write_text("".join(f"n{i % 13} n{i * i % 17} {1767225600 + i}\n" for i in range(1500)))
    env = {"_python_worker_execution_mode": "process", "FLINK_LOG_DIR": str(tmp_path)}
    env["JVM_ARGS"] = f"-javaagent:{own_jar()}"  # keeps Flink's servers on loopback
    text = PROGRAM.replace("METHOD", argument)
    with Background(tmp_path, sys.executable, "-c", text, file, env=env) as program:
        records = json_lines(program.finish().stdout)
    windows, nodes = counted(tmp_path, file, "--window", "10m", option, "-c", 3, explained=False)
    assert [record for record in records if "top" in record] == windows
    assert by_place(record for record in records if "node" in record) == nodes != []
    assert [record["offset"] for record in records if "reason" in record] == [1500]
