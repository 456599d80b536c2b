"""`rept report`: save results as a page."""

from pathlib import Path

import click

from rept._model.errors import ReptError, UsageError
from rept.cli.explaining import Explainer
from rept.cli.options import WORDS
from rept.cli.terminal import counted, note


@click.command(short_help="Save results as one HTML page.")
@click.argument("files", metavar="RESULTS.jsonl...", nargs=-1, required=True)
@click.option(
    "-o",
    "--output",
    metavar="PAGE.html",
    default="report.html",
    show_default=True,
    help="The file to write.",
)
@click.option("--title", help="The page's heading.  [default: the first file's name]")
@click.option(
    "--explain-with",
    type=WORDS,
    help="The input and its reading options, in quotes, for each alert's explain command.",
)
def report(
    files: tuple[str, ...], output: str, title: str | None, explain_with: list[str] | None
) -> None:
    """Save results as one HTML page that needs no network.

    The files hold the window records that --json prints; - is standard input. Add the node records
    of --local FILE.jsonl to give every host its full history.

    \b
    Example:
      rept count flows.csv --json --local hosts.jsonl > windows.jsonl
      rept report windows.jsonl hosts.jsonl -o page.html
    """
    from rept._page.render import render
    from rept._page.results import read_results

    page = Path(output)
    try:
        overwrites = any(name != "-" and page.samefile(name) for name in files)
    except OSError:
        overwrites = False
    if overwrites:
        raise UsageError(f"-o {output} would overwrite the results; name another file")
    results = read_results(files, Explainer(explain_with or ["FILE"], "rept"))
    if title is None:
        title = "" if files[0] == "-" else Path(files[0]).name
    text = render(results, title)
    try:
        page.write_text(text, encoding="utf-8", newline="\n")
    except OSError as error:
        raise ReptError(f"cannot write {output}: {error.strerror or error}") from None
    alerts = len({window.since for window in results.windows if window.alert})
    note(f"Wrote {output}: {counted(len(results.windows), 'window')}, {counted(alerts, 'alert')}")
