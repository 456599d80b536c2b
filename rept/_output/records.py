"""The window and node records that users read."""

import copy
import json
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from rept._alerts.baseline import CANDIDATES, Baseline
from rept._core.estimates import NodeEstimates, WindowEstimate
from rept._model.schema import SCHEMA
from rept._model.settings import Settings

Record = dict[str, Any]

_EPOCH = datetime(1970, 1, 1)
_FIRST_SECOND, _LAST_SECOND = -62_135_596_800, 253_402_300_799


def iso_time(seconds: int) -> str:
    seconds = min(max(seconds, _FIRST_SECOND), _LAST_SECOND)
    return (_EPOCH + timedelta(seconds=seconds)).isoformat() + "Z"


def heading(window_seconds: int | None, number: int) -> Record:
    """The fields that every record of a window starts with."""
    if window_seconds is None:
        return {"schema": SCHEMA, "window_start": None, "window_end": None}
    start = number * window_seconds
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


class Reporter:
    """Writes each window's record, in time order, and keeps the baseline for alerts."""

    def __init__(self, settings: Settings, history: bytes | None = None) -> None:
        self._settings = settings
        self._baseline = None
        if (seconds := settings.window_seconds) is not None:
            self._baseline = (
                Baseline.load(history, seconds, settings.sensitivity)
                if history
                else Baseline(seconds, settings.sensitivity)
            )

    def history(self) -> bytes:
        return self._baseline.dump() if self._baseline else b""

    def record(
        self, number: int, records: int, estimate: WindowEstimate, *, complete: bool = True
    ) -> Record:
        """The next window's record. One that may lack records is judged, but not learned from."""
        settings, alert = self._settings, None
        if self._baseline and settings.window_seconds:
            baseline = self._baseline if complete else copy.deepcopy(self._baseline)
            alert = baseline.observe(
                number * settings.window_seconds,
                estimate.triangles,
                estimate.variance,
                estimate.unit,
                [name for name, _ in estimate.leading],
                np.array([triangles for _, triangles in estimate.leading]),
            )
        return {
            **heading(settings.window_seconds, number),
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
