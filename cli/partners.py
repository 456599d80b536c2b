"""`rept explain` for people: each named host's partners, by the triangles that they share."""

from collections.abc import Iterator, Sequence

import click
import numpy as np

from rept._core.neighbourhood import Mesh
from rept._model.escaping import printable
from rept._output.edge_files import iso_times
from rept.cli.terminal import counted


def partner_lines(mesh: Mesh, title: str, doubts: Sequence[str], top: int) -> Iterator[str]:
    """Styled lines, with the `top` partners of each host, or all of them for 0."""
    yield click.style(title, bold=True)
    for doubt in doubts:
        yield click.style(f"INCOMPLETE: {doubt}.", fg="yellow")
    if mesh.named > 1:
        among, pairs = np.count_nonzero(mesh.dst < mesh.named), mesh.named * (mesh.named - 1) // 2
        yield (
            f"The {mesh.named} named hosts (*) are in {counted(mesh.total, 'triangle')}, "
            f"which link {among:,} of their {counted(pairs, 'pair')} and "
            f"{counted(len(mesh.names) - mesh.named, 'other host')}."
        )
    own = np.flatnonzero(mesh.src < mesh.named)
    for host, contacts in enumerate(mesh.contacts):
        rows = own[(mesh.src[own] == host) | (mesh.dst[own] == host)]
        triangles = int(mesh.triangles[rows].sum()) // 2
        facts = f"{counted(triangles, 'triangle')}, with {len(rows):,} of its"
        facts = f"{facts if len(rows) else 'no triangle among its'} {counted(contacts, 'contact')}"
        name = click.style(printable(mesh.names[host]), bold=True)
        yield f"\n{name}: {facts if contacts else 'no edge in this window'}"
        if len(rows):
            ranked = rows[np.argsort(-mesh.triangles[rows], kind="stable")]
            yield from _table(mesh, host, ranked[: top or None])
            if 0 < top < len(rows):
                yield f"  and {len(rows) - top:,} more; --top 0 lists all"


def _table(mesh: Mesh, host: int, rows: np.ndarray) -> Iterator[str]:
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
    width = max(map(len, ["partner", *names]))
    for name, triangles, records, first in zip(["partner", *names], *figures, seen, strict=True):
        yield f"  {name:<{width}}  {triangles:>9}  {records:>9}  {first}".rstrip()
