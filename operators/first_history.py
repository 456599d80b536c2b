"""The history file that a new state starts from: its way to the workers, and into a stage."""

import os
import shutil
import sys
from pathlib import Path
from typing import Any

from rept._model.errors import ReptError
from rept._signals.history import HistoryFile, read_history
from rept.operators.layout import Layout
from rept.operators.state.journal import Journal

SHIPPED = "rept-first.history"
"""The `Layout.history` of a job whose file `ship_history` has added."""


def ship_history(env: Any, file: Path | bytes, folder: Path) -> None:
    """Has Flink send a copy of the file to every worker. Keep `folder` until the job is submitted.

    PyFlink has no other way to distribute a file that leaves the workers' current folder as it is.
    """
    try:
        if isinstance(file, bytes):
            (folder / SHIPPED).write_bytes(file)
        else:
            shutil.copyfile(file, folder / SHIPPED)
    except OSError as error:
        raise ReptError(f"cannot copy the history to {folder}: {error.strerror}") from None
    env.add_python_file(str(folder / SHIPPED))


def first_history(layout: Layout, journal: Journal) -> HistoryFile | None:
    """The file of --history if the state is new, and otherwise None."""
    if layout.history is None or not journal.is_new:
        return None
    path = _received() if layout.history == SHIPPED else Path(layout.history)
    return read_history(path, layout.settings)


def _received() -> Path:
    """Flink puts each file that it has sent on the worker's Python path."""
    for entry in map(Path, [*os.environ.get("PYTHONPATH", "").split(os.pathsep), *sys.path]):
        if entry.name == SHIPPED and entry.is_file():
            return entry
    raise ReptError("Flink has not sent the history to this worker; is python.files overridden?")
