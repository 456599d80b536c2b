"""The triangles of a few named hosts, found exactly in memory for their neighbourhoods alone.

An edge between two of a host's partners may come before either has met the host. So the edges are
gone through twice: the first pass finds the partners, and the second, over a temporary file, keeps
the edges among them.
"""

import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rept._core.node_index import Int32s, NodeIndex
from rept._core.threads import ahead
from rept._jit import kernel
from rept._model.edges import MAX_TIME, EdgeBatch, Int64s, names_for
from rept._model.errors import ReptError
from rept._model.folded import counts_of
from rept._model.nodes import names_of, node_key

_SPOOL_IN_MEMORY = 1 << 22


@dataclass
class Mesh:
    """The edges of the named hosts' triangles, in the order of their first records.

    A node is its place in `names`, and the named hosts come first. Only triangles with a named
    host count, so the figures are whole for those hosts and for their own edges.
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

    @property
    def named(self) -> int:
        return len(self.contacts)

    @property
    def total(self) -> int:
        return int(self.triangles.sum()) // 3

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
            raise ReptError(
                f"cannot keep the window's records in {tempfile.gettempdir()}: "
                f"{error.strerror or error}; set TMPDIR to a folder with 24 bytes for each"
            ) from None
        self._shapes.append((len(columns), len(edges)))

    def mesh(self) -> Mesh:
        high, low, first, records = self._distinct()
        named, nodes = len(self._named), len(self._nodes)
        starts = np.concatenate([[0], np.cumsum(np.bincount(low, minlength=nodes))])
        contacts = np.diff(starts[: named + 1]) + np.bincount(high[high < named], minlength=named)
        triangles = _edge_triangles(high, low, starts, named)
        rows = np.flatnonzero(triangles)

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
        names, first_seen = names_of(keys[kept], self._names), first[rows] if self._timed else None
        return Mesh(names, contacts.tolist(), src, dst, triangles, first_seen, records)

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
