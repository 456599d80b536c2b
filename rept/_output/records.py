"""The window and node records that users read."""

import copy
import json
import struct
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from functools import lru_cache
from typing import Any

import numpy as np

from rept._alerts.baseline import CANDIDATES, Baseline, may_have_risen
from rept._core.estimates import NodeEstimates, Summary, WindowEstimate, reduce_nodes
from rept._core.plans import Estimator
from rept._core.shard import Partial
from rept._model.edges import SECOND
from rept._model.schema import SCHEMA
from rept._model.settings import Settings

Record = dict[str, Any]

_LENGTH = struct.Struct("<q")
_EPOCH = datetime(1970, 1, 1)
_FIRST_SECOND, _LAST_SECOND = -62_135_596_800, 253_402_300_799


@lru_cache(maxsize=2)  # a window's end is the next one's start
def iso_time(seconds: int) -> str:
    seconds = min(max(seconds, _FIRST_SECOND), _LAST_SECOND)
    return (_EPOCH + timedelta(seconds=seconds)).isoformat() + "Z"


def heading(window_seconds: int | None, number: int, slide_seconds: int | None = None) -> Record:
    """The fields that every record of a window starts with."""
    if window_seconds is None:
        return {"schema": SCHEMA, "window_start": None, "window_end": None}
    start = number * (slide_seconds or window_seconds)
    return {
        "schema": SCHEMA,
        "window_start": iso_time(start),
        "window_end": iso_time(start + window_seconds),
    }


def node_lines(head: Record, nodes: NodeEstimates, exact: bool) -> Iterator[tuple[str, str]]:
    """Each node's name and its record as JSON."""
    start, flag = json.dumps(head)[:-1], json.dumps(exact)
    quoted = json.encoder.encode_basestring_ascii
    for name, triangles, low, high, degree, clustering in zip(
        *nodes.columns().values(), strict=True
    ):
        yield (
            name,
            f'{start}, "node": {quoted(name)}, "triangles": {triangles}, "low": {low}, '
            f'"high": {high}, "exact": {flag}, "degree": {degree}, "clustering": {clustering}}}',
        )


def leading_nodes(settings: Settings) -> int:
    """How many of the highest nodes a window's record and alert draw on."""
    return settings.top if settings.window_seconds is None else max(settings.top, CANDIDATES)


def summarised(
    estimator: Estimator, settings: Settings, partials: Sequence[Partial], *, running: bool
) -> tuple[NodeEstimates, Summary]:
    """`reduce_nodes` for a record. Naming nodes is most of a step's work, so it names fewer."""
    nodes, summary = reduce_nodes(estimator, partials, 0)
    count = leading_nodes(settings)
    if running:
        count = min(count, max(settings.top, may_have_risen(nodes.triangles)))
    summary.leading = nodes.leading(count)
    return nodes, summary


class Reporter:
    """Writes each window's record, in time order, and keeps the baselines for alerts.

    Overlapping windows would teach one baseline the same traffic several times. So windows take
    turns among as many baselines as overlap, and each sees windows that follow end to end.
    """

    def __init__(self, settings: Settings, history: bytes | None = None) -> None:
        self._settings = settings
        self._baselines: list[Baseline] = []
        self._dumps: dict[int, bytes] = {}
        if (seconds := settings.window_seconds) is None:
            return
        if history:
            self._dumps = dict(enumerate(_parted(history, settings.overlap)))
        self._baselines = [
            Baseline.load(self._dumps[turn], seconds, settings.sensitivity)
            if history
            else Baseline(seconds, settings.sensitivity)
            for turn in range(settings.overlap)
        ]

    def history(self) -> bytes:
        """The baselines: each but the last comes after its length."""
        for turn, baseline in enumerate(self._baselines):
            if turn not in self._dumps:
                self._dumps[turn] = baseline.dump()
        *others, last = [dump for _, dump in sorted(self._dumps.items())] or [b""]
        return b"".join(_LENGTH.pack(len(dump)) + dump for dump in others) + last

    def _alert(
        self, number: int, estimate: WindowEstimate, *, complete: bool, running: bool
    ) -> Record | None:
        if (seconds := self._settings.slide_seconds or self._settings.window_seconds) is None:
            return None
        baseline = self._baselines[turn := number % len(self._baselines)]
        if running:
            judge = baseline.foresee
        elif complete:
            judge = baseline.observe
            self._dumps.pop(turn, None)
        else:
            judge = copy.deepcopy(baseline).observe
        return judge(
            number * seconds,
            estimate.triangles,
            estimate.variance,
            estimate.unit,
            [name for name, _ in estimate.leading],
            np.array([triangles for _, triangles in estimate.leading]),
        )

    def record(
        self,
        number: int,
        records: int,
        estimate: WindowEstimate,
        *,
        complete: bool = True,
        until: int | None = None,
    ) -> Record:
        """The next record; with `until`, a running one. Only a whole window is learned from."""
        settings = self._settings
        alert = self._alert(number, estimate, complete=complete, running=until is not None)
        return {
            **heading(settings.window_seconds, number, settings.slide_seconds),
            **({} if until is None else {"until": iso_time(until // SECOND)}),
            "triangles": estimate.triangles,
            "low": estimate.low,
            "high": estimate.high,
            "exact": estimate.exact,
            "complete": complete,
            "records": records,
            "edges": estimate.edges,
            "nodes": estimate.nodes,
            "transitivity": estimate.transitivity,
            "method": "capped" if settings.memory else settings.method,
            "m": estimate.m,
            "c": settings.c,
            "seed": settings.seed,
            "top": [
                {"node": name, "triangles": triangles}
                for name, triangles in estimate.leading[: settings.top]
            ],
            "alert": alert,
        }


def _parted(history: bytes, count: int) -> Iterator[bytes]:
    """The `count` baselines that `Reporter.history` joined."""
    place = 0
    for _ in range(count - 1):
        (size,) = _LENGTH.unpack_from(history, place)
        place += _LENGTH.size + size
        yield history[place - size : place]
    yield history[place:]
