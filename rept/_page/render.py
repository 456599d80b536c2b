"""Put the page, its chart library and its data into one HTML text."""

from collections import Counter
from typing import Any

from rept._page.chart_library import chart_library
from rept._page.document import document
from rept._page.results import Results
from rept._page.rows import WindowRow, compact
from rept._page.runs import POINT_SIZE

MOST_POINTS = 400_000
"""The most node records in a saved page: some megabytes, which a browser still opens at once."""

_STYLES = ("page.css", "events.css")
_SCRIPTS = (
    *("format.js", "elements.js", "controls.js", "events.js", "model.js", "address.js"),
    *("panels.js", "event_panel.js", "charts.js", "zoom.js", "live.js", "host_panel.js"),
    *("find.js", "page.js"),
)


def render(results: Results, title: str = "") -> str:
    """The saved page. It loads nothing, and its security policy forbids it to."""
    kept = _hosts_that_fit(results)
    covered = {start for points in results.histories.values() for start in points[::POINT_SIZE]}
    return _page(
        {
            "live": False,
            "title": title,
            "doubts": results.doubts,
            "windows": [*map(_short, results.windows)],
            "covered": [compact(start) for start in sorted(covered)],
            "histories": [[node, [*map(compact, results.histories[node])]] for node in kept],
            "hostsLeftOut": len(results.histories) - len(kept),
        }
    )


def render_live(*, demo: bool = False) -> str:
    """The page that asks the server it came from for its data."""
    return _page({"live": True, "demo": demo, "title": "", "windows": []})


def render_wait(command: str | None, error: str | None = None) -> str:
    """The page that shows while `command` makes a drawing, or else why there is none."""
    data = {"command": command, "error": error}
    return document("wait.html", _STYLES, ("elements.js", "wait.js"), data, live=True)


def _short(row: WindowRow) -> tuple[Any, ...]:
    """The row, without the fields of the signals if it has none."""
    return row if row.ready is not None or row.events else row[: row._fields.index("ready")]


def _hosts_that_fit(results: Results) -> list[str]:
    """The hosts whose whole histories fit: those in events first, then those in top lists."""
    alerted = Counter(
        entry[0]
        for window in results.windows
        for event in window.events or ()
        for entry in event.nodes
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
    library = chart_library()
    return document("page.html", _STYLES, _SCRIPTS, data, library=library, live=data["live"])
