"""The window and node records that users read."""

import json
from collections.abc import Iterator, Sequence

import numpy as np

from rept._alerts.baseline import CANDIDATES, may_have_risen
from rept._core.estimates import NodeEstimates, Summary, reduce_nodes
from rept._core.plans import Estimator
from rept._core.shard import Partial
from rept._model.observed import Degrees, HostCounts, Observed
from rept._model.schema import SCHEMA
from rept._model.settings import Settings
from rept._model.times import Record, iso_time

__all__ = ["Record", "heading", "iso_time", "leading_nodes", "node_lines", "summarised"]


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
    if settings.window_seconds is not None:
        summary.observed = _observed(partials, nodes, summary, running=running)
    return nodes, summary


def _observed(
    partials: Sequence[Partial], nodes: NodeEstimates, summary: Summary, *, running: bool
) -> Observed:
    busiest = Degrees.joined([each.busiest for each in partials if each.busiest], running=running)
    novelty = next((each.novelty for each in partials if each.novelty), None)
    counts = HostCounts(nodes.keys, nodes.triangles, nodes.degree)
    if len(nodes) > (CANDIDATES // 8 if running else 2 * CANDIDATES):
        new = np.array([key for key, *_ in novelty.hosts] if novelty else [], np.int64)
        rows = np.isin(nodes.keys, np.concatenate([busiest.keys, new]))
        if summary.leading:
            rows |= nodes.triangles >= summary.leading[-1][1]
        counts = HostCounts(nodes.keys[rows], nodes.triangles[rows], nodes.degree[rows])
    return Observed(busiest, [counts], novelty)
