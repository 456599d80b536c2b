"""Groups the alerts that repeat each other, so that the table and the page show each once.

Every running record of a window repeats its alert, and so does every window that overlaps.
"""

from collections.abc import Iterable
from dataclasses import dataclass

_FEWEST_NEW_HOSTS = 5
_SETTLED_AFTER = 2
_MOST_HOSTS = 2_000


@dataclass
class AlertGroup:
    since: float
    """Up to when its first record counted, in seconds."""
    alerts: int = 0
    window_alerts: int = 0
    """Those of its alerts that were in window records."""


class AlertGroups:
    """Takes a stream's alerts in their order.

    An alert continues the latest group if its window overlaps an alerting window of that group.
    But it starts another if it names only new hosts, or several once the group has stopped growing.
    """

    def __init__(self) -> None:
        self._group = AlertGroup(0)
        self._end = float("-inf")
        self._place = (self._end, self._end)
        self._hosts: set[str] = set()
        self._unchanged = 0
        """The moments since an alert last named a new host."""

    def of(self, start: float, end: float, until: float | None, hosts: Iterable[str]) -> AlertGroup:
        """The group of an alert in a window record or, with `until`, in a running record."""
        named, place = set(hosts), (end if until is None else until, start)
        # A job that was started afresh publishes earlier windows again.
        if start >= self._end or place <= self._place or len(self._hosts) > _MOST_HOSTS:
            self._group, self._end, self._hosts = AlertGroup(place[0]), end, set()
        elif (new := named - self._hosts) and (
            new == named or (len(new) >= _FEWEST_NEW_HOSTS and self._unchanged >= _SETTLED_AFTER)
        ):
            self._group = AlertGroup(place[0])
        self._unchanged = (
            self._unchanged + (place[0] > self._place[0]) if named <= self._hosts else 0
        )
        self._hosts |= named
        self._end, self._place = max(self._end, end), place
        self._group.alerts += 1
        self._group.window_alerts += until is None
        return self._group
