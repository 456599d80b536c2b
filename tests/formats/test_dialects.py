"""Each line of `spellings` in a file and on a topic, bare and wrapped, and with --where."""

import json
from ipaddress import ip_address

import pytest
from formats.helpers import NEW_YEAR, SECOND, decode, edges_of
from formats.spellings import LINES, WRAPPERS, A, B, delimited, flows, line, protobuf

from rept._formats import limits
from rept._model.errors import ReptError

each_path = pytest.mark.parametrize("repeats", [1, 9], ids=["python", "compiled"])
each_dialect = pytest.mark.parametrize("name", LINES)
EDGE = json.dumps({"src": A, "dst": B, "ts": NEW_YEAR})


def spelled(name, repeats=1, wrapper="bare"):
    """The lines, and the edges that they hold."""
    texts = [line(LINES[name][1], *flow) for flow in flows(repeats)]
    lines = ["\n".join(map(WRAPPERS[wrapper], text.split("\n")[-1:])) for text in texts]
    edges = [(src, dst, time * SECOND) for src, dst, time in flows(repeats)]
    return (texts if wrapper == "bare" else lines), edges


@each_path
@each_dialect
def test_a_file_and_a_topic_need_no_options(read, name, repeats):
    lines, edges = spelled(name, repeats)
    result = read("\n".join(lines))
    assert (result.edges, result.tally.read, result.warnings) == (edges, len(edges), [])
    assert LINES[name][0] in result.notes[0]
    decoded = decode(lines)
    assert (edges_of(decoded.batch), decoded.tally.read) == (edges, len(edges))


@each_dialect
def test_the_format_can_be_named(read, name):
    lines, edges = spelled(name)
    assert read("\n".join(lines), format=name.split()[0]).edges == edges


@each_path
@pytest.mark.parametrize("wrapper", list(WRAPPERS)[1:])
def test_a_wrapper_changes_nothing(read, wrapper, repeats):
    lines, edges = [], []
    for name in LINES:
        own, more = spelled(name, repeats, wrapper)
        lines, edges = lines + own, edges + more
        assert read("\n".join(own)).edges == more, name
    assert edges_of(decode(lines).batch) == edges


@each_path
@each_dialect
def test_where_knows_ports_and_protocols(read, name, repeats):
    lines, edges = spelled(name, repeats)
    kept = ("port=445,3389", "src_port=40000", "dst_port!=40000", "proto=6", "proto=TCP")
    assert read("\n".join(lines), where=kept).edges == edges
    assert edges_of(decode(lines, where=kept).batch) == edges
    for condition in ("port!=445", "proto=udp"):
        assert decode(lines, where=(condition,)).tally.skipped == {
            "left out by --where": len(edges)
        }


def test_a_record_without_a_time_takes_its_wrappers(read):
    assert read(json.dumps({"@timestamp": NEW_YEAR, "message": f"{A},{B}"})).times == [
        NEW_YEAR * SECOND
    ]
    text = f"2026-01-01T01:00:00.25+01:00 gw flows: {A},{B},80\n"
    assert read(text).times == decode([text]).batch.time.tolist() == [NEW_YEAR * SECOND + 250_000]


@each_path
def test_other_lines_of_a_log_are_skipped_unless_they_have_two_addresses(repeats):
    def shipped(text):
        return json.dumps({"ecs": {"version": "8"}, "message": text})

    others = [shipped("starting up"), "Jan  1 00:00:00 gw cron[1]: job=7 state=done"]
    doubtful = [
        shipped(f"lease of {A} via {B}"),
        json.dumps({"type": "dns", "asker": A, "answer": B}),
    ]
    decoded = decode((others + doubtful) * repeats * 7)
    assert decoded.tally.skipped == {"other event type": 14 * repeats}
    assert decoded.tally.rejected.total() == 14 * repeats
    assert "--src 'asker' --dst 'answer'" in decoded.rejected[1].detail


@each_path
def test_lists_and_envelopes_on_a_topic(repeats):
    record = json.loads(EDGE)
    messages = [
        json.dumps([record, record], indent=1),
        json.dumps({"schema": None, "payload": EDGE}),
        json.dumps({"batch": [record, {"src": A}, record]}),
        b"\0\0\0\0\n" + json.dumps(record, indent=1).encode(),
    ]
    decoded = decode(messages * repeats * 7)
    assert edges_of(decoded.batch) == [(A, B, NEW_YEAR * SECOND)] * 6 * repeats * 7
    assert decoded.message.tolist()[:6] == [0, 0, 1, 2, 2, 3]
    assert [(bad.message, bad.reason) for bad in decoded.rejected][:1] == [(2, "missing node")]


def test_an_hour_of_azure_records_may_be_one_long_line(read):
    lines, edges = spelled("azure vnet", 1000)
    text = '{"records":[' + ",".join(lines) + "]}"
    assert len(text) > limits.LINE_BYTES
    result = read(text)
    assert (result.edges, result.tally.read) == (edges, len(edges))


@pytest.mark.parametrize("count", [1, 60])
def test_unwrapping_keeps_the_limits(count):
    def wrapped(times, text=EDGE):
        return wrapped(times - 1, json.dumps({"message": text})) if times else text

    deep = EDGE[:-1] + ',"x":' + "[" * limits.JSON_DEPTH + "]" * limits.JSON_DEPTH + "}"
    long = json.dumps({"src": "x" * (limits.NAME_BYTES + 1), "dst": "y"})
    messages = [wrapped(limits.WRAPPERS + 1), wrapped(1, deep), wrapped(2, long), "<1>" * 5000]
    decoded = decode([wrapped(limits.WRAPPERS), *messages] * count)
    assert decoded.tally.counted == count
    assert decoded.tally.rejected == {"nested too deeply": 3 * count, "name too long": count}


def goflow2(src, dst, time, version=2):
    times = {110: (time + 9) * 10**9, 111: time * 10**9, 38: 2} if version == 2 else {38: time}
    ends = {6: ip_address(src).packed, 7: ip_address(dst).packed}
    return protobuf({1: 4, 4: 10, **ends, 9: 1500, 20: 6, 21: 40000, 22: 445, 27: 2**47, **times})


def test_goflow2s_protobuf(read):
    sent = [*flows(9), ("2001:db8::a", "2001:db8::b", NEW_YEAR)]
    edges = [(src, dst, time * SECOND) for src, dst, time in sent]
    framed = [delimited(goflow2(*flow)) for flow in sent]
    assert edges_of(decode(framed, where=("port=445",)).batch) == edges
    assert edges_of(decode([goflow2(*flow, version=1) for flow in sent]).batch) == edges
    assert read(b"".join(framed)).edges == read(b"\n".join([*framed, b""])).edges == edges
    with pytest.raises(ReptError, match="record 64: goflow2's protobuf is damaged or cut off"):
        read(b"".join(framed)[:-3])


@pytest.mark.parametrize(
    ("message", "reason"),
    [
        (b"\0\0\0\0\x07\x10" + A.encode() + b"\x10" + B.encode() + b"\n", "Avro"),
        (b"\xc3\x01" + bytes(range(20)), "Avro"),
        (b"\0\0\0\0\x07\0" + protobuf({1: A.encode(), 2: B.encode()}), "protobuf"),
        (protobuf({1: A.encode(), 2: B.encode(), 3: NEW_YEAR}), "protobuf"),
        (protobuf({1: b"2001:db8:1:2:3:4:5:6", 2: b"2001:db8:1:2:3:4:5:7"}), "protobuf"),
        (delimited(protobuf({1: 2, 3: b"host"})), "protobuf"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_foreign_encoding_is_named(message, reason):
    decoded = decode([EDGE, message, EDGE])
    assert decoded.tally.counted == 2
    ((found, detail),) = [(bad.reason, bad.detail) for bad in decoded.rejected]
    assert found == reason
    assert "write JSON" in detail


def test_tcpdumps_verbose_text(read):
    text = (
        f"{NEW_YEAR}.000001 IP (tos 0x0, ttl 64, id 1, flags [DF], proto UDP (17), length 90)\n"
        f"    {A}.40000 > {B}.4789: VXLAN, flags [I] (0x08), vni 1\n"
        "IP (tos 0x0, ttl 64, id 2, flags [DF], proto ICMP (1), length 40)\n"
        "    10.9.9.1 > 10.9.9.2: ICMP echo request, id 1, seq 1, length 20\n"
        f"{NEW_YEAR}.000002 ARP, Ethernet (len 6), IPv4 (len 4), Request who-has {A} tell {B}\n"
        f"{NEW_YEAR}.000003 IP6 (hlim 1, next-header ICMPv6 (58) length: 8) :: > ff02::2: x\n"
    )
    result = read(text)
    assert result.pairs == [(A, B), ("::", "ff02::2")]
    assert str(result.tally) == "3 read: 2 counted, 1 skipped (1 not IP), 0 rejected"
    assert read(text, where=("proto=udp",)).pairs == [(A, B)]


@pytest.mark.parametrize("indent", [" ", "   ", "\t"])
@pytest.mark.parametrize("time", [f"{NEW_YEAR}.000001", "2026-01-01 00:00:00.000001"])
def test_an_indented_packet_is_not_lost_as_part_of_the_one_before(read, time, indent):
    line = f"{time} IP {A}.40000 > {B}.53: UDP, length 20\n"
    assert read(line * 3 + indent + line).tally.read == 4


def test_arp_in_tsharks_json_is_no_edge():
    arp = {"layers": {"arp": {"arp.src.proto_ipv4": A, "arp.dst.proto_ipv4": B}}}
    assert decode([json.dumps(arp)]).tally.skipped == {"not IP": 1}


def test_an_address_that_a_listing_cuts_short_is_rejected(read):
    row = "2026-01-01 00:00:00.000  0.000 UDP  {}.5353 ->  ff02::fb.5353  1  90  1\n"
    result = read(
        row.format("fe80::2") + row.format("fe80::2..d7:cf65") + "Summary: total flows: 2"
    )
    assert (result.pairs, result.tally.read) == ([("fe80::2", "ff02::fb")], 2)
    assert "nfdump -o csv" in result.warnings[0]
