"""What `rept explain --json` must print, by igraph, from records that rept has not read."""

import gzip
import ipaddress
from collections import Counter
from datetime import datetime, timedelta
from itertools import combinations

import dpkt
import igraph

from support import DATA, json_lines, rept

COLLEGE = DATA / "graphs/temporal/CollegeMsg.txt.gz"
TELEGRAM = DATA / "traffic/pcap/ndpi-telegram.pcap"
# Names that a shell, a terminal, a browser, XML or a spreadsheet might obey.
HOSTILE = [
    "$(touch hit)",
    "`touch hit`",
    "a'; touch hit; '",
    "\\'; touch hit #",
    "two words",
    "line\nbreak",
    "line\\nbreak",
    "\x1b[2J",
    "nul\0",
    "\u202eright to left",
    "--help",
    "*",
    "~",
    "!!",
    "=1+1",
    "zürich",
    '"<&>"',
    "</script><script>alert(1)</script>",
    "<img src=x onerror=alert(1)>",
]


def college_rows():
    with gzip.open(COLLEGE, "rt") as lines:
        return [(src, dst, int(time) * 10**6) for src, dst, time in map(str.split, lines)]


def telegram_rows():
    with TELEGRAM.open("rb") as file:
        frames = [(time, dpkt.ethernet.Ethernet(raw).data) for time, raw in dpkt.pcap.Reader(file)]
    return [
        (*(str(ipaddress.ip_address(end)) for end in (ip.src, ip.dst)), round(time * 10**6))
        for time, ip in frames
        if isinstance(ip, dpkt.ip.IP | dpkt.ip6.IP6)
    ]


def by_igraph(rows, hosts, start=None, end=None):
    """Rows are (src, dst, microseconds or None); `start` and `end` are seconds."""
    seen = {}
    for src, dst, time in rows:
        if src != dst and (start is None or start * 10**6 <= time < end * 10**6):
            seen.setdefault(frozenset((src, dst)), []).append(time)
    names = sorted({name for pair in seen for name in pair})
    number = {name: at for at, name in enumerate(names)}
    graph = igraph.Graph([[number[name] for name in pair] for pair in seen])
    triangles = ({names[node] for node in triangle} for triangle in graph.list_triangles())
    shared = Counter(
        frozenset(pair) for each in triangles if each & {*hosts} for pair in combinations(each, 2)
    )
    return {pair: (count, _first(seen[pair]), len(seen[pair])) for pair, count in shared.items()}


def _first(times):
    if times[0] is None:
        return None
    moment = datetime(1970, 1, 1) + timedelta(microseconds=min(times))
    return moment.isoformat(timespec="microseconds") + "Z"


def as_pairs(edges):
    pairs = {
        frozenset((edge["src"], edge["dst"])): (
            edge["triangles"],
            edge["first_seen"],
            edge["records"],
        )
        for edge in edges
    }
    assert len(pairs) == len(edges)
    return pairs


def named(hosts):
    return [word for host in hosts for word in ("--node", host)]


def explained(hosts, *arguments, **options):
    done = rept("explain", *arguments, *named(hosts), "--json", **options)
    return as_pairs(json_lines(done.stdout))
