"""Put the page, its chart library and its data into one HTML text."""

import base64
import hashlib
import importlib.resources
import json
from collections import Counter
from string import Template
from typing import Any

from rept._page.results import POINT_SIZE, Results
from rept._page.rows import compact
from rept._page.uplot import uplot_file

MOST_POINTS = 400_000
"""Node records in a saved page: some megabytes, which a browser still opens at once."""

_SCRIPTS = ("format.js", "model.js", "charts.js", "panels.js", "page.js")


def render(results: Results, title: str = "") -> str:
    """The saved page. It loads nothing, and its security policy forbids it to."""
    kept = _hosts_that_fit(results)
    covered = {start for points in results.histories.values() for start in points[::POINT_SIZE]}
    return _page(
        {
            "live": False,
            "title": title,
            "windows": results.windows,
            "covered": [compact(start) for start in sorted(covered)],
            "histories": [[node, [*map(compact, results.histories[node])]] for node in kept],
            "hostsLeftOut": len(results.histories) - len(kept),
        }
    )


def render_live() -> str:
    """The page that asks the server it came from for its data."""
    return _page({"live": True, "title": "", "windows": []})


def _hosts_that_fit(results: Results) -> list[str]:
    """Whole histories only: first of hosts in alerts, then in top lists, then of the others."""
    alerted = Counter(
        entry[0] for window in results.windows if window.alert for entry in window.alert[2]
    )
    listed = Counter(node for window in results.windows for node, _ in window.top)
    histories = results.histories
    room, kept = MOST_POINTS * POINT_SIZE, []
    for node in sorted(
        histories,
        key=lambda node: (-alerted[node], -listed[node], -sum(histories[node][1::POINT_SIZE])),
    ):
        room -= len(histories[node])
        if room < 0:
            break
        kept.append(node)
    return kept


def _page(data: dict[str, Any]) -> str:
    licence = f"/*! uPlot, the chart library below:\n{_own('uplot-licence.txt')}*/\n"
    library = licence + uplot_file("uplot.iife.min.js")
    script = '"use strict";\n' + "\n".join(map(_own, _SCRIPTS))
    policy = (
        "default-src 'none'; style-src 'unsafe-inline'; img-src data:; base-uri 'none'; "
        f"form-action 'none'; script-src {_hash(library)} {_hash(script)}"
    )
    return Template(_own("page.html")).substitute(
        policy=policy + ("; connect-src 'self'" if data["live"] else ""),
        style=uplot_file("uplot.min.css") + "\n" + _own("page.css"),
        # Without a literal "<", no node name can end the element that holds the data.
        data=json.dumps(data, separators=(",", ":")).replace("<", "\\u003c"),
        library=library,
        script=script,
    )


def _hash(script: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()}'"


def _own(name: str) -> str:
    return (
        importlib.resources.files("rept._page").joinpath("static", name).read_text(encoding="utf-8")
    )
