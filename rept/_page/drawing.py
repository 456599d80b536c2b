"""The drawing of `rept explain`: a mesh as one HTML file. static/drawing.js lays it out."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from rept._core.neighbourhood import NEW, ROUTINE, Mesh, spread
from rept._model.escaping import printable
from rept._page.document import document

MOST_HOSTS = 120
"""As many as can be drawn with a name beside each."""
_MOST_NAMED_KEPT = 80
_NEW_WEIGHT = 50


def draw(mesh: Mesh, title: str, doubts: Sequence[str] = ()) -> str:
    """`doubts` are the reasons why the window may lack records."""
    kept = densest(mesh)
    marks = np.full(len(mesh.src), ROUTINE) if mesh.marks is None else mesh.marks
    nodes, rows = np.flatnonzero(kept), np.flatnonzero(kept[mesh.src] & kept[mesh.dst])
    place, triangles = np.cumsum(kept) - 1, mesh.node_triangles()
    seen = np.arange(len(mesh.src)) if mesh.first_seen is None else mesh.first_seen // 1000
    links = (place[mesh.src[rows]], place[mesh.dst[rows]], seen[rows])
    data = {
        "title": title,
        "doubts": list(doubts),
        "timed": mesh.first_seen is not None,
        "marked": mesh.marks is not None,
        "caveats": mesh.caveats,
        "peers": [
            [printable(name), peers.count, peers.networks]
            for name, peers in zip(mesh.names, mesh.peers or (), strict=False)
            if peers.count
        ],
        "whole": {"hosts": len(mesh.names), "links": len(mesh.src), "triangles": mesh.total},
        "hosts": [
            [printable(mesh.names[node]), node < mesh.named, int(triangles[node])]
            for node in nodes.tolist()
        ],
        "links": np.column_stack(
            [*links, mesh.triangles[rows], mesh.records[rows], marks[rows]]
        ).tolist(),
    }
    scripts = ("format.js", "elements.js", "rings.js", "drawing.js")
    return document("drawing.html", ("page.css", "drawing.css"), scripts, data)


def densest(mesh: Mesh) -> NDArray[np.bool_]:
    """Which nodes to draw. Those with the fewest links to the rest go first, a few at a time.

    The named hosts stay, unless they are so many that their partners would have no room. New
    links count for more than routine ones. Peers in no triangle have a third of the room or more.
    """
    kept, src, dst = np.ones(len(mesh.names), np.bool_), mesh.src, mesh.dst
    spared = np.argsort(-mesh.node_triangles()[: mesh.named], kind="stable")[:_MOST_NAMED_KEPT]
    if mesh.peers:
        in_triangle = mesh.node_triangles() > 0
        in_triangle[: mesh.named] = True
        lone = dst[~in_triangle[dst]]
        lone = lone[np.sort(np.unique(lone, return_index=True)[1])]
        kept = in_triangle
        shown = spread(lone.astype(np.int64), max(MOST_HOSTS // 3, MOST_HOSTS - int(kept.sum())))
        kept[shown], spared = True, np.concatenate([spared, shown])
    is_new = None if mesh.marks is None else mesh.marks == NEW
    while (excess := np.count_nonzero(kept) - MOST_HOSTS) > 0:
        degree = np.bincount(src, minlength=len(kept)) + np.bincount(dst, minlength=len(kept))
        if is_new is not None:
            fresh = is_new & kept[mesh.src] & kept[mesh.dst]
            for end in (mesh.src, mesh.dst):
                degree += _NEW_WEIGHT * np.bincount(end[fresh], minlength=len(kept))
        degree[spared] = np.iinfo(degree.dtype).max
        left = np.flatnonzero(kept)
        kept[left[np.argsort(degree[left], kind="stable")[: 1 + excess // 8]]] = False
        inside = kept[src] & kept[dst]
        src, dst = src[inside], dst[inside]
    return kept
