"""Counting a stream in this process, by the same steps as the Flink job."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

from rept._core.estimates import NodeEstimates
from rept._core.threads import ahead
from rept._model.edges import MAX_TIME, EdgeBatch
from rept._model.memory import ADVISE_CAP_FROM, CAP_ADVICE
from rept._model.settings import NO_STEPS, Settings
from rept._open_windows import Counted, OpenWindows, Progress, open_windows
from rept._output.records import Record, Reporter


@dataclass
class WindowResult:
    record: Record
    nodes: NodeEstimates

    @property
    def running(self) -> bool:
        return "until" in self.record


def _ignore(*_: object) -> None:
    pass


class Counting:
    """Takes batches of edges, all timed or all untimed, and gives each window's result once."""

    def __init__(self, settings: Settings, warn: Callable[[str], None] = _ignore) -> None:
        self._settings, self._warn = settings, warn
        self._reporter = Reporter(settings)
        self._windows: OpenWindows | None = None

    def add(self, edges: EdgeBatch) -> None:
        """The edges may be in any order, but none may belong to a window that has closed."""
        if self._windows is None:
            if edges.time is None:
                if self._settings.every_seconds or self._settings.slide_seconds:
                    self._warn(NO_STEPS)
                self._settings = self._settings.untimed()
                self._reporter = Reporter(self._settings)
            self._windows = open_windows(self._settings, self._held, timed=edges.time is not None)
        self._windows.add(edges)

    def advance(
        self, mark: int = MAX_TIME, progress: Progress = _ignore, *, complete: bool = True
    ) -> Iterator[WindowResult]:
        """Give the windows and the steps that end by `mark`, by default all, in time order."""

        def result(window: Counted) -> WindowResult:
            number, records, nodes, estimate, until = window
            record = self._reporter.record(
                number, records, estimate, complete=complete, until=until
            )
            return WindowResult(record, nodes)

        return map(result, self._windows.advance(mark, progress) if self._windows else ())

    def _held(self, size: int) -> None:
        if size > ADVISE_CAP_FROM:
            warn, self._warn = self._warn, _ignore
            warn(CAP_ADVICE)


def count_batches(batches: Iterable[EdgeBatch], settings: Settings) -> Iterator[WindowResult]:
    """Each window's result, in time order. Input need not be sorted, so they come at its end."""
    counting = Counting(settings)
    for batch in ahead(batches):
        counting.add(batch)
    yield from counting.advance()
