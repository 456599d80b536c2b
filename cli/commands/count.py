"""`rept count`: the job's answers, in this process."""

import contextlib
from pathlib import Path

import click

from rept._formats.options import ReadOptions
from rept._model.settings import Settings
from rept._model.tally import Tally
from rept.cli.input import read, refuse_overwriting
from rept.cli.options import counting_options, json_option, local_option, reading_options
from rept.cli.table import Printer
from rept.cli.terminal import note, progress


@click.command(short_help="Count triangles in files, without Flink or Java.")
@click.argument("files", metavar="FILE...", nargs=-1, required=True)
@counting_options
@json_option
@local_option
@reading_options
def count(
    files: tuple[str, ...],
    settings: Settings,
    reading: ReadOptions,
    as_json: bool,
    local: Path | None,
) -> None:
    """Count the triangles of each window in captures, flow logs or edge lists.

    The files are one stream and need not be sorted; - is standard input. The answers are those of
    rept run.

    \b
    Examples:
      rept count capture.pcap --window 5m
      rept count conn.log.gz --json --local hosts.csv
      rept count graph.txt -m 10 -c 10
    """
    from rept._counting import count_batches
    from rept._output.node_files import open_node_file

    refuse_overwriting(local, files)
    tally, printer = Tally(), Printer(as_json=as_json, live=False)
    batches = read(files, reading, tally)
    with contextlib.ExitStack() as stack:
        node_file = local and stack.enter_context(contextlib.closing(open_node_file(local)))
        update = stack.enter_context(progress("Counting"))
        for result in count_batches(batches, settings, update):
            printer.show(result.record)
            if node_file:
                node_file.write(result.record, result.nodes, result.record["exact"])
    note(str(tally))
