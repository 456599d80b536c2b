"""Synthetic packet traffic of an office network, with peer-to-peer meshes planted in it."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rept._core.order import joined
from rept._model.edges import SECOND, EdgeBatch, Int64s

HOUR = 3600
MESH_DENSITY = 0.8
"""The share of a mesh's pairs that exchange packets."""
SWEPT = 254
"""The addresses that the demo's sweep tries, one a second."""

_SMALL_MESH = 6
_MEETING_HOURS = 6
_CLIENTS = 900
_SERVERS = 16
_SITES = 1500
_GROUPS = 60
_IPV4_KEYS = 1 << 62


@dataclass(frozen=True, slots=True)
class Hour:
    start: int
    packets: EdgeBatch
    mesh: list[str]
    """The planted hosts; empty in an ordinary hour."""
    formed: tuple[int, int] | None = None
    """With `forming`: the times of the mesh's first and last packet. Each pair sends one."""


@dataclass(frozen=True, slots=True)
class DemoTraffic:
    """A day's packets, and what is planted in them. Each `_hour` is an index into `hours`."""

    hours: list[EdgeBatch]
    mesh_hour: int
    mesh: list[str]
    small_mesh_hour: int
    small_mesh: list[str]
    sweep_hour: int
    sweeper: str


def demo_traffic(end: int, seed: int = 0) -> DemoTraffic:
    """The 24 whole hours before epoch second `end`, with one thing planted for each signal.

    A mesh of 24 hosts raises `surge`, a small one only `mesh`, and a sweep `fan`.
    """
    small_mesh_hour, mesh_hour, sweep_hour = 15, 18, 21
    start = (end // HOUR - 24) * HOUR
    hours = list(traffic(start, 24, {mesh_hour: 24}, seed=seed))
    packets, mesh = [hour.packets for hour in hours], hours[mesh_hour].mesh
    random = np.random.default_rng([seed, 3])
    network = _Network(np.random.default_rng([seed, 0]))
    loners = [key for key in network.loners().tolist() if _dotted(key) not in mesh]
    small, sweeper = np.sort(loners[:_SMALL_MESH]), loners[-1]

    # All pairs but three that share no host, which leaves 8 triangles.
    pairs = _all_pairs(np.arange(_SMALL_MESH))
    pairs = small[pairs[pairs.sum(axis=1) != _SMALL_MESH - 1]]
    planted = _packets(random, pairs, hours[small_mesh_hour].start, 12.0)
    packets[small_mesh_hour] = _merged(packets[small_mesh_hour], planted)

    swept = _IPV4_KEYS + _address(10, 2, 0, 1) + np.arange(SWEPT)
    times = (hours[sweep_hour].start + 1200 + np.arange(SWEPT)) * SECOND
    planted = EdgeBatch(np.full(SWEPT, sweeper), swept, times)
    packets[sweep_hour] = _merged(packets[sweep_hour], planted)

    # One day is too short to learn the pairs that seldom talk, and by chance they form new
    # triangles too. So those pairs also meet in the first hours, which are not judged.
    names = [*map(_dotted, small.tolist())]
    by_chance = _in_new_triangles(packets, {small_mesh_hour: names, mesh_hour: mesh})
    for index, pairs in enumerate(np.array_split(random.permutation(by_chance), _MEETING_HOURS)):
        times = hours[index].start * SECOND + random.integers(0, HOUR * SECOND, len(pairs))
        packets[index] = _merged(packets[index], EdgeBatch(pairs[:, 0], pairs[:, 1], times))
    return DemoTraffic(
        packets, mesh_hour, mesh, small_mesh_hour, names, sweep_hour, _dotted(sweeper)
    )


def _in_new_triangles(hours: list[EdgeBatch], meshes: dict[int, list[str]]) -> Int64s:
    """The pairs of the triangles that are new after the first hours, but for those of `meshes`."""
    seen, found = set[int](), []
    for index, packets in enumerate(hours):
        ends = np.sort(np.stack([packets.src, packets.dst]), axis=0).astype(np.uint32)
        new = set(np.unique(ends[0].astype(np.uint64) << np.uint64(32) | ends[1]).tolist()) - seen
        seen |= new
        if index < _MEETING_HOURS:
            continue
        pairs = [(_IPV4_KEYS + (n >> 32), _IPV4_KEYS + n % (1 << 32)) for n in sorted(new)]
        met = defaultdict[int, set[int]](set)
        for a, b in pairs:
            met[a].add(b)
            met[b].add(a)
        mesh = set(meshes.get(index, ()))
        found += [(a, b) for a, b in pairs if met[a] & met[b] and {_dotted(a), _dotted(b)} - mesh]
    return np.array(found, np.int64).reshape(-1, 2)


def _merged(usual: EdgeBatch, planted: EdgeBatch) -> EdgeBatch:
    """The packets of both, in time order."""
    both = joined([usual, planted])
    assert both.time is not None
    return both.take(np.argsort(both.time, kind="stable"))


def random_meshes(hours: int, count: int, *, first: int, seed: int) -> dict[int, int]:
    """Sizes from 12 to 30 for `count` different hours, from hour `first` on."""
    random = np.random.default_rng([seed, 2])
    chosen = np.sort(random.choice(np.arange(first, hours), count, replace=False))
    return dict(zip(chosen.tolist(), random.integers(12, 31, count).tolist(), strict=True))


def traffic(
    start: int,
    hours: int,
    meshes: dict[int, int],
    *,
    seed: int = 0,
    repeats: float = 12.0,
    forming: int | None = None,
) -> Iterator[Hour]:
    """Consecutive hours from epoch second `start`.

    `meshes` maps an hour's index to its number of planted hosts, and changes nothing else about
    the pairs that talk. `repeats` is about the mean number of packets per pair and hour. A mesh
    talks all its hour; or with `forming`, for so many seconds from a random moment of that hour,
    which may take it into the next.
    """
    network = _Network(np.random.default_rng([seed, 0]))
    mood = 0.0
    for index in range(hours):
        random = np.random.default_rng([seed, 1, index])
        begins = start + index * HOUR
        # An autoregressive term, so that busy and slack spells last some hours.
        mood = 0.6 * mood + random.normal(0, 0.06)
        pairs = network.pairs(random, _rhythm(begins) * np.exp(mood))
        members = np.sort(random.choice(_CLIENTS, meshes.get(index, 0), replace=False))
        mesh = _all_pairs(members)
        mesh = mesh[random.random(len(mesh)) < MESH_DENSITY]
        hosts = [_dotted(key) for key in network.keys[members].tolist()]
        if forming is None or not hosts:
            packets = _packets(random, network.keys[np.concatenate([pairs, mesh])], begins, repeats)
            yield Hour(begins, packets, hosts)
            continue
        usual = _packets(random, network.keys[pairs], begins, repeats)
        time = (begins + random.integers(HOUR)) * SECOND + random.integers(
            0, forming * SECOND, len(mesh)
        )
        packets = joined(
            [usual, EdgeBatch(network.keys[mesh[:, 0]], network.keys[mesh[:, 1]], time)]
        )
        yield Hour(begins, packets, hosts, (int(time.min()), int(time.max())))


class _Network:
    """Who tends to talk to whom. Hosts are numbered: clients, then servers, then outside sites."""

    def __init__(self, random: np.random.Generator) -> None:
        clients, servers = np.arange(_CLIENTS), _CLIENTS + np.arange(_SERVERS)
        self.keys: Int64s = _IPV4_KEYS + np.concatenate(
            [
                _address(10, 1, 0, 0) + (clients // 200 << 8) + clients % 200 + 10,
                _address(10, 0, 0, 1) + np.arange(_SERVERS),
                # The range that RFC 2544 sets aside for tests stands in for the Internet.
                _address(198, 18, 0, 0) + random.choice(1 << 17, _SITES, replace=False),
            ]
        )
        self._appetite = random.lognormal(0, 0.5, _CLIENTS)
        self._server_pull = 1.2 / np.arange(1, _SERVERS + 1)
        site_pull = 1 / np.arange(1, _SITES + 1)
        self._site_shares = site_pull / site_pull.sum()
        backbone = _all_pairs(servers)
        self._backbone = backbone[random.random(len(backbone)) < 0.12]
        groups = [
            _all_pairs(random.choice(_CLIENTS, size, replace=False))
            for size in random.integers(3, 10, _GROUPS)
        ]
        self._peers = np.concatenate(groups)
        self._group_of = np.repeat(np.arange(_GROUPS), [len(pairs) for pairs in groups])

    def loners(self) -> Int64s:
        """The keys of the clients that are in no peer group, the quietest first."""
        loners = np.setdiff1d(np.arange(_CLIENTS), self._peers)
        return self.keys[loners[np.argsort(self._appetite[loners])]]

    def pairs(self, random: np.random.Generator, activity: float) -> Int64s:
        """The pairs of hosts that talk in one hour."""

        def happens(rates: NDArray[np.float64]) -> NDArray[np.bool_]:
            return random.random(rates.shape) < -np.expm1(-rates)

        client, server = np.nonzero(happens(activity * np.outer(self._appetite, self._server_pull)))
        browsing = np.repeat(np.arange(_CLIENTS), random.poisson(2 * activity * self._appetite))
        sites = random.choice(_SITES, len(browsing), p=self._site_shares)
        # Each peer group has busy hours of its own, which look like small meshes.
        group_rates = 0.5 * activity * random.lognormal(0, 0.5, _GROUPS)
        strays = random.integers(0, _CLIENTS, (random.poisson(60 * activity), 2))
        return np.concatenate(
            [
                np.column_stack([client, _CLIENTS + server]),
                np.column_stack([browsing, _CLIENTS + _SERVERS + sites]),
                self._backbone[random.random(len(self._backbone)) < 0.95],
                self._peers[happens(group_rates[self._group_of])],
                strays[strays[:, 0] != strays[:, 1]],
            ]
        )


def _rhythm(start: int) -> float:
    """Activity in the hour from `start`: 1 on a weekday afternoon, less at night and weekends."""
    day, second = divmod(start, 24 * HOUR)
    daylight = np.exp(-(((second / HOUR - 13.5) / 5.5) ** 4))
    weekend = (day + 3) % 7 >= 5  # The epoch was a Thursday.
    return float(0.5 + (0.2 if weekend else 0.5) * daylight)


def _packets(random: np.random.Generator, pairs: Int64s, start: int, repeats: float) -> EdgeBatch:
    """Packets in both directions, in time order; a few pairs send most of them."""
    weights = random.lognormal(0, 1.5, len(pairs))
    sent = 1 + random.poisson((repeats - 1) * weights / weights.mean())
    rows = random.permutation(np.repeat(np.arange(len(pairs)), sent))
    sender = random.integers(0, 2, len(rows))
    time = start * SECOND + np.sort(random.integers(0, HOUR * SECOND, len(rows)))
    return EdgeBatch(pairs[rows, sender], pairs[rows, 1 - sender], time)


def _all_pairs(hosts: Int64s) -> Int64s:
    return hosts[np.column_stack(np.triu_indices(len(hosts), 1))]


def _address(*octets: int) -> int:
    return int.from_bytes(bytes(octets))


def _dotted(key: int) -> str:
    return ".".join(map(str, (key - _IPV4_KEYS).to_bytes(4)))
