"""Files for a command: read with notes, warnings and a progress bar."""

import contextlib
import threading
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from rept._formats.options import ReadOptions
from rept._model.errors import ReptError, UsageError
from rept._model.tally import Tally
from rept.cli.ignored import does_nothing
from rept.cli.terminal import announce_compiling, note, progress, warn

if TYPE_CHECKING:
    from rept._model.edges import EdgeBatch

NO_TRIANGLE = (
    "There are edges but no triangle. Check with rept inspect that the right columns are read. "
    "Traffic at a border router has few, since it lacks what inside hosts say to each other."
)


def read(
    files: Sequence[str],
    reading: ReadOptions,
    tally: Tally,
    update: Callable[[float, float | None], None] | None = None,
    starved: threading.Event | None = None,
) -> Iterator["EdgeBatch"]:
    """The edges in `files`. This call checks that they exist; iterating reads them.

    `update` takes the place of the progress bar. For `starved`, see `read_files`.
    """
    from rept._formats.files import read_files

    announce_compiling()
    with contextlib.ExitStack() as stack:
        update = update or stack.enter_context(progress("Reading"))
        batches = read_files(
            files, reading, tally, note=note, warn=warn, progress=update, starved=starved
        )
        batches = _warning_if_untimed(batches, click.get_current_context(silent=True))
        return _closing(batches, stack.pop_all())


def _warning_if_untimed(
    batches: Iterator["EdgeBatch"], context: click.Context | None
) -> Iterator["EdgeBatch"]:
    """Passes `batches` on. If they have no times, it warns of the options that need some."""
    for batch in batches:
        if context and batch.time is None:
            flags = ["--time-format", "--timezone", "--flow-time", "--sensitivity", "--idle"]
            if context.params.get("window_seconds") or context.params.get("window"):  # not `all`
                flags.append("--window")
            does_nothing("on input without times", *flags, context=context)
        context = None
        yield batch
        del batch  # it would stay in memory while the next one is read


def _closing(batches: Iterator["EdgeBatch"], bar: contextlib.ExitStack) -> Iterator["EdgeBatch"]:
    with bar:
        try:
            yield from batches
        except ReptError as error:
            if "rept inspect" in str(error):
                raise
            kind = UsageError if isinstance(error, UsageError) else ReptError
            raise kind(f"{error} (rept inspect shows how the input is read)") from None


def refuse_overwriting(local: Path | None, files: Sequence[str], option: str = "--local") -> None:
    if local is not None and local.exists():
        for name in files:
            if Path(name).exists() and local.samefile(name):
                raise UsageError(f"{option} {local} would overwrite the input; name another file")
