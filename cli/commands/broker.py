"""`rept broker`: a local Apache Kafka."""

import contextlib
from pathlib import Path

import click

from rept._model.errors import ReptError
from rept.cli.options import PATH, PORT, assignments_option, option
from rept.cli.terminal import note


@click.command(short_help="Run a one-node Apache Kafka on this machine.")
@option("--port", type=PORT, default=9092, help="The port, on 127.0.0.1.")
@option("--dir", "folder", type=PATH, metavar="DIR", help="Keeps the topics.  [default: temporary]")
@assignments_option("A broker setting.")
def broker(port: int, folder: Path | None, overrides: dict[str, str]) -> None:
    """Run a one-node Apache Kafka on loopback, until Ctrl-C. It needs Java and Maven."""
    import tempfile

    from rept.job.kafka.local_broker import local_broker
    from rept.job.system.processes import LOOPBACK, interruptible, last_line

    with interruptible(), contextlib.ExitStack() as stack:
        folder = folder or Path(stack.enter_context(tempfile.TemporaryDirectory("", "rept-")))
        process = stack.enter_context(local_broker(folder, port, overrides))
        try:
            note(
                f"Kafka is ready at {LOOPBACK}:{port}, with its data in {folder}. Ctrl-C stops it."
            )
            process.wait()
        except KeyboardInterrupt:
            note("Stopping Kafka.")
        else:
            raise ReptError(f"Kafka has ended: {last_line(folder / 'broker.log')}")
