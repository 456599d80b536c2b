"""A synthetic flow in each tool's spelling. It starts at the new year and lasts 90.5 seconds."""

import json

import pytest
from formats.helpers import MANY, NEW_YEAR, SECOND, decode, edges_of

from rept._model.errors import ReptError

A, B = "10.0.0.1", "2001:db8::2"
START = NEW_YEAR * SECOND
END = START + 90_500_000
ZEEK = {"ts": NEW_YEAR, "uid": "C1", "id.orig_h": A, "id.resp_h": B, "duration": 90.5}
ZEEK_HEADER = "#separator \\x09\n#path\tconn\n#fields\tts\tuid\tid.orig_h\tid.resp_h\tduration\n"
VPC = f"2 123456789010 eni-1 {A} {B} 1 2 6 1 40 {NEW_YEAR} {NEW_YEAR + 90}.5 ACCEPT OK"
NO_DATA = f"2 123456789010 eni-1 - - - - - - - {NEW_YEAR} {NEW_YEAR} - NODATA"
SUMMARY = "Summary\nflows,bytes,packets,avg_bps,avg_pps,avg_bpp\n1,40,1,3,0,40\n"

RECORDS = {
    "zeek": ("Zeek", ZEEK),
    "zeek wrapped": ("Zeek", {"conn": ZEEK}),
    "zeek iso": ("Zeek", {**ZEEK, "_path": "conn", "ts": "2026-01-01T00:00:00.000000Z"}),
    "zeek nested": ("Zeek", {"ts": NEW_YEAR, "id": {"orig_h": A, "resp_h": B}, "duration": 90.5}),
    "suricata": (
        "Suricata",
        {
            "timestamp": "2025-12-31T21:00:00.000000-0300",
            "event_type": "flow",
            "src_ip": A,
            "dest_ip": B,
            "flow": {"src_ip": "10.9.9.9", "end": "2026-01-01T00:01:30.500000+0000"},
        },
    ),
    "goflow2": (
        "goflow2",
        {
            "type": "IPFIX",
            "time_received_ns": END * 1000 + 10**9,
            "time_flow_start_ns": START * 1000 + 1,
            "time_flow_end_ns": END * 1000,
            "src_addr": A,
            "dst_addr": B,
            "as_path": [],
        },
    ),
    "goflow2 v1": (
        "goflow2",
        {"TimeFlowStart": NEW_YEAR, "TimeFlowEndMs": END // 1000, "SrcAddr": A, "DstAddr": B},
    ),
    "pmacct": (
        "pmacct",
        {
            "event_type": "purge",
            "ip_src": A,
            "ip_dst": B,
            "timestamp_start": "2026-01-01 00:00:00.000000",
            "timestamp_end": "2026-01-01 00:01:30.500000",
        },
    ),
    "ecs": (
        "ECS",
        {
            "@timestamp": "2026-01-01T00:05:00Z",
            "event": {"start": "2026-01-01T00:00:00.000Z", "end": "2026-01-01T00:01:30.500Z"},
            "source": {"ip": A, "port": 1},
            "destination": {"ip": B},
        },
    ),
    "vpc": ("AWS VPC", {"srcaddr": A, "dstaddr": B, "start": NEW_YEAR, "end": NEW_YEAR + 90.5}),
}

# The title, what stands above the rows, a row, and what stands below.
TABLES = {
    "zeek": ("Zeek", ZEEK_HEADER, f"{NEW_YEAR}.000000\tC1\t{A}\t{B}\t90.500000", "#close\tx\n"),
    "vpc": ("AWS VPC", "", VPC, ""),
    "vpc custom": (
        "AWS VPC",
        "end dstaddr srcaddr start\n",
        f"{NEW_YEAR + 90}.5 {B} {A} {NEW_YEAR}",
        "",
    ),
    "nfdump old": (
        "nfdump",
        "ts,te,td,sa,da,sp,dp\n",
        f"2026-01-01 00:00:00,2026-01-01 00:01:30.500,90.500,{A},{B},1,    2",
        SUMMARY,
    ),
    "nfdump new": (
        "nfdump",
        "firstSeen,duration,proto,srcAddr,srcPort,dstAddr,dstPort,packets,bytes,flows\n",
        f"2026-01-01 00:00:00.000,90.500,6,{A},1,{B},2,1,40,1",
        SUMMARY,
    ),
    "argus": (
        "Argus",
        "StartTime,Dur,Proto,SrcAddr,Dir,DstAddr\n",
        f"2026/01/01 00:00:00.000000,90.500000,tcp,{A},  <?>,{B}",
        "",
    ),
    "pmacct formatted": (
        "pmacct",
        "SRC_IP  DST_IP  TIMESTAMP_START  TIMESTAMP_END  PACKETS\n",
        f"{A}  {B}  2026-01-01 00:00:00.000000  2026-01-01 00:01:30.500000  1",
        "",
    ),
    "cicflowmeter": (
        "CICFlowMeter",
        "Flow ID, Source IP, Destination IP, Timestamp, Flow Duration\n",
        f"x,{A},{B},01/01/2026 00:00:00,90500000,BENIGN",
        "",
    ),
    "cicflowmeter 4": (
        "CICFlowMeter",
        "Flow ID,Src IP,Dst IP,Timestamp,Flow Duration\n",
        f"x,{A},{B},01/01/2026 12:00:00 AM,90500000",
        "",
    ),
}
TABLES |= {
    f"{name} json": (title, "", json.dumps(record), "") for name, (title, record) in RECORDS.items()
}

each_path = pytest.mark.parametrize("repeats", [1, MANY], ids=["python", "compiled"])
each_end = pytest.mark.parametrize(("flow_time", "time"), [("start", START), ("end", END)])


@each_path
@each_end
@pytest.mark.parametrize("name", TABLES)
def test_files_are_recognised_by_content(read, name, flow_time, time, repeats):
    title, above, row, below = TABLES[name]
    result = read(above + f"{row}\n" * repeats + below, flow_time=flow_time)
    assert result.edges == [(A, B, time)] * repeats
    assert result.tally.read == repeats
    assert f"input: {title}" in result.notes[0]


@pytest.mark.parametrize("name", TABLES)
def test_a_format_can_be_named(read, name):
    _, above, row, _ = TABLES[name]
    assert read(above + row, format=name.split()[0]).edges == [(A, B, START)]


@each_path
@each_end
def test_one_topic_may_mix_them(flow_time, time, repeats):
    messages = [VPC, *(json.dumps(record) for _, record in RECORDS.values())] * repeats
    assert edges_of(decode(messages, flow_time=flow_time).batch) == [(A, B, time)] * len(messages)


@each_path
def test_unrelated_events_are_skipped(repeats):
    events = [
        {"timestamp": "2026-01-01T00:00:00Z", "event_type": "stats", "stats": {"uptime": 8}},
        {"event_type": "purge_init", "writer_name": "kafka"},
        {"files": {"ts": NEW_YEAR, "fuid": "F1"}},
        {"_path": "notice", "ts": NEW_YEAR, "src": A},
        {"ts": NEW_YEAR, "peer": "zeek", "gaps": 0},
        {"@timestamp": "2026-01-01T00:00:00Z", "event": {"kind": "event"}, "source": {"ip": A}},
    ]
    decoded = decode([*map(json.dumps, events), json.dumps(ZEEK), NO_DATA] * repeats)
    assert decoded.rejected == []
    assert decoded.tally.counted == repeats
    assert decoded.tally.skipped == {"other event type": 6 * repeats, "no addresses": repeats}


@each_path
def test_a_flow_without_a_duration_ends_as_it_starts(read, repeats):
    result = read(ZEEK_HEADER + f"{NEW_YEAR}\tC1\t{A}\t{B}\t-\n" * repeats, flow_time="end")
    assert result.times == [START] * repeats


@each_path
@pytest.mark.parametrize("zone", [None, "Asia/Tokyo", "-05:00"])
@pytest.mark.parametrize(
    "unset", ["", "-", "0", "0.000000", "0000-00-00 00:00:00.000000", "1970-01-01 00:00:00.000"]
)
@pytest.mark.parametrize("form", ["csv", "json"])
def test_a_flow_without_an_end_keeps_its_start(read, form, unset, zone, repeats):
    names = ["ip_src", "ip_dst", "timestamp_start", "timestamp_end"]
    rows = [[A, B, str(NEW_YEAR), end] for end in (unset, str(END))] * repeats
    if form == "csv":
        lines = map(",".join, [names, *rows])
    else:
        lines = (json.dumps(dict(zip(names, row, strict=True))) for row in rows)
    assert read("\n".join(lines), flow_time="end", timezone=zone).times == [START, END] * repeats


@each_path
def test_an_end_of_zero_on_a_topic_is_no_end(repeats):
    record = json.dumps(RECORDS["goflow2"][1] | {"time_flow_end_ns": 0})
    assert edges_of(decode([record] * repeats, flow_time="end").batch) == [(A, B, START)] * repeats


def test_an_end_soon_after_1970_is_an_end(read):
    assert read(f"sa,da,ts,te\n{A},{B},0,5", flow_time="end").times == [5 * SECOND]


def test_times_of_day_are_an_error_despite_a_status_row(read):
    rows = "StartTime,Proto,SrcAddr,DstAddr\n05:49:57.7,man,0,0\n" + f"00:01:00.0,udp,{A},{B}\n" * 2
    with pytest.raises(ReptError, match=r"no readable record among 3; line 3: .* no date.* ra -u"):
        read(rows)
    assert read(rows, time="none").pairs == [(A, B)] * 2


@pytest.mark.parametrize(
    ("header", "row"),
    [
        (
            "Date first seen  Duration Proto  Src IP Addr:Port  Dst IP Addr:Port  Packets Bytes\n",
            "2026-01-01 00:01:00.000  0.200 UDP  10.0.0.1:2001 ->  10.0.0.2:53  2  156",
        ),
        ("", "2026-01-01 00:01:00.000  0.200 17  10.0.0.1:2001 ->  10.0.0.2:53  2  156"),
        (
            "StartTime Flgs Proto SrcAddr Sport Dir DstAddr Dport TotPkts TotBytes State\n",
            "00:01:00.000000  e  udp  10.0.0.1.2001  <->  10.0.0.2.53  3  276  CON",
        ),
    ],
)
def test_a_listing_for_people_counts_hosts_without_their_ports(read, header, row):
    result = read(header + f"{row}\n" * 3)
    assert result.pairs == [("10.0.0.1", "10.0.0.2")] * 3
    assert result.tally.read == 3


def test_an_arrow_between_the_nodes_is_no_listing(read):
    assert read(f"udp {A} 2001 -> {B} 53\n" * 3).pairs == [(A, B)] * 3


@each_path
def test_rows_without_addresses(read, repeats):
    _, header, row, _ = TABLES["argus"]
    odd = [row.replace(A, node) for node in ("00:1b:21:0a:0b:0c", "0", "10.0.0", "17")]
    result = read(header + "\n".join([row, *odd] * repeats))
    assert result.pairs == [(A, B)] * repeats
    assert result.tally.skipped == {"no addresses": 2 * repeats}
    assert result.tally.rejected == {"bad node": 2 * repeats}
    assert read(f"{NO_DATA}\n{VPC}\n" * repeats).tally.skipped == {"no addresses": repeats}


def test_a_row_cut_short_is_rejected(read):
    _, header, row, _ = TABLES["nfdump old"]
    result = read(f"{header}{row}\n{row[: row.index(B) + 10]}")
    assert result.pairs == [(A, B)]
    assert result.tally.rejected == {"wrong number of columns": 1}


def test_joined_zeek_logs(read):
    log = ZEEK_HEADER + TABLES["zeek"][2] + "\n#close\tx\n"
    assert read(log * 2).tally.read == 2
    with pytest.raises(ReptError, match="line 8: the columns change"):
        read(log + log.replace("uid\tid.orig_h", "id.orig_h\tuid"))


def test_a_named_format_must_fit(read):
    with pytest.raises(ReptError, match="--format argus: no header has the columns srcaddr"):
        read("1,2\n", format="argus")
