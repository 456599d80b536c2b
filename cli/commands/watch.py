"""`rept watch`: print or serve the estimates that a job has published."""

from pathlib import Path

import click

from rept._model.errors import ReptError
from rept._model.silences import Silence
from rept.cli import explaining
from rept.cli.display import Display
from rept.cli.options import (
    WORDS,
    brokers_option,
    json_option,
    kafka_config_option,
    local_option,
    option,
    out_prefix_option,
    silence_option,
    topic_option,
)
from rept.cli.terminal import note


@click.command(short_help="Print the published estimates, or serve them as a page.")
@brokers_option(required=True)
@out_prefix_option
@option("--until-end", is_flag=True, help="Stop at the topic's present end.")
@option(
    "--serve",
    type=click.IntRange(0, 65535),
    metavar="PORT",
    help="Also serve the live page on 127.0.0.1; 0 takes a free port.",
)
@silence_option
@json_option
@local_option
@kafka_config_option
@topic_option
@option(
    "--explain-with",
    type=WORDS,
    help="The job's reading options and --lateness, in quotes, for each alert's explain command.",
)
def watch(
    brokers: str,
    out_prefix: str,
    until_end: bool,
    serve: int | None,
    silences: tuple[Silence, ...],
    as_json: bool,
    local: Path | None,
    kafka_config: Path | None,
    topic: str,
    explain_with: list[str] | None,
) -> None:
    """Print the committed window records from the start of their topic, and follow it.

    If the job has --every, the table and the page also show the open window, and early alerts.
    """
    import time

    from rept.job.kafka.clients import Kafka
    from rept.job.kafka.topics import existing_topics, result_topics
    from rept.job.system.processes import interruptible

    kafka, topics = Kafka(brokers, kafka_config), [*result_topics(out_prefix)]
    needed = set(topics[: 1 if serve is None and local is None else 2])
    missing = needed - existing_topics(kafka)
    if missing and until_end:
        raise ReptError(f"there is no topic {min(missing)} at {brokers}; rept run creates it")
    explainer = explaining.of_topic(brokers, topic, kafka_config, more=explain_with or ())
    with (
        interruptible(),
        Display(
            as_json=as_json, local=local, port=serve, explainer=explainer, silences=silences
        ) as display,
    ):
        try:
            if missing:
                note(f"Waiting for rept run to create the topic {min(missing)}.")
                while needed - existing_topics(kafka):
                    time.sleep(1)
            reader = display.reader(kafka, out_prefix, from_start=True)
            if display.shows_running:
                reader.add_running_once_there()
            display.show(reader.to_end())
            if not display.printer.windows:
                note("No window has been published yet.")
            while not until_end:
                display.show(reader.poll(0.5))
        except KeyboardInterrupt:
            if until_end:
                raise
