"""Keeps arrays on disk while the originals are changed, since a cap has no room for copies."""

import contextlib
from collections.abc import Iterator

import numpy as np

from rept._core.runs import temporary_file
from rept._model.errors import ReptError


@contextlib.contextmanager
def set_aside(arrays: list[np.ndarray]) -> Iterator[Iterator[np.ndarray]]:
    """Moves flat arrays from the list to a file. The iterator reads them back, in their order."""
    shapes = [(array.dtype, len(array)) for array in arrays]
    try:
        with temporary_file() as file:
            while arrays:
                arrays.pop(0).tofile(file)
            file.seek(0)
            yield (np.fromfile(file, kind, length) for kind, length in shapes)
    except OSError as error:
        raise ReptError(
            "cannot set the tables aside for a running record: "
            f"{(error.strerror or str(error)).lower()}; "
            "set TMPDIR to a folder with as much room as --memory"
        ) from None
