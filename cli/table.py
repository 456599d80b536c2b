"""Window records on standard output: JSON Lines, or a table that grows a row at a time."""

import json
import shutil
import sys
from typing import Any

import click

from rept._model.escaping import printable
from rept.cli.explaining import Explainer
from rept.cli.terminal import note

Record = dict[str, Any]
_ROW = "{:<19}  {:>13}  {:<23}  {:>10}  {:>9}  "
_HEAD = _ROW.format("window start (UTC)", "triangles", "95% interval", "edges", "nodes")
_NAMED_IN_ALERT = 8
_INCOMPLETE = "  INCOMPLETE: records of this window may be missing, so its counts may be too low."


class Printer:
    """Prints window records. With `live` it flushes each, for readers that follow the output."""

    def __init__(self, *, as_json: bool, live: bool, explainer: Explainer | None = None) -> None:
        self._as_json, self._live, self._explainer = as_json, live, explainer
        self._styled = sys.stdout.isatty()
        self._room = shutil.get_terminal_size((140, 24)).columns - len(_HEAD)
        self.windows = 0

    def show(self, record: Record) -> None:
        if self._as_json:
            lines = [json.dumps(record)]
        elif record["window_start"] is None:
            lines = self._summary(record)
        else:
            lines = [] if self.windows else [self._style(_HEAD + "top nodes", bold=True)]
            lines.append(self._row(record))
            lines += self._incomplete(record)
            if record.get("alert"):
                lines.append(self._style(_alert(record["alert"]), fg="red", bold=True))
        lines += self._explain(record)
        self.windows += 1
        sys.stdout.write("\n".join(lines) + "\n")
        if self._live:
            sys.stdout.flush()

    def _explain(self, record: Record) -> list[str]:
        """The line with an alert's command. Beside JSON Lines it is a note instead."""
        if not (self._explainer and (command := self._explainer.command(record))):
            return []
        if self._as_json:
            note(f"To see the edges behind the alert: {command}")
        return [] if self._as_json else [f"    {command}"]

    def _style(self, text: str, **style: Any) -> str:
        return click.style(text, **style) if self._styled else text

    def _incomplete(self, record: Record) -> list[str]:
        """Records of the first release have no `complete`."""
        return [] if record.get("complete", True) else [self._style(_INCOMPLETE, fg="yellow")]

    def _row(self, record: Record) -> str:
        top = ""
        for node in record["top"][:3]:
            entry = f"{printable(node['node'])} ({node['triangles']:,.0f})"
            if top and len(top) + len(entry) + 2 > self._room:
                break
            top += f", {entry}" if top else entry
        row = _ROW.format(
            printable(record["window_start"]).replace("T", " ").removesuffix("Z"),
            f"{record['triangles']:,.0f}",
            _interval(record),
            f"{record['edges']:,}",
            f"{record['nodes']:,}",
        )
        return (row + top).rstrip()

    def _summary(self, record: Record) -> list[str]:
        how = "exact"
        if not record["exact"]:
            how = f"95% interval {_interval(record)}; m = {record['m']}, c = {record['c']}"
        lines = [
            self._style(f"triangles     {record['triangles']:,.0f}", bold=True) + f"  ({how})",
            *self._incomplete(record),
            f"edges         {record['edges']:,}",
            f"nodes         {record['nodes']:,}",
            f"transitivity  {record['transitivity']:.4g}",
        ]
        if record["top"]:
            rows = [(printable(n["node"]), f"{n['triangles']:,.0f}") for n in record["top"]]
            width = max(len(name) for name, _ in [("top nodes", ""), *rows])
            lines += ["", self._style(f"{'top nodes':<{width}}  {'triangles':>13}", bold=True)]
            lines += [f"{name:<{width}}  {triangles:>13}" for name, triangles in rows]
        return lines


def _interval(record: Record) -> str:
    return "exact" if record["exact"] else f"{record['low']:,.0f} to {record['high']:,.0f}"


def _alert(alert: Record) -> str:
    names = [printable(node["node"]) for node in alert["nodes"]]
    text = f"  ALERT: expected about {alert['expected']:,.0f} (score {alert['score']:g})."
    if names:
        more = len(names) - _NAMED_IN_ALERT
        text += f" Rose most: {', '.join(names[:_NAMED_IN_ALERT])}"
        text += f" and {more} more" if more > 0 else ""
    return text
