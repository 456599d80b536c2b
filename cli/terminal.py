"""What the commands show on standard error: notes, warnings and progress."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

from rept._model.escaping import printable

_QUIET_SECONDS = 0.5
_ERASE = "\x1b[K"
_passing = False


def show_in_passing(line: str) -> None:
    """Show a line on a terminal's standard output, until anything else is printed over it."""
    global _passing
    print(_ERASE + line, end="\r", flush=True)
    _passing = True


def erase_passing() -> None:
    global _passing
    if _passing:
        print(_ERASE, end="", flush=True)
        _passing = False


def note(text: str) -> None:
    erase_passing()
    # One write, so that the lines of two threads do not mix.
    print(printable(text) + "\n", end="", file=sys.stderr, flush=True)


def warn(text: str) -> None:
    note(f"warning: {text}")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def announce_compiling() -> None:
    """Print a note when kernels must be compiled, as on a first run. This imports Numba."""
    from rept._jit import on_first_compile

    on_first_compile(lambda: note("Compiling kernels for this machine; later runs reuse them."))


@contextlib.contextmanager
def progress(label: str, *, shown: bool = True) -> Iterator[Callable[[float, float | None], None]]:
    """Yield `update(done, total)`. A bar appears once the work has lasted, on a terminal only."""
    started, shown = time.monotonic(), shown and sys.stderr.isatty()
    bar: Any = None

    def update(done: float, total: float | None) -> None:
        nonlocal bar
        if bar is None:
            if not shown or time.monotonic() - started < _QUIET_SECONDS:
                return
            from rich.console import Console
            from rich.progress import Progress

            bar = Progress(
                console=Console(stderr=True), transient=True, redirect_stdout=sys.stdout.isatty()
            )
            bar.add_task(label, total=total)
            bar.start()
        bar.update(bar.task_ids[0], completed=done, total=total)

    try:
        yield update
    finally:
        shown = False  # a reader's thread may outlive the bar, and must not start another
        if bar is not None:
            bar.stop()
