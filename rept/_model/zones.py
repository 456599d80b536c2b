"""Looks up a time zone by its name or offset."""

import re
from datetime import UTC, timedelta, timezone, tzinfo


def zone_named(name: str) -> tzinfo | None:
    """The zone of `Europe/Prague`, `UTC` or `+02:00`; None if there is no such zone."""
    if name.upper() in ("UTC", "Z", "GMT"):
        return UTC
    if match := re.fullmatch(r"(?:UTC|GMT)?([+-])([01]?\d|2[0-3])(?::?([0-5]\d))?", name):
        offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        return timezone(-offset if match[1] == "-" else offset)
    from zoneinfo import ZoneInfo

    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        return None
