"""The lines that the table prints for events: when one opens or grows, goes on, and is resolved."""

from collections.abc import Iterator
from typing import NamedTuple

from rept._model.escaping import printable
from rept._output.times import Record

_NAMED = 8


class Line(NamedTuple):
    text: str
    colour: str
    event: Record | None = None
    """The event, if the line is the first to tell of it as it is now."""


def host_list(names: list[str], total: int) -> str:
    """The first few of `total` hosts."""
    more = total - len(names[:_NAMED])
    return ", ".join(map(printable, names[:_NAMED])) + f" and {more} more" * (more > 0)


class EventLines:
    """Remembers what it has said of each firing event, so that each is told once."""

    def __init__(self) -> None:
        self._told: dict[str, list[str]] = {}

    def of(self, record: Record) -> Iterator[Line]:
        """Records of releases before the events have none."""
        events, running = record.get("events") or [], "until" in record
        for event in events:
            name, summary = printable(event["id"]), printable(event["summary"])
            signals, since = [*event["signals"]], _minute(event["since"])
            if event["status"] == "resolved":
                yield Line(f"  RESOLVED {name}, open since {since}: {summary}.", "green")
            elif self._told.get(event["id"]) != signals:
                at = f" at {_minute(record['until'])}" if running else ""
                names = [node["node"] for node in event["nodes"]]
                title = f"EVENT {name} ({printable(', '.join(signals))}){at}"
                yield Line(f"  {title}: {summary}.", "red", event)
                if len(names) > 1:
                    yield Line(f"    {host_list(names, event.get('hosts', len(names)))}", "red")
            elif not running:
                yield Line(f"  The event {name} goes on, since {since}: {summary}.", "red")
        self._told = {event["id"]: [*event["signals"]] for event in events}


def _minute(time: str) -> str:
    return printable(time).replace("T", " ").removesuffix("Z").removesuffix(":00")
