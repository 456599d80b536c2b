"""The options of `count_triangles` for steps, alerts and reading."""

import json
import sys
from datetime import UTC, datetime
from itertools import combinations

import pytest
from support import json_lines
from support.answers import by_place, counted
from support.processes import Background

from rept.operators import TriangleStreams, count_triangles
from rept.operators.jvm.jars import own_jar

PROGRAM = """
import json, sys
from pyflink.common import Types
from pyflink.datastream import StreamExecutionEnvironment
from rept.operators import count_triangles

env = StreamExecutionEnvironment.get_execution_environment()
env.set_parallelism(1)
env.set_python_executable(sys.executable)
lines = env.from_collection(open(sys.argv[1]).read().splitlines(), Types.STRING())
found = count_triangles(lines, **json.loads(sys.argv[2]))
names = "windows", "running", "nodes"
first, *others = [getattr(found, n).map(lambda r, n=n: f'["{n}", {r}]') for n in names]
for line in first.union(*others).execute_and_collect():
    print(line)
"""
OPTIONS = {
    "window": "10m",
    "slide": "5m",
    "every": "150s",
    "sensitivity": 0,
    "src": "one",
    "dst": "other",
    "time": "seen",
    "time_format": "%d.%m.%Y %H:%M:%S",
    "timezone": "+02:00",
    "where": "kind=a",
    "exclude": "10.0.0.3",
}


def flags(options):
    return [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]


def record(one, other, second, kind="a"):
    seen = datetime.fromtimestamp(1767225600 + second, UTC).strftime(OPTIONS["time_format"])
    ends = {"one": f"10.0.0.{one}", "other": f"10.0.0.{other}"}
    return json.dumps({**ends, "seen": seen, "kind": kind}) + "\n"


def test_steps_alerts_and_reading_give_the_answers_of_count(tmp_path):
    file = tmp_path / "flows.jsonl"
    usual = [record(i % 13, i * i % 17, 10 * i, "aab"[i % 3]) for i in range(1800)]
    mesh = [record(one, other, 18_000) for one, other in combinations(range(30, 60), 2)]
    file.write_text("".join(usual + mesh))
    env = {"_python_worker_execution_mode": "process", "FLINK_LOG_DIR": str(tmp_path)}
    env["JVM_ARGS"] = f"-javaagent:{own_jar()}"  # keeps Flink's servers on loopback
    command = sys.executable, "-c", PROGRAM, file, json.dumps(OPTIONS)
    found = {"windows": [], "running": [], "nodes": []}
    with Background(tmp_path, *command, env=env) as program:
        for name, each in json_lines(program.finish().stdout):
            found[name].append(each)
    records, nodes = counted(tmp_path, file, *flags(OPTIONS), explained=False)
    assert found["windows"] == [each for each in records if "until" not in each] != []
    assert found["running"] == [each for each in records if "until" in each] != []
    assert by_place(found["nodes"]) == nodes != []
    alerting, _ = counted(tmp_path, file, *flags(OPTIONS | {"sensitivity": 1}))
    assert any(each["alert"] for each in alerting) and not any(each["alert"] for each in records)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"every": "2h"}, "must be shorter than"),
        ({"slide": "7m"}, "must divide"),
        ({"sensitivity": 11}, "from 0 to 10"),
        ({"where": "port"}, "'port' is not FIELD=A,B"),
        ({"exclude": ["10.0.0.0/8", "x"]}, "'x' is not an address"),
        ({"format": "pcap"}, "is for files"),
        ({"history_memory": "1kB"}, "must be 0, or from"),
        ({"history": __file__}, "is not a history"),
    ],
)
def test_a_wrong_value_is_refused_before_the_stream_is_touched(options, message):
    with pytest.raises(ValueError, match=message):
        count_triangles(None, **options)


def test_an_unknown_option_is_named():
    with pytest.raises(TypeError, match=r"count_triangles\(\) .* 'lateness'"):
        count_triangles(None, lateness="1m")


def test_the_streams_can_still_be_made_of_three():
    assert TriangleStreams("windows", "nodes", "rejected").running is None
