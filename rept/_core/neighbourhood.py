"""The triangles of a few named hosts, found exactly in memory for their neighbourhoods alone.

An edge between two of a host's partners may come before either has met the host. So the edges are
gone through twice: the first pass finds the partners, and the second, over a temporary file, keeps
the edges among them.
"""

import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from rept._core.node_index import Int32s, NodeIndex
from rept._core.pair_memory import prints_of
from rept._core.threads import ahead
from rept._jit import kernel
from rept._model.edges import MAX_TIME, EdgeBatch, Int64s, names_for
from rept._model.errors import ReptError
from rept._model.folded import counts_of
from rept._model.nodes import IPV4_BASE, names_of, node_key

ROUTINE, NEW, UNKNOWN = range(3)
"""The marks of an edge: whether its pair had talked in the 35 days before the window."""

_SPOOL_IN_MEMORY = 1 << 22
_NETWORKS = 3


@dataclass
class Peers:
    """A summary of all those contacts of a named host that share no triangle with it."""

    count: int
    networks: list[tuple[str, int]]
    """The commonest IPv4 networks, each with its number of these peers."""
    arrived: tuple[int, int] | None
    """The times between which the middle 80% of them first talked with the host."""


@dataclass
class Mesh:
    """The edges of the named hosts' triangles, in the order of their first records.

    A node is its place in `names`, and the named hosts come first. Only triangles with a named
    host count, so the figures are whole for those hosts and for their own edges. With `peers`,
    there is also a sample of the named hosts' other edges, which have 0 triangles.
    """

    names: list[str]
    contacts: list[int]
    """For each named host: all its neighbours, in a triangle or not."""
    src: Int32s
    dst: Int32s
    triangles: Int64s
    first_seen: Int64s | None
    """None for input without times."""
    records: Int64s
    keys: Int64s
    """The key of each node."""
    peers: list[Peers] | None = None
    """For each named host, if they were asked for."""
    marks: NDArray[np.int8] | None = None
    """With a history: ROUTINE, NEW or UNKNOWN for each edge."""
    caveats: list[str] = field(default_factory=list)
    """What limits the `marks`."""

    @property
    def named(self) -> int:
        return len(self.contacts)

    @property
    def total(self) -> int:
        return int(self.triangles.sum()) // 3

    def edges_of(self, host: int) -> Int64s:
        return np.flatnonzero((self.src == host) | (self.dst == host))

    def node_triangles(self) -> Int64s:
        twice = np.zeros(len(self.names), np.int64)
        for end in (self.src, self.dst):
            np.add.at(twice, end, self.triangles)
        return twice // 2


class Neighbourhood:
    """Takes one window's edges in any order, all timed or all untimed, and gives its `Mesh`."""

    def __init__(self, hosts: Sequence[str]) -> None:
        self._names = dict(map(node_key, hosts))
        self._named, self._nodes = NodeIndex(1 << 12), NodeIndex(1 << 15)
        for index in (self._named, self._nodes):
            index.number(np.fromiter(self._names, np.int64))
        # A node has the bit of each named host that it is, or has met. Only an edge whose ends
        # share a bit is kept. Beyond 64 hosts the bits repeat, which only keeps some in vain.
        self._bits = _bit(np.arange(len(self._named)))
        self._spool = tempfile.SpooledTemporaryFile(_SPOOL_IN_MEMORY, prefix="rept-")  # noqa: SIM115
        self._shapes: list[tuple[int, int]] = []
        self._timed = False

    def close(self) -> None:
        self._spool.close()

    def add(self, edges: EdgeBatch) -> None:
        if not len(edges):
            return
        for own, other in ((edges.src, edges.dst), (edges.dst, edges.src)):
            hosts = self._named.find(own)
            if len(rows := np.flatnonzero(hosts >= 0)):
                partners = self._nodes.number(other[rows])
                self._names.update(names_for(edges.names, other[rows]))
                if len(self._bits) < len(self._nodes):
                    self._bits = np.pad(self._bits, (0, len(self._nodes)))
                np.bitwise_or.at(self._bits, partners, _bit(hosts[rows]))
        self._timed = edges.time is not None
        present = (edges.src, edges.dst, edges.time, counts_of(edges))
        columns = [column for column in present if column is not None]
        try:
            for column in columns:
                self._spool.write(np.ascontiguousarray(column).data)
            self._spool.flush()
        except OSError as error:
            raise spool_error("the window's records", 24, error) from None
        self._shapes.append((len(columns), len(edges)))

    def mesh(self, most_peers: int | None = None) -> Mesh:
        """`most_peers` adds so many of each host's edges that are in no triangle; 0 adds all."""
        high, low, first, records = self._distinct()
        named, nodes = len(self._named), len(self._nodes)
        starts = np.concatenate([[0], np.cumsum(np.bincount(low, minlength=nodes))])
        contacts = np.diff(starts[: named + 1]) + np.bincount(high[high < named], minlength=named)
        triangles = _edge_triangles(high, low, starts, named)
        wanted, peers = triangles > 0, None
        if most_peers is not None:
            peers, lone = [], ~wanted
            for host in range(named):
                own = np.flatnonzero(lone & ((low == host) | (high == host)))
                others = self._nodes.keys[high[own] + low[own] - host]
                peers.append(_summary(others, first[own] if self._timed else None))
                wanted[own[_sample(others, most_peers)]] = True
        rows = np.flatnonzero(wanted)

        # Partners are numbered by key and not by arrival, so that any order gives the same mesh.
        keys, is_partner = self._nodes.keys, np.zeros(nodes, np.bool_)
        is_partner[high[rows]] = is_partner[low[rows]] = True
        partners = named + np.flatnonzero(is_partner[named:])
        kept = np.concatenate([np.arange(named), partners[np.argsort(keys[partners])]])
        place = np.zeros(nodes, np.int32)
        place[kept] = np.arange(len(kept))
        high, low = place[high], place[low]
        src, dst = np.minimum(high, low), np.maximum(high, low)
        del high, low
        if self._timed:
            rows = rows[np.lexsort((_pairs(dst[rows], src[rows]), first[rows]))]
        # One at a time, since the neighbourhood of a hub can have millions of edges.
        src, dst = src[rows], dst[rows]
        triangles = triangles[rows]
        records = records[rows]
        keys, first_seen = keys[kept], first[rows] if self._timed else None
        names = names_of(keys, self._names)
        return Mesh(names, contacts.tolist(), src, dst, triangles, first_seen, records, keys, peers)

    def _distinct(self) -> tuple[Int32s, Int32s, Int64s, Int64s]:
        """For each kept edge, in order of arrival: its two nodes, first time and records."""
        pairs, first, records = NodeIndex(), np.empty(0, np.int64), np.empty(0, np.int64)
        for pair, columns in ahead(self._sightings(), 2):
            known, edges = len(pairs), pairs.number(pair)
            # resize() is realloc(): a large array grows without a second copy in memory.
            records.resize(len(pairs), refcheck=False)
            np.add.at(records, edges, columns[1] if len(columns) > 1 else 1)
            if self._timed:
                first.resize(len(pairs), refcheck=False)
                first[known:] = MAX_TIME
                np.minimum.at(first, edges, columns[0])
        keys = pairs.keys
        del pairs
        return (keys >> 32).astype(np.int32), keys.astype(np.int32), first, records

    def _sightings(self) -> Iterator[tuple[Int64s, Int64s]]:
        """The spooled records that may be in a triangle: their pairs, and their other columns."""
        self._spool.seek(0)
        for shape in self._shapes:
            columns = np.empty(shape, np.int64)
            self._spool.readinto(columns.data.cast("B"))
            u = self._nodes.find(columns[0])
            rows = np.flatnonzero(u >= 0)
            u, v = u[rows], self._nodes.find(columns[1][rows])
            shared = np.flatnonzero((v >= 0) & (self._bits[u] & self._bits[v] != 0))
            yield _pairs(u[shared], v[shared]), columns[2:].take(rows[shared], axis=1)


def spool_error(what: str, size: int, error: OSError) -> ReptError:
    """The error for a temporary file that could not take `what`, at `size` bytes each."""
    return ReptError(
        f"cannot keep {what} in {tempfile.gettempdir()}: "
        f"{error.strerror or error}; set TMPDIR to a folder with {size} bytes for each"
    )


def spread(rows: Int64s, most: int) -> Int64s:
    """At most so many of `rows`, at even steps."""
    return rows if len(rows) <= most else rows[(2 * np.arange(most) + 1) * len(rows) // (2 * most)]


def _sample(keys: Int64s, most: int) -> NDArray[np.bool_]:
    """Marks `most` of the nodes, or all for 0. It goes by a hash, so their order is free."""
    chosen = np.full(len(keys), not 0 < most < len(keys))
    if 0 < most < len(keys):
        chosen[np.argpartition(prints_of(keys, keys), most)[:most]] = True
    return chosen


def _summary(keys: Int64s, first_seen: Int64s | None) -> Peers:
    arrived = None
    if first_seen is not None and len(keys):
        ranks = [len(keys) // 10, len(keys) - 1 - len(keys) // 10]
        first_seen.partition(ranks)
        arrived = int(first_seen[ranks[0]]), int(first_seen[ranks[1]])
    return Peers(len(keys), _networks(keys), arrived)


def _networks(keys: Int64s) -> list[tuple[str, int]]:
    """The few /24s, or else /16s or /8s, that hold half of the nodes. None, if they scatter."""
    addresses = keys[keys >= IPV4_BASE].astype(np.uint32)
    for length in (24, 16, 8):
        networks, counts = np.unique(addresses >> (32 - length), return_counts=True)
        top = np.argsort(-counts, kind="stable")[:_NETWORKS]
        top = top[(counts[top] > 1) & (20 * counts[top] >= len(keys))]
        if 2 * counts[top].sum() >= len(keys):
            names = names_of(IPV4_BASE + (networks[top].astype(np.int64) << (32 - length)), {})
            return [(f"{n}/{length}", int(c)) for n, c in zip(names, counts[top], strict=True)]
    return []


def _pairs(u: Int32s, v: Int32s) -> Int64s:
    return np.maximum(u, v).astype(np.int64) << 32 | np.minimum(u, v)


def _bit(hosts: NDArray[np.integer]) -> Int64s:
    return 1 << (hosts.astype(np.int64) % 64)


@kernel
def _edge_triangles(high: Int32s, low: Int32s, starts: Int64s, named: int) -> Int64s:
    """For each edge, its triangles that have a node below `named`.

    Each node lists its edges to higher nodes, and a triangle is found from its lowest node.
    """
    stops, listed = starts.copy(), np.empty(starts[-1], np.uint32)
    for edge in range(len(low)):
        listed[stops[low[edge]]] = edge
        stops[low[edge]] += 1
    triangles = np.zeros(len(low), np.int64)
    spoke = np.zeros(len(starts), np.int64)  # the host's edge to each node, plus one
    for host in range(named):
        spokes = listed[starts[host] : stops[host]]
        for edge in spokes:
            spoke[high[edge]] = edge + 1
        for edge in spokes:
            for rim in listed[starts[high[edge]] : stops[high[edge]]]:
                if spoke[high[rim]]:
                    triangles[edge] += 1
                    triangles[rim] += 1
                    triangles[spoke[high[rim]] - 1] += 1
        for edge in spokes:
            spoke[high[edge]] = 0
    return triangles
