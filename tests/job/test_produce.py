import json
import random
import re
import signal
import subprocess
import sys
import time

from formats.helpers import decode, edges_of
from support import REPT, ROOT, json_lines, rept
from support.answers import counted
from support.processes import Background, Run, wait_for

START = 1_767_225_600
README = (ROOT / "README.md").read_text()


def lines_in(topic):
    messages = topic.messages(topic.name)
    return [json.loads(line) for message in messages for line in message.value.splitlines()]


def test_an_unsorted_file_arrives_with_nothing_late(broker, cluster, tmp_path):
    topic, chance, file = broker.topic(3), random.Random(0), tmp_path / "edges.txt"
    rows = ((*chance.sample(range(300), 2), chance.randrange(6 * 3600)) for _ in range(300_000))
    file.write_text("".join(f"{u} {v} {START + second}\n" for u, v, second in rows))
    rept("produce", file, *topic.options)
    options = ["--until-end", "--lateness", "0s", "--out-prefix", "rept", "--local", "nodes.jsonl"]
    options += ["--cluster", cluster.address, "--parallelism", 1]
    with Run(tmp_path, topic, *options) as run:
        assert "300,000 counted, 0 skipped, 0 rejected" in run.finish().stderr
    windows, nodes = counted(tmp_path, file)
    assert run.windows() == windows
    assert len(json_lines((tmp_path / "nodes.jsonl").read_text())) == len(nodes)

    example = re.search(r"```python\n(.*?)```", README, re.S)[1]
    example = example.replace("localhost:9092", broker.address)
    with Background(tmp_path / "readme", sys.executable, "-u", "-c", example) as reader:
        reader.until(lambda: reader.stdout.count("\n") == len(windows), "the README's example")
        assert str(windows[-1]["triangles"]) in reader.stdout


def test_a_pipe_is_sent_as_it_comes(broker):
    topic = broker.topic(1)
    command = [REPT, "produce", "-", *topic.options]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        process.stdin.write(b'{"src": "a", "dst": "b", "ts": 1767225600.25}\n')
        process.stdin.flush()
        sent = wait_for(lambda: lines_in(topic), "the first record, with the pipe still open")
    assert sent == [{"src": "a", "dst": "b", "ts": 1767225600.25}] and process.returncode == 0


def test_compact_messages_beside_json_give_the_answers_of_count(broker, cluster, tmp_path):
    topic, chance = broker.topic(3), random.Random(0)
    hosts = [f"10.0.0.{n}" for n in range(12)] + ["2001:db8::1", "printer"]
    for name, first, flags in (("a.txt", START, ["--compact"]), ("b.txt", START + 60, [])):
        rows = ((*chance.sample(hosts, 2), first + chance.random() * 60) for _ in range(50_000))
        (tmp_path / name).write_text("".join(f"{u} {v} {time:.6f}\n" for u, v, time in rows))
        said = rept("produce", tmp_path / name, *topic.options, *flags).stderr
        assert ("Sent 50,000 records" in said) and ("folded into 5,4" in said) == bool(flags)
    assert "compact messages, version 1" in rept("inspect", *topic.options).stdout
    for command in ("inspect", "run"):
        refusal = rept(command, *topic.options, "--where", "port=445", status=2).stderr
        assert "--where cannot apply to compact messages" in refusal

    counting = ["--window", "7s", "-m", 2]
    options = ["--until-end", "--lateness", "0s", "--cluster", cluster.address, *counting]
    options += ["--parallelism", 1]
    with Run(tmp_path, topic, *options) as run:
        assert "100,000 counted, 0 skipped, 0 rejected" in run.finish().stderr
    assert run.windows() == counted(tmp_path, tmp_path / "a.txt", tmp_path / "b.txt", *counting)[0]


def test_a_folded_pipe_is_sent_in_silence_and_at_ctrl_c(broker):
    topic, line = broker.topic(1), b'{"src": "a", "dst": "b", "ts": 1767225600.25}\n'

    def sent():
        values = [message.value for message in topic.messages(topic.name)]
        return values and decode(values)

    command = [REPT, "produce", "-", "--compact", *topic.options]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdin.write(line * 3)
        process.stdin.flush()
        first = wait_for(sent, "the first records, with the pipe still open")
        assert edges_of(first.batch) == [("a", "b", 1767225600_250000)]
        process.stdin.write(line * 2)
        process.stdin.flush()
        process.send_signal(signal.SIGINT)
        assert b"Interrupted after sending 5 records" in process.communicate()[1]
    assert sent().tally.counted == 5


def test_speed_paces_a_replay(broker, tmp_path):
    topic, file = broker.topic(1), tmp_path / "edges.txt"
    file.write_text(f"1 2 {START + 400}\n2 3 {START}\n")
    started = time.monotonic()
    rept("produce", file, *topic.options, "--speed", 100)
    assert time.monotonic() - started >= 4
    assert [record["ts"] for record in lines_in(topic)] == [START, START + 400]
