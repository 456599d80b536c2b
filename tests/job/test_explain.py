"""`rept explain` on a topic. It needs the broker, but no Flink."""

import random
import re

import pytest
from support import error_of, json_lines, needs_data, rept
from support.broker import encoded
from support.meshes import (
    COLLEGE,
    TELEGRAM,
    as_pairs,
    by_igraph,
    college_rows,
    explained,
    named,
    telegram_rows,
)

START, HOSTS = 1_500_001_200, ["1", "2"]  # an hour in 2017; the Kafka timestamps are today's


def hours(count, each):
    """Records that are out of order by up to 50 s."""
    chance = random.Random(0)
    return [
        (*map(str, chance.sample(range(40), 2)), START + n * 3600 // each - chance.randrange(50))
        for n in range(count * each)
    ]


def expected(rows, hour):
    rows = [(src, dst, time * 10**6) for src, dst, time in rows]
    return by_igraph(rows, HOSTS, START + 3600 * hour, START + 3600 * (hour + 1))


def ask(topic, hour, *options, **more):
    at = ["--at", START + 3600 * hour]
    return rept("explain", *topic.options, *at, *named(HOSTS), "--json", *options, **more)


def records_read(done):
    return int(re.search(r"([\d,]+) read", done.stderr)[1].replace(",", ""))


@needs_data
@pytest.mark.parametrize("form", [pytest.param([], marks=pytest.mark.long), ["--compact"]])
def test_it_agrees_with_igraph_on_a_real_graph_and_a_capture(broker, form):
    for file, rows, hosts, start, seconds in [
        (COLLEGE, college_rows(), ["321", "266", "103"], 1_083_196_800, 604_800),
        (TELEGRAM, telegram_rows(), ["192.168.1.77"], 1_588_777_200, 3600),
    ]:
        topic = broker.topic()
        rept("produce", file, *topic.options, *form)
        found = explained(hosts, *topic.options, "--at", start, "--window", f"{seconds}s")
        assert found and found == by_igraph(rows, hosts, start, start + seconds)


@pytest.mark.parametrize("packed", [pytest.param(1, marks=pytest.mark.long), 300])
def test_it_reads_only_about_the_window_despite_wrong_clocks(broker, packed):
    rows, topic = hours(12, 2400), broker.topic(3)
    for at in range(0, len(rows), 97):
        rows[at] = (*rows[at][:2], START + (-1) ** at * 10**8)
    values = [
        b"\n".join(map(encoded, rows[at : at + packed])) for at in range(0, len(rows), packed)
    ]
    topic.send((0, None), (1, b"{"), *((at % 2, value) for at, value in enumerate(values)))
    for hour in (0, 7, 11) if packed > 1 else (7,):
        done = ask(topic, hour)
        assert as_pairs(json_lines(done.stdout)) == expected(rows, hour) != {}
        assert records_read(done) < 2 * 2400
    if packed > 1:
        assert records_read(ask(topic, 7, "--where", "src=1,2")) < 2 * 2400
        assert "partition 0, offset 0: null" in ask(topic, 0, "--strict", status=1).stderr
        assert "the nearest records run from" in ask(topic, 20, status=1).stderr


def test_retention_is_an_error_or_a_warning_as_far_as_it_reaches(broker):
    rows, topic = hours(3, 600), broker.topic(1)
    topic.send(*((0, row) for row in rows))
    topic.delete_before({0: 900})
    gone = error_of("explain", *topic.options, "--at", START, "--node", 1)
    assert re.search(r"retention has deleted the window .* now starts at 2017-07-14T04:[23]", gone)
    assert "warning: " + topic.name + ": retention may have deleted part" in ask(topic, 1).stderr
    assert "the window is incomplete" in ask(topic, 1, "--strict", status=1).stderr
    assert as_pairs(json_lines(ask(topic, 2, "--strict").stdout)) == expected(rows, 2)


@pytest.mark.long
def test_only_committed_records_count(broker):
    rows, topic = hours(1, 400), broker.topic(1)
    with topic.producer(transactional_id=f"{topic.name}-writer") as producer:
        producer.init_transactions()
        ends = [producer.abort_transaction, producer.commit_transaction, producer.flush]
        for part, end in enumerate(ends):
            producer.begin_transaction()
            producer.send(topic.name, b"\n".join(map(encoded, rows[part::3]))).get(60)
            end()
        done = ask(topic, 0)
    assert as_pairs(json_lines(done.stdout)) == expected(rows[1::3], 0) != {}
    assert "partition 0 has a transaction open" in done.stderr


def test_a_missing_topic_is_named(broker):
    options = ["--brokers", broker.address, "--topic", "absent", "--at", START, "--node", 1]
    assert "there is no topic absent" in error_of("explain", *options)


@pytest.mark.long
def test_a_history_marks_only_what_it_proves_without_the_rest_of_the_topic(broker, tmp_path):
    rows = [(1, 2, -9000), (1, 3, -2000), (1, 2, 5), (2, 3, 6), (1, 3, 7)]
    lines = ["src,dst,ts\n", *(f"{a},{b},{START + at}\n" for a, b, at in rows)]
    (file := tmp_path / "edges.csv").write_text("".join(lines))
    rept("produce", file, *(topic := broker.topic()).options)
    for known, marks in ((1, [False, None, None]), (5, [False, True, False])):
        rept("count", "-", "--save-history", tmp_path / "h", input="".join(lines[: 1 + known]))
        done = ask(topic, 0, "--history", tmp_path / "h")
        found = [edge["new"] for edge in json_lines(done.stdout)]
        # The few records that are read around the window may settle one more pair.
        assert found[:2] == marks[:2] and found[2] in (marks[2], False)
        assert ("cannot tell" in done.stderr) == (None in marks)
