"""`rept explain` for people: each named host's partners, by the triangles that they share."""

from collections.abc import Iterator, Sequence

import click
import numpy as np

from rept._core.neighbourhood import NEW, ROUTINE, UNKNOWN, Mesh, Peers, spread
from rept._model.edges import Int64s
from rept._model.escaping import printable
from rept._output.edge_files import iso_times
from rept.cli.terminal import counted

_IS_NEW = {NEW: "NEW", ROUTINE: "no", UNKNOWN: "?"}


def partner_lines(mesh: Mesh, title: str, doubts: Sequence[str], top: int) -> Iterator[str]:
    """Styled lines, with the `top` partners of each host, or all of them for 0."""
    yield click.style(title, bold=True)
    for doubt in doubts:
        yield click.style(f"INCOMPLETE: {doubt}.", fg="yellow")
    for caveat in mesh.caveats:
        yield click.style(f"{caveat[0].upper()}{caveat[1:]}.", fg="yellow")
    if mesh.named > 1:
        among = np.count_nonzero((mesh.dst < mesh.named) & (mesh.triangles > 0))
        pairs = mesh.named * (mesh.named - 1) // 2
        others = np.count_nonzero(mesh.node_triangles()[mesh.named :])
        yield (
            f"The {mesh.named} named hosts (*) are in {counted(mesh.total, 'triangle')}, "
            f"which link {among:,} of their {counted(pairs, 'pair')} and "
            f"{counted(int(others), 'other host')}."
        )
    own = np.flatnonzero(mesh.src < mesh.named)
    for host, contacts in enumerate(mesh.contacts):
        rows = own[(mesh.src[own] == host) | (mesh.dst[own] == host)]
        rows, lone = rows[mesh.triangles[rows] > 0], rows[mesh.triangles[rows] == 0]
        triangles = int(mesh.triangles[rows].sum()) // 2
        facts = f"{counted(triangles, 'triangle')}, with {len(rows):,} of its"
        facts = f"{facts if len(rows) else 'no triangle among its'} {counted(contacts, 'contact')}"
        name = click.style(printable(mesh.names[host]), bold=True)
        facts += _how_many_new(mesh, rows, "partners")
        yield f"\n{name}: {facts if contacts else 'no edge in this window'}"
        if len(rows):
            ranked = rows[np.argsort(-mesh.triangles[rows], kind="stable")]
            if mesh.marks is not None:
                ranked = ranked[np.argsort(mesh.marks[ranked] == ROUTINE, kind="stable")]
            yield from _table(mesh, host, ranked[: top or None], "partner")
            if 0 < top < len(rows):
                yield f"  and {len(rows) - top:,} more; --top 0 lists all"
        if mesh.peers and len(lone):
            yield from _peer_lines(mesh, host, mesh.peers[host], lone, top)


def sampled(mesh: Mesh) -> Iterator[str]:
    """A sentence for each host of whose peers the mesh holds only some."""
    for host, peers in enumerate(mesh.peers or ()):
        if (held := np.count_nonzero(mesh.triangles[mesh.edges_of(host)] == 0)) < peers.count:
            yield (
                f"{printable(mesh.names[host])} has {peers.count:,} peers in no triangle, "
                f"and this is a sample of {held:,}; --peers 0 gives all"
            )


def _how_many_new(mesh: Mesh, rows: Int64s, of_what: str) -> str:
    if mesh.marks is None or not len(rows):
        return ""
    marks = np.bincount(mesh.marks[rows], minlength=len(_IS_NEW))
    unknown = f", and {marks[UNKNOWN]:,} may be" * bool(marks[UNKNOWN])
    return f"; {marks[NEW]:,} of the {of_what} {'is' if marks[NEW] == 1 else 'are'} new{unknown}"


def _peer_lines(mesh: Mesh, host: int, peers: Peers, rows: Int64s, top: int) -> Iterator[str]:
    """The host's peers in no triangle, of which `rows` are the edges that the mesh holds."""
    is_sample = len(rows) < peers.count
    new = _how_many_new(mesh, rows, f"{len(rows):,} sampled" if is_sample else "peers")
    yield f"  {counted(peers.count, 'peer')} in no triangle{new}"
    if peers.networks:
        yield "  networks: " + ", ".join(f"{name} ({count:,})" for name, count in peers.networks)
    if peers.arrived and peers.count >= 10:
        start, end = (text[:19].replace("T", " ") for text in iso_times(np.array(peers.arrived)))
        when = f"at {start}" if start == end else f"from {start} to {end.removeprefix(start[:11])}"
        yield f"  at least 80% first talked with it {when}"
    yield from _table(mesh, host, shown := spread(rows, top or len(rows)), "peer")
    if len(shown) < peers.count:
        options = "--peers 0 " * is_sample + "--top 0"
        yield f"  and {peers.count - len(shown):,} more; {options} lists all"


def _table(mesh: Mesh, host: int, rows: Int64s, heading: str) -> Iterator[str]:
    partners = (mesh.src[rows] + mesh.dst[rows] - host).tolist()
    names = [printable(mesh.names[node]) + " *" * (node < mesh.named) for node in partners]
    seen = [""] * (1 + len(rows))
    if mesh.first_seen is not None:
        times = (text[:-4].replace("T", " ") for text in iso_times(mesh.first_seen[rows]))
        seen = ["first contact (UTC)", *times]
    figures = [
        [head, *(f"{value:,}" for value in column[rows].tolist())]
        for head, column in (("triangles", mesh.triangles), ("records", mesh.records))
    ]
    if mesh.marks is not None:
        marks = ["new", *(_IS_NEW[mark] for mark in mesh.marks[rows].tolist())]
        seen = [f"{mark:<3}  {first}" for mark, first in zip(marks, seen, strict=True)]
    width = max(map(len, [heading, *names]))
    for name, triangles, records, first in zip([heading, *names], *figures, seen, strict=True):
        yield f"  {name:<{width}}  {triangles:>9}  {records:>9}  {first}".rstrip()
