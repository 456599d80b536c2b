"""Picks out a window's new edges: the pairs that were unseen in the 35 days before it began."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from rept._core.capped.filter import SLICES
from rept._core.order import in_common_order
from rept._core.pair_memory import NEVER, PairMemory, Words, prints_of
from rept._model.edges import MAX_TIME, SECOND, EdgeBatch
from rept._model.settings import Settings
from rept._model.windows import Windows

HOUR = 3600 * SECOND
REMEMBERED_HOURS = 35 * 24
LEARNS_FROM, JUDGES_FROM = 6, 12
"""The windows that pass before a signal learns what is usual, and before it can be raised."""

Changed = Callable[[int, Words], None]
"""A callback that gets an hour, and the prints whose entries changed in it."""


def cutoff(windows: Windows, window: int) -> int:
    """A pair is new in the window if it was last seen before this hour."""
    return windows.start(window) // HOUR - REMEMBERED_HOURS


class NewEdges:
    """Keeps the memory of pairs, or the `numbers` among its slices, up to date.

    `parts` is how many slices all shards hold together. It is over SLICES if they split some.
    """

    def __init__(
        self,
        settings: Settings,
        numbers: Sequence[int] = range(SLICES),
        parts: int = SLICES,
        changed: Changed | None = None,
    ) -> None:
        assert settings.window_seconds and settings.new_triangles
        assert settings.new_triangles.memory is not None
        self._windows = Windows(settings.window_seconds, settings.slide_seconds)
        room = settings.history_bytes - settings.new_triangles.memory
        keep = REMEMBERED_HOURS + settings.window_seconds // 3600 + 2
        self.memory, self._changed = PairMemory(room // parts, keep, numbers), changed
        self.first_pane = MAX_TIME
        """The stream's earliest pane. Nearly all pairs are new at first, so none is passed on."""

    def sift(self, pane: int, edges: EdgeBatch) -> list[tuple[int, EdgeBatch]]:
        """Learns the pane's next edges. Returns each of its windows that has new ones, with those.

        The edges may be in any order, if all earlier ones have been given. The new ones are in the
        common order, and may repeat.
        """
        hour = (min(self._windows.start(pane + 1), MAX_TIME) - 1) // HOUR
        prints = prints_of(edges.src, edges.dst)
        seen = self.memory.touch(prints, hour)
        if self._changed and len(touched := prints[(seen < hour) & (seen != NEVER)]):
            self._changed(hour, touched)
        unknown = seen < cutoff(self._windows, pane)
        if not (count := np.count_nonzero(unknown)):
            return []
        overlap = self._windows.overlap
        first_counted = self.first_pane - overlap + 1 + LEARNS_FROM * overlap
        counted = range(max(pane - overlap + 1, first_counted), pane + 1)
        prints = prints if count == len(edges) else prints[unknown]
        if not counted and self.memory.has_room(prints):
            self._learn(prints, hour)
            return []
        new = _chosen(edges, unknown, count)
        self._learn(prints if count == 1 else prints_of(new.src, new.dst), hour)
        # A pair that was last seen about 35 days ago can be new in the later windows alone.
        alike = (
            overlap == 1 or not counted or seen[unknown].max() < cutoff(self._windows, counted[0])
        )
        if alike:
            return [(window, new) for window in counted]
        masks = ((window, seen < cutoff(self._windows, window)) for window in counted)
        return [(window, _chosen(edges, mask, mask.sum())) for window, mask in masks if mask.any()]

    def _learn(self, prints: Words, hour: int) -> None:
        added = self.memory.learn(prints, hour)
        if self._changed and added.any():
            self._changed(hour, prints[added])


def _chosen(edges: EdgeBatch, mask: NDArray[np.bool_], count: int) -> EdgeBatch:
    """The `count` edges that `mask` marks, in the common order."""
    chosen = edges if count == len(edges) else edges.take(np.flatnonzero(mask))
    return chosen if count == 1 else in_common_order(chosen)
