import ipaddress
import random
import struct
import tracemalloc
from collections import Counter

import numpy as np
import pyarrow as pa
import pytest
from formats.arrow_messages import START, message, stream, table
from formats.helpers import decode, edges_of

from rept._core import folding
from rept._formats.compact.writer import compact_messages
from rept._formats.inspection import Message, inspect_messages
from rept._formats.messages import MessageDecoder
from rept._formats.options import ReadOptions
from rept._model.edges import SECOND, EdgeBatch
from rept._model.errors import ReptError
from rept._model.folded import counts_of, with_counts
from rept._model.nodes import keys_of
from rept.job.kafka.producer import folded, in_time_order

T = START * SECOND
JSON = '{"src": "x", "dst": "y", "ts": 5}'


def packed(*addresses):
    values = [ipaddress.ip_address(address).packed for address in addresses]
    return pa.array(values, pa.binary(len(values[0])))


def rows_of(batch):
    counts = [1] * len(batch) if counts_of(batch) is None else batch.counts.tolist()
    return [(*edge, count) for edge, count in zip(edges_of(batch), counts, strict=True)]


def batch_of(rows):
    (src, names), (dst, more) = (keys_of([row[end] for row in rows]) for end in (0, 1))
    return EdgeBatch(src, dst, np.array([row[2] for row in rows]), names | more)


def test_compact_messages_are_read_in_their_place_among_others():
    decoded = decode([JSON, message(), "{", None, message(count=None), JSON, message()[:-9]])
    both = [("a", "b", T), ("10.0.0.1", "7", T + SECOND)]
    assert edges_of(decoded.batch) == [("x", "y", 5 * SECOND), *both, *both, ("x", "y", 5 * SECOND)]
    assert decoded.batch.counts.tolist() == [1, 5, 1, 1, 1, 1]
    assert decoded.message.tolist() == [0, 1, 1, 4, 4, 5]
    assert [(bad.message, bad.line) for bad in decoded.rejected] == [(2, 1), (3, 1), (6, None)]
    assert (decoded.tally.counted, decoded.tally.read) == (10, 13)


@pytest.mark.parametrize(
    ("column", "names"),
    [
        (packed("10.0.0.1", "255.0.0.2"), ["10.0.0.1", "255.0.0.2"]),
        (packed("::ffff:10.0.0.1", "2001:db8::1"), ["10.0.0.1", "2001:db8::1"]),
        (pa.array([1, 255], pa.uint8()), ["1", "255"]),
        (pa.array([-1, 2**63 - 1]), ["-1", str(2**63 - 1)]),
        (pa.array([0, 2**64 - 1], pa.uint64()), ["0", str(2**64 - 1)]),
        (pa.array(["1", "2"], pa.large_string()), ["1", "2"]),
        (pa.array(["2001:DB8:0::1", "caf\xe9\n"]), ["2001:db8::1", "caf\xe9\n"]),
        (pa.array(["skipped", "010.0.0.1", "1.2"])[1:], ["10.0.0.1", "1.2"]),
    ],
)
def test_every_type_of_node_gives_the_key_of_its_name(column, names):
    batch = decode([message(src=column)]).batch
    assert [edge[0] for edge in edges_of(batch)] == names
    assert batch.src.tolist() == keys_of(names)[0].tolist()


@pytest.mark.parametrize(("unit", "ticks"), [("s", 1), ("ms", 10**3), ("us", 10**6), ("ns", 10**9)])
def test_every_unit_of_time(unit, ticks):
    times = pa.array([START * ticks, -ticks], pa.timestamp(unit, "Europe/Prague"))
    assert decode([message(ts=times)]).batch.time.tolist() == [T, -SECOND]


def test_columns_in_any_order_and_several_batches():
    shuffled = stream(table().select(["count", "ts", "dst", "src"]), rows=1)
    assert rows_of(decode([shuffled]).batch) == rows_of(decode([message()]).batch)


def test_filters_tally_what_was_folded():
    value = message(src=["a", "10.0.0.1"], dst=["a", "7"], count=[5, 3])
    tally = decode([value, message()], exclude=("10.0.0.0/8",)).tally
    assert (tally.counted, tally.skipped) == (5, {"self-loop": 5, "excluded": 4})


def test_time_none_takes_kafkas_timestamp():
    decoded = decode([message(), message()], [7, -1], time="none")
    assert decoded.batch.time.tolist() == [7000, 7000]
    assert [bad.reason for bad in decoded.rejected] == ["no time"]


def as_file():
    sink = pa.BufferOutputStream()
    with pa.ipc.new_file(sink, table().schema) as writer:
        writer.write_table(table())
    return sink.getvalue().to_pybytes()


def with_text(offsets, text):
    buffers = [None, pa.py_buffer(np.array(offsets, "<i4")), pa.py_buffer(text)]
    return message(src=pa.Array.from_buffers(pa.string(), 2, buffers))


BAD = {
    "lacks rept.compact=1": stream(table(), version=None),
    "version '2'": stream(table(), version="2"),
    "file format": as_file(),
    "version 5": stream(table(), metadata_version=pa.ipc.MetadataVersion.V4),
    "compressed": stream(table(), compression="zstd"),
    "cut off": message()[:-8],
    "needs -1 more": b"\xff" * 8,
    "bytes follow": message() * 2,
    "columns are 'src, dst, count'": message(ts=None),
    "columns are 'src, dst, ts, count, packets'": message(packets=[1, 2]),
    "ts must be a timestamp": message(ts=[1.0, 2.0]),
    "src must be an integer": message(src=pa.array(["a", "b"]).dictionary_encode()),
    "dst must be an integer": message(dst=[[1], [2]]),
    "dst has a null": message(dst=["a", None]),
    "count is 0": message(count=[1, 0]),
    "thousands of years": message(ts=pa.array([START, T], pa.timestamp("s"))),
    "is empty, or over": message(src=["a", ""]),
    "over 1,024 bytes": message(src=["a", "b" * 1025]),
    "not UTF-8": with_text([0, 1, 2], b"a\xff"),
    "out of order": with_text([0, 2, 1], b"ab"),
}


@pytest.mark.parametrize("cause", BAD)
def test_a_bad_message_is_rejected_whole_with_its_cause(cause):
    decoded = decode([BAD[cause], JSON])
    assert edges_of(decoded.batch) == [("x", "y", 5 * SECOND)]
    ((reason, detail),) = [(bad.reason, bad.detail) for bad in decoded.rejected]
    assert reason == "bad compact message" and cause in detail


def test_a_bad_second_batch_takes_the_first_with_it():
    decoded = decode([stream(table(count=[1, -1]), rows=1)])
    assert (len(decoded.batch), decoded.tally.rejected) == (0, {"bad compact message": 1})


def long_table(rows):
    zeros = np.zeros(rows, np.int64)
    return pa.table({"src": zeros, "dst": zeros + 1, "ts": pa.array(zeros, pa.timestamp("s"))})


def test_limits():
    assert decode([message(count=[2**32 - 1, 1])]).tally.counted == 2**32
    too_many = [message(count=[2**32, 1]), message(count=pa.array([2**63] * 2, pa.uint64()))]
    tally = decode([*too_many, stream(long_table(200_000)), stream(long_table(0))]).tally
    assert tally.rejected == {"compact message too large": 3, "empty message": 1}


def test_no_claimed_size_takes_memory():
    honest, claim = stream(long_table(1234)), struct.Struct("<q").pack
    lies = [
        stream(long_table(1_000_000), compression="zstd"),
        honest.replace(claim(1234), claim(10**8)),
        honest.replace(claim(1234), claim(10**8)).replace(claim(1234 * 8), claim(8 * 10**8)),
        honest.replace(claim(3 * 1234 * 8), claim(10**9)),
        honest[:4] + struct.pack("<i", 10**9) + honest[8:],
    ]
    decode([honest], decoder=(decoder := MessageDecoder(ReadOptions())))
    tracemalloc.start()
    try:
        tally, peak = decode(lies, decoder=decoder).tally, tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert tally.rejected == {"bad compact message": 5} and peak < 1 << 20


@pytest.mark.parametrize(
    ("options", "named"), [({"where": ("port=445",)}, "--where"), ({"src": "mac"}, "--src")]
)
def test_an_option_that_needs_other_fields_is_refused(options, named):
    (bad,) = decode([message()], **options).rejected
    assert bad.reason == "option needs JSON" and bad.detail.startswith(f"{named} cannot apply")
    found = inspect_messages([Message(0, 0, 0, message())], ReadOptions(**options), 5)
    assert str(found.error) == bad.detail


def test_inspection_shows_rows_and_what_they_stand_for():
    messages = [Message(0, 4, START * 1000, message()), Message(1, 0, 5000, JSON.encode())]
    found = inspect_messages(messages, ReadOptions(), 5)
    assert found.notes[0] == "compact messages, version 1: 2 rows for 6 records"
    assert found.examples[0] == (
        "partition 0, offset 4",
        "",
        "a -- b  at 2026-01-01T00:00:00Z, 5 times in that second",
    )
    assert (found.tally.counted, found.delays.least, found.delays.disorder) == (7, -1, 0)


@pytest.mark.parametrize(
    "nodes",
    [["10.0.0.1", "10.0.0.2", "255.1.2.3"], [1, 2, 10**17], [1, "10.0.0.1", "::1", '"\xe9\n']],
    ids=str,
)
def test_written_messages_are_small_and_read_back_here_and_in_pyarrow(nodes):
    chance = random.Random(0)
    edges = batch_of([(*chance.sample(nodes, 2), T + n) for n in range(2000)])
    edges = with_counts(edges, np.arange(2000) + 1)
    values = list(compact_messages(edges, 5000))
    assert len(values) > 1 and max(map(len, values)) <= 5000
    assert rows_of(decode(values).batch) == rows_of(edges)
    assert sum(pa.ipc.open_stream(value).read_all().num_rows for value in values) == 2000


def test_a_written_message_never_stands_for_too_many_records():
    edges = with_counts(batch_of([(1, 2, T + n) for n in range(5)]), np.full(5, 2**31))
    assert decode(list(compact_messages(edges, 5000))).tally.counted == 5 * 2**31


@pytest.mark.parametrize("room", [1 << 12, 16])
def test_folding_keeps_each_seconds_first_time_and_count(room, monkeypatch):
    monkeypatch.setattr(folding, "MOST_ROWS", room)
    chance, nodes = random.Random(1), [1, 2, 3, "a", "b", "10.0.0.1"]
    rows = [
        (*chance.sample(nodes, 2), chance.randrange(-3 * SECOND, 3 * SECOND)) for _ in range(3000)
    ]
    batches = in_time_order(folded(batch_of(rows[n : n + 100]) for n in range(0, 3000, 100)))
    sent = [row for batch in batches for row in rows_of(batch)]

    def summary(rows):
        counts, firsts = Counter(), {}
        for src, dst, time, count in rows:
            counts[key := (frozenset((str(src), str(dst))), time // SECOND)] += count
            firsts[key] = min(time, firsts.get(key, time))
        return counts, firsts

    assert summary(sent) == summary((*row, 1) for row in rows)
    assert [row[2] for row in sent] == sorted(row[2] for row in sent)
    assert (len(sent) == 15 * 6) == (room > 16)


def test_seconds_in_order_are_each_folded_whole_though_together_they_overflow(monkeypatch):
    monkeypatch.setattr(folding, "MOST_ROWS", 64)
    rows = [(0, 1 + n % 25, T + n * SECOND // 100) for n in range(1000)]
    sent = [row for batch in folded([batch_of(rows)]) for row in rows_of(batch)]
    assert [count for *_, count in sent] == [4] * 250


def test_a_live_stream_is_held_for_half_a_second_and_not_lost_to_an_error():
    now = 0.0

    def pipe():
        nonlocal now
        for now in (10.0, 10.25, 10.5, 10.75):
            yield None if now == 10.5 else batch_of([(1, 2, T)])
        raise ReptError("cut off")

    sent = folded(pipe(), lambda: now)
    assert (rows_of(next(sent)), now) == ([("1", "2", T, 2)], 10.5)
    assert rows_of(next(sent)) == [("1", "2", T, 1)]
    with pytest.raises(ReptError):
        next(sent)
