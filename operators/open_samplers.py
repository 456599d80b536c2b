"""One shard's samplers for the open windows, fed in the common order."""

from collections.abc import Callable

from rept._core.sampler import Sampler, sampler_for
from rept._core.shard import Partial
from rept._model.edges import EdgeBatch
from rept._model.settings import Settings
from rept._model.windows import Windows
from rept._windows.hold import Release
from rept.operators.count_lanes import lanes_for
from rept.operators.messages import ClosedWindow
from rept.operators.state.backlog import Logs
from rept.operators.state.journal import Journal


class OpenSamplers:
    """The samplers of shard `number`, and the edges that wait for them.

    To move on to a mark, call `release`, then `count_before` and `counters` for each window or step
    that ends by then, and last `settle`. `stored` and `mark` are those before a restart.
    """

    def __init__(
        self,
        settings: Settings,
        number: int,
        shards: int,
        journal: Journal,
        stored: list[Logs],
        mark: int,
    ) -> None:
        self._settings, self._number, self._shards = settings, number, shards
        self._windows = Windows(settings.window_seconds, settings.slide_seconds)
        self._lanes = lanes_for(settings, shards, journal, stored)
        self._releases: list[Release] = []
        self.samplers: dict[int, Sampler] = {}
        """By window. Only the windows that hold the mark have one."""
        for window in self._windows.holding(self._windows.number(mark)):
            if snapshot := self._lanes[window % len(self._lanes)].snapshot():
                self._sampler(window).restore(snapshot)
        self.release(mark)
        self.count_before(mark)

    @property
    def nbytes(self) -> int:
        samplers = sum(sampler.nbytes for sampler in self.samplers.values())
        return samplers + sum(lane.nbytes for lane in self._lanes)

    @property
    def stored(self) -> list[Logs]:
        """What the stage's head must keep."""
        return [lane.stored for lane in self._lanes if lane.stored]

    def _sampler(self, window: int) -> Sampler:
        if window not in self.samplers:
            self.samplers[window] = sampler_for(self._settings, self._number, self._shards)
        return self.samplers[window]

    def add(self, window: int, edges: EdgeBatch) -> None:
        self._lanes[window % len(self._lanes)].add(window, edges)

    def release(self, mark: int) -> None:
        self._releases = [lane.release(mark) for lane in self._lanes]

    def count_before(self, time: int) -> None:
        """Gives the samplers the released edges that are earlier than `time`."""
        for lane, release in enumerate(self._releases):
            while (first := release.first()) < time:
                pane = self._windows.number(first)
                window = pane - (pane - lane) % len(self._lanes)
                edges = release.take(min(time, self._windows.end(window))).edges
                self._sampler(window).add(edges)

    def counters(self, window: ClosedWindow) -> list[Partial]:
        """The counters of a step; or those of a whole window, which is then freed."""
        running = window.until is not None
        partials = self._sampler(window.number).counters(window.filtered, running=running)
        if not running:
            del self.samplers[window.number]
            self._lanes[window.number % len(self._lanes)].close(window.number)
        return partials

    def settle(self, mark: int, commit: Callable[[], None]) -> None:
        """Counts the rest of the release, and keeps the journal small."""
        self.count_before(mark)
        for window in self._windows.holding(self._windows.number(mark)):
            lane = self._lanes[window % len(self._lanes)]
            lane.tidy(window, mark, self.samplers.get(window), commit)
