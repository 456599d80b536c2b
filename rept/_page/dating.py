"""Gives each row's events the time at which they were first raised."""

from rept._alerts.groups import AlertGroups
from rept._page.rows import EventRow, WindowRow, group_of

_MOST_REMEMBERED = 10_000


class Dating:
    """Takes each row once, in their order. The alerts of earlier releases become events."""

    def __init__(self) -> None:
        self._alerts = AlertGroups()
        self._raised: dict[str, float | None] = {}

    def dated(self, row: WindowRow) -> WindowRow:
        if alert := group_of(row, self._alerts):
            row = row._replace(since=alert.since)
        if row.events is None:
            return row._replace(events=_alert_as_event(row))
        for event in row.events:
            self._raised[event.id] = self._raised.pop(event.id, row.until or row.end)
        events = [event._replace(raised=self._raised[event.id]) for event in row.events]
        while len(self._raised) > _MOST_REMEMBERED:
            del self._raised[next(iter(self._raised))]
        return row._replace(events=events)


def _alert_as_event(row: WindowRow) -> list[EventRow]:
    if row.alert is None:
        return []
    expected, score, risen = row.alert
    event = EventRow(
        id=f"alert-{row.since}",
        status="alert",
        silenced=False,
        since=row.start or 0,
        summary=f"{row.triangles:,.0f} triangles, against an expected {expected:,.0f}",
        signals=[("surge", score, None)],
        hosts=len(risen),
        nodes=[(node, triangles, None, None) for node, triangles, _ in risen],
        raised=row.since,
    )
    return [event]
