"""The history file that a stage starts from."""

from pathlib import Path

from rept._signals.history import HistoryFile, read_history
from rept.operators.layout import Layout
from rept.operators.state.journal import Journal


def first_history(layout: Layout, journal: Journal) -> HistoryFile | None:
    """The file of --history if the state is new, and otherwise None."""
    if layout.history is None or not journal.is_new:
        return None
    return read_history(Path(layout.history), layout.settings)
