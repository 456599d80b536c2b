"""How records spell times. It loads no kernels, so any command can import it."""

from datetime import UTC, datetime, timedelta
from functools import lru_cache
from typing import Any

Record = dict[str, Any]

_EPOCH = datetime(1970, 1, 1)
_FIRST_SECOND, _LAST_SECOND = -62_135_596_800, 253_402_300_799


@lru_cache(maxsize=2)  # a window's end is the next one's start
def iso_time(seconds: int) -> str:
    seconds = min(max(seconds, _FIRST_SECOND), _LAST_SECOND)
    return (_EPOCH + timedelta(seconds=seconds)).isoformat() + "Z"


def seconds_of(text: str) -> int:
    """The reverse of `iso_time`. A time without a zone is in UTC."""
    moment = datetime.fromisoformat(text)
    return int((moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp())
