"""Encodes record counts, lost offsets and open transactions as Flink gauges, and decodes them.

The `rept run` client polls these gauges to print its warnings and its closing tally.
"""

import re
from collections import Counter
from collections.abc import Sequence

from rept._model.tally import Tally
from rept.operators.topic_view import Loss, OpenTransaction

TOO_EARLY = "before the start"
"""The reason for which records before --start-from are skipped."""

_KINDS = ("rejected", "skipped")


def to_gauges(tally: Tally, *, ended: bool, losses: Sequence[Loss] = ()) -> dict[str, int]:
    gauges = {"records": tally.read}
    for kind, reasons in zip(_KINDS, (tally.rejected, tally.skipped), strict=True):
        gauges[kind] = reasons.total()
        for why, count in reasons.items():
            gauges[f"{kind}_{re.sub(r'[^A-Za-z0-9-]+', '_', why)}"] = count
    for loss in losses:
        gauges[f"lost_first_{loss.partition}"] = loss.first
        gauges[f"lost_stop_{loss.partition}"] = loss.stop
    return gauges | {"reached_end": int(ended), "end_total": _total(gauges) if ended else -1}


def from_gauges(gauges: dict[str, int]) -> Tally:
    tally = Tally(0, _reasons(gauges, "skipped"), _reasons(gauges, "rejected"))
    tally.counted = gauges.get("records", 0) - tally.read
    return tally


def losses_in(gauges: dict[str, int]) -> list[Loss]:
    """The latest range of offsets that each partition lost to retention."""
    numbers = sorted(int(name[len("lost_stop_") :]) for name in gauges if "lost_stop_" in name)
    return [
        Loss(number, gauges[f"lost_first_{number}"], gauges[f"lost_stop_{number}"])
        for number in numbers
        if f"lost_first_{number}" in gauges
    ]


def transaction_gauges(transaction: OpenTransaction | None) -> dict[str, int]:
    fields = vars(transaction or OpenTransaction(-1, -1, 0))
    return {f"open_transaction_{name}": value for name, value in fields.items()}


def transaction_in(gauges: dict[str, int]) -> OpenTransaction | None:
    names = ("partition", "offset", "age_ms")
    values = [gauges.get(f"open_transaction_{name}", -1) for name in names]
    return OpenTransaction(*values) if min(values) >= 0 else None


def is_final(gauges: dict[str, int]) -> bool:
    """Whether the job has reached its end, and these gauges hold its whole tally.

    Flink updates gauges one at a time, so `reached_end` may be newer than the counts beside it.
    Counts only grow, so an old one shows in their total.
    """
    return 0 <= gauges.get("end_total", -1) <= _total(gauges)


def _total(gauges: dict[str, int]) -> int:
    reasons = sum(_reasons(gauges, kind).total() for kind in _KINDS)
    return gauges.get("records", 0) + reasons + sum(loss.stop for loss in losses_in(gauges))


def _reasons(gauges: dict[str, int], kind: str) -> Counter[str]:
    named = (item for item in gauges.items() if item[0].startswith(f"{kind}_"))
    return Counter({name.partition("_")[2].replace("_", " "): count for name, count in named})
