"""The tally as gauges, and back. A job on a topic has no other way to tell its client."""

import re
from collections import Counter

from rept._model.tally import Tally

_KINDS = ("rejected", "skipped")


def to_gauges(tally: Tally, *, ended: bool) -> dict[str, int]:
    gauges = {"records": tally.read}
    for kind, reasons in zip(_KINDS, (tally.rejected, tally.skipped), strict=True):
        gauges[kind] = reasons.total()
        for why, count in reasons.items():
            gauges[f"{kind}_{re.sub(r'[^A-Za-z0-9-]+', '_', why)}"] = count
    return gauges | {"reached_end": int(ended), "end_total": _total(gauges) if ended else -1}


def from_gauges(gauges: dict[str, int]) -> Tally:
    tally = Tally(0, _reasons(gauges, "skipped"), _reasons(gauges, "rejected"))
    tally.counted = gauges.get("records", 0) - tally.read
    return tally


def is_final(gauges: dict[str, int]) -> bool:
    """Whether the job has reached its end, and these gauges hold its whole tally.

    Flink updates gauges one at a time, so `reached_end` may be newer than the counts beside it.
    Counts only grow, so an old one shows in their total.
    """
    return 0 <= gauges.get("end_total", -1) <= _total(gauges)


def _total(gauges: dict[str, int]) -> int:
    return gauges.get("records", 0) + sum(_reasons(gauges, kind).total() for kind in _KINDS)


def _reasons(gauges: dict[str, int], kind: str) -> Counter[str]:
    named = (item for item in gauges.items() if item[0].startswith(f"{kind}_"))
    return Counter({name.partition("_")[2].replace("_", " "): count for name, count in named})
