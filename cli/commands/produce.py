"""`rept produce`: send files to the edge topic."""

import contextlib
from pathlib import Path

import click

from rept._formats.options import ReadOptions
from rept._model.tally import Tally
from rept.cli.input import read
from rept.cli.options import (
    brokers_option,
    kafka_config_option,
    option,
    reading_options,
    topic_option,
)
from rept.cli.terminal import note, progress


@click.command(short_help="Send files, or a pipe, to the edge topic.")
@click.argument("files", metavar="FILE...", nargs=-1, required=True)
@brokers_option(required=True)
@topic_option
@option(
    "--speed",
    type=click.FloatRange(0, 1e12, min_open=True),
    metavar="FACTOR",
    help="Replay at this many times the recorded pace.  [default: at once]",
)
@kafka_config_option
@reading_options
def produce(
    files: tuple[str, ...],
    brokers: str,
    topic: str,
    speed: float | None,
    kafka_config: Path | None,
    reading: ReadOptions,
) -> None:
    """Send any readable input to the edge topic, as JSON edge records.

    Files are sorted by time first, so that the job finds nothing late. A pipe, or - for standard
    input, is sent as it comes. Edges without times get the present.

    \b
    Examples:
      rept produce conn.log --brokers localhost:9092 --speed 60
      tcpdump -U -w - | rept produce - --brokers localhost:9092
    """
    from rept.job.kafka.clients import Kafka
    from rept.job.kafka.producer import Sender, by_time, in_time_order, stamped, timetable
    from rept.job.kafka.topics import EDGE_PARTITIONS, checked_name, create_missing
    from rept.job.system.processes import interruptible

    kafka, tally = Kafka(brokers, kafka_config), Tally()
    batches = read(files, reading, tally)
    if create_missing(kafka, {checked_name(topic, "--topic"): EDGE_PARTITIONS}):
        note(f"Created the topic {topic}.")
    piped = any(name == "-" or not Path(name).is_file() for name in files)
    batches = by_time(stamped(batches)) if piped else in_time_order(batches)
    steps = timetable(batches, speed) if speed else ((0.0, edges) for edges in batches)
    with (
        interruptible(),
        contextlib.closing(Sender(kafka, topic)) as sender,
        progress("Sending") as update,
    ):
        try:
            for second, edges in steps:
                sender.wait_until(second)
                sender.send(edges)
                update(sender.edges, None if piped else tally.counted)
        except KeyboardInterrupt:
            sender.flush()
            note(f"{tally}. Interrupted after sending {sender.edges:,} records.")
            raise
        sender.flush()
    note(str(tally))
    note(f"Sent {sender.edges:,} records to {topic}.")
