"""What each tool calls the fields of a record. One entry serves its tables and its JSON."""

from dataclasses import dataclass
from typing import NamedTuple

from rept._formats.options import ReadOptions
from rept._model.edges import SECOND


class TimeField(NamedTuple):
    """The field that holds a time and, to reach a flow's end, a duration to add to it."""

    name: str
    duration: str | None = None
    unit: int = SECOND


@dataclass(frozen=True)
class Dialect:
    """Names are in lower case, the preferred first. A pair is written `source/destination`."""

    title: str
    pairs: str
    starts: str
    ends: str = ""
    durations: tuple[TimeField, ...] = ()
    mark: str | None = None
    """A field that must be there to name the tool, where the others are too common."""
    footer: str | None = None
    """A pattern for the lines of a table that are no records."""

    def node_fields(self) -> list[tuple[str, str]]:
        return [(pair.split("/")[0], pair.split("/")[1]) for pair in self.pairs.split()]


EDGE_RECORD = Dialect("edges", "src/dst", "ts")

FLOWS = {
    "zeek": Dialect(
        "Zeek",
        "id.orig_h/id.resp_h conn.id.orig_h/conn.id.resp_h id_orig_h/id_resp_h",
        "ts conn.ts",
        durations=(TimeField("ts", "duration"), TimeField("conn.ts", "conn.duration")),
    ),
    "goflow2": Dialect(
        "goflow2",
        "src_addr/dst_addr srcaddr/dstaddr",
        "time_flow_start_ns time_flow_start_ms time_flow_start timeflowstartms timeflowstart "
        "time_received_ns time_received timereceived",
        "time_flow_end_ns time_flow_end_ms time_flow_end timeflowendms timeflowend",
    ),
    "pmacct": Dialect(
        "pmacct",
        "ip_src/ip_dst src_ip/dst_ip",
        "timestamp_start timestamp_min stamp_inserted timestamp_arrival timestamp_export",
        "timestamp_end timestamp_max stamp_updated",
    ),
    "ecs": Dialect(
        "ECS", "source.ip/destination.ip", "event.start @timestamp", "event.end", mark="@timestamp"
    ),
    "suricata": Dialect(
        "Suricata EVE", "src_ip/dest_ip", "timestamp", "flow.end netflow.end", mark="event_type"
    ),
    "vpc": Dialect("AWS VPC flow log", "srcaddr/dstaddr", "start", "end"),
    "nfdump": Dialect(
        "nfdump",
        "sa/da srcaddr/dstaddr src4_addr/dst4_addr src6_addr/dst6_addr",
        "ts firstseen t_first first",
        "te lastseen t_last last",
        (TimeField("ts", "td"), TimeField("firstseen", "duration")),
        footer=r"(?i)summary.*|flows\W+bytes\W.*|[0-9.]+(\W[0-9.]+){5}\W*|no match(ing|ed) flows",
    ),
    "argus": Dialect(
        "Argus",
        "srcaddr/dstaddr saddr/daddr",
        "starttime stime",
        "lasttime ltime",
        (TimeField("starttime", "dur"), TimeField("stime", "dur")),
    ),
    "cicflowmeter": Dialect(
        "CICFlowMeter",
        "source_ip/destination_ip src_ip/dst_ip",
        "timestamp",
        durations=(TimeField("timestamp", "flow_duration", 1),),
        mark="flow duration",
    ),
}

COMMON = Dialect(
    "edges",
    "source/target source/destination source/dest src/dest src/target src/tgt src/trg from/to "
    "srcip/dstip srcip/destip sourceip/destinationip source_ip/dest_ip sip/dip ip.src/ip.dst "
    "source_address/destination_address source.address/destination.address "
    "sourceipv4address/destinationipv4address sourceipv6address/destinationipv6address "
    "ipv4_src_addr/ipv4_dst_addr ipv6_src_addr/ipv6_dst_addr src_host/dst_host orig_h/resp_h "
    "client_ip/server_ip source_id/target_id src_id/dst_id from_id/to_id source_node/target_node "
    "fromnodeid/tonodeid from_node/to_node node1/node2 node_1/node_2 id1/id2 id_1/id_2 "
    "sender/receiver sender/recipient",
    "time datetime date_time start_time event_time frame.time_epoch unixtime unix_time epoch "
    "time_stamp created_at date t",
    "end_time",
)


def candidates(options: ReadOptions) -> list[Dialect]:
    if options.format in FLOWS:
        return [FLOWS[options.format]]
    return [EDGE_RECORD, *FLOWS.values(), COMMON]


def field_name(option: str | None) -> str | None:
    """The value of --src, --dst or --time, unless it is a column number."""
    return None if option is None or column_number(option) is not None else option


def column_number(option: str | None) -> int | None:
    """The column, from 0, that --src, --dst or --time gives by number."""
    if option and option.isascii() and option.isdigit():
        return int(option.lstrip("0")[:9]) - 1
    return None


def node_fields(options: ReadOptions) -> list[tuple[str, str]]:
    """The pairs of fields that may hold the nodes. The first that a record has is used."""
    src, dst = field_name(options.src), field_name(options.dst)
    pairs = (pair for dialect in candidates(options) for pair in dialect.node_fields())
    return [
        pair
        for pair in dict.fromkeys((src or one, dst or other) for one, other in pairs)
        if pair[0].lower() != pair[1].lower()
    ]


def end_fields(options: ReadOptions) -> list[str]:
    """The fields that hold a flow's end, if flows are placed by that."""
    if options.flow_time != "end" or options.time:
        return []
    return [name for dialect in candidates(options) for name in dialect.ends.split()]


def time_fields(options: ReadOptions) -> list[TimeField]:
    """The fields that may hold the time. The first that a record has is used."""
    if options.ignores_time:
        return []
    if name := field_name(options.time):
        return [TimeField(name)]
    dialects, fields = candidates(options), [TimeField(name) for name in end_fields(options)]
    if options.flow_time == "end":
        fields += [field for dialect in dialects for field in dialect.durations]
    fields += [TimeField(name) for dialect in dialects for name in dialect.starts.split()]
    return list(dict.fromkeys(fields))


def plain_spelling(name: str) -> str:
    """A column's name without its letter case, blanks and punctuation."""
    return "".join(filter(str.isalnum, name.casefold())) or name.strip()


def flow_dialect(names: list[str], options: ReadOptions) -> Dialect | None:
    """The flow format that has these fields, if there is one."""
    if options.format in FLOWS:
        return FLOWS[options.format]
    present = set(map(plain_spelling, names))
    for dialect in FLOWS.values():
        pairs = [set(map(plain_spelling, pair)) for pair in dialect.node_fields()]
        starts = set(map(plain_spelling, dialect.starts.split()))
        if dialect.mark and dialect.mark not in map(str.lower, names):
            continue
        if any(pair <= present for pair in pairs) and starts & present:
            return dialect
    return None
