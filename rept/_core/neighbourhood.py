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

from rept._core.hashing import mix
from rept._core.node_index import Int32s, NodeIndex
from rept._jit import kernel
from rept._model.edges import EdgeBatch, Int64s, names_for
from rept._model.errors import ReptError
from rept._model.folded import counts_of
from rept._model.nodes import names_of, node_key

_SPOOL_IN_MEMORY = 1 << 22
_PAIR, _FIRST, _RECORDS = range(3)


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
        ends = (np.bincount(end, self.triangles, len(self.names)) for end in (self.src, self.dst))
        return np.add(*ends).astype(np.int64) // 2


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
        pair, first, records = self._distinct()
        u, v = (pair >> 32).astype(np.int32), pair.astype(np.int32)
        named, nodes = len(self._named), len(self._nodes)
        degree = np.bincount(u, minlength=nodes) + np.bincount(v, minlength=nodes)
        starts = np.concatenate([[0], np.cumsum(np.bincount(v, minlength=nodes))])
        triangles = _edge_triangles(u, v, starts, named)
        rows = np.flatnonzero(triangles)
        u, v = u[rows], v[rows]

        # Partners are numbered by key and not by arrival, so that any order gives the same mesh.
        keys, is_partner = self._nodes.keys, np.zeros(nodes, np.bool_)
        is_partner[u] = is_partner[v] = True
        partners = named + np.flatnonzero(is_partner[named:])
        kept = np.concatenate([np.arange(named), partners[np.argsort(keys[partners])]])
        place = np.zeros(nodes, np.int32)
        place[kept] = np.arange(len(kept))
        src, dst = np.minimum(place[u], place[v]), np.maximum(place[u], place[v])
        order = np.lexsort((src.astype(np.int64) << 32 | dst, first[rows]))
        rows = rows[order]
        return Mesh(
            names=names_of(keys[kept], self._names),
            contacts=degree[:named].tolist(),
            src=src[order],
            dst=dst[order],
            triangles=triangles[rows],
            first_seen=first[rows] if self._timed else None,
            records=records[rows],
        )

    def _distinct(self) -> Int64s:
        """The pair of node numbers, the first time and the records of each edge that is kept."""
        table, count = np.zeros((64, 3), np.int64), 0
        for sightings in self._sightings():
            done = 0
            while True:
                done, count = _fold(sightings, done, table, count)
                if done == len(sightings):
                    break
                smaller, table = table, np.zeros((2 * len(table), 3), np.int64)
                _fold(smaller, 0, table, 0)
        return table[table[:, _PAIR] != 0].T

    def _sightings(self) -> Iterator[Int64s]:
        """The spooled records that may be in a triangle, as rows like those of the table."""
        self._spool.seek(0)
        earlier = 0
        for shape in self._shapes:
            columns = np.empty(shape, np.int64)
            self._spool.readinto(columns.data.cast("B"))
            u = self._nodes.find(columns[0])
            rows = np.flatnonzero(u >= 0)
            u, v = u[rows], self._nodes.find(columns[1][rows])
            shared = np.flatnonzero((v >= 0) & (self._bits[u] & self._bits[v] != 0))
            rows, u, v = rows[shared], u[shared], v[shared]
            pair = np.maximum(u, v).astype(np.int64) << 32 | np.minimum(u, v)
            time = columns[2][rows] if self._timed else earlier + rows
            records = columns[3][rows] if len(columns) > 3 else np.ones(len(rows), np.int64)
            yield np.column_stack([pair, time, records])
            earlier += shape[1]


def _bit(hosts: NDArray[np.integer]) -> Int64s:
    return 1 << (hosts.astype(np.int64) % 64)


@kernel
def _fold(rows: Int64s, start: int, table: Int64s, count: int) -> tuple[int, int]:
    """Merge `rows` into an open-addressed table. Stops early when that is three quarters full."""
    mask = len(table) - 1
    for row in range(start, len(rows)):
        pair = rows[row, _PAIR]
        if pair == 0:
            continue
        slot = np.int64(mix(pair) & np.uint64(mask))
        while table[slot, _PAIR] != pair and table[slot, _PAIR] != 0:
            slot = (slot + 1) & mask
        if table[slot, _PAIR] == 0:
            if 4 * count >= 3 * len(table):
                return row, count
            count += 1
            table[slot, _PAIR], table[slot, _FIRST] = pair, rows[row, _FIRST]
        table[slot, _FIRST] = min(table[slot, _FIRST], rows[row, _FIRST])
        table[slot, _RECORDS] += rows[row, _RECORDS]
    return len(rows), count


@kernel
def _edge_triangles(high: Int32s, low: Int32s, starts: Int64s, named: int) -> Int64s:
    """For each edge, its triangles that have a node below `named`.

    Each node lists its edges to higher nodes, and a triangle is found from its lowest node.
    """
    stops, listed = starts.copy(), np.empty(starts[-1], np.int64)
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
