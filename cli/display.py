"""Shows the messages of the result topics on the terminal, in a node file and on the live page."""

import contextlib
import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rept._model.silences import Silence
from rept.cli.explaining import Explainer
from rept.cli.table import Printer
from rept.cli.terminal import erase_passing, note, warn

if TYPE_CHECKING:
    from rept.job.kafka.clients import Kafka
    from rept.job.kafka.in_time_order import InTimeOrder

_NODES_AT_ONCE = 10_000


class Display(contextlib.ExitStack):
    def __init__(
        self,
        *,
        as_json: bool,
        local: Path | None = None,
        port: int | None = None,
        explainer: Explainer | None = None,
        every_step: bool = False,
        silences: Sequence[Silence] = (),
        demo: bool = False,
    ) -> None:
        """With `every_step`, each running record is printed. Otherwise JSON Lines have none of
        them, and the table has the latest. `silences` add to those of the job."""
        from rept._output.published_events import Silencer

        super().__init__()
        self._silencer = Silencer(silences) if silences else None
        self.printer = Printer(
            as_json=as_json, live=True, explainer=explainer, latest_only=not every_step
        )
        self._prints_running = every_step or not as_json
        self.callback(erase_passing)
        self.node_file = self.page = None
        if local is not None:
            from rept._output.node_files import open_node_file

            self.node_file = self.enter_context(contextlib.closing(open_node_file(local)))
        if port is not None:
            from rept._page.server import LivePage

            if explainer:
                self.callback(explainer.close)
            self.page = self.enter_context(LivePage(port, explainer, demo=demo))
            note(f"Page: {self.page.url}")

    @property
    def shows_running(self) -> bool:
        return self._prints_running or self.page is not None

    def reader(self, kafka: "Kafka", prefix: str, *, from_start: bool) -> "InTimeOrder":
        from rept.job.kafka.in_time_order import InTimeOrder

        nodes = [f"{prefix}.local"] if self.node_file or self.page else []
        reader = InTimeOrder(kafka, prefix, nodes, from_start=from_start)
        if self.page:
            reader.keeps_in_touch = True
            self.page.follow(lambda: reader.answered)
        return self.enter_context(contextlib.closing(reader))

    def show(self, messages: Iterable[tuple[str, str, bytes | None]]) -> None:
        """Show each (topic, place, value). One that is not a record is skipped with a warning."""
        from rept._page.rows import BadRecord, check_whole_node, check_whole_window

        nodes: list[dict[str, Any]] = []
        try:
            for topic, place, value in messages:
                try:
                    record = _parsed(value)
                    if topic.endswith(".local"):
                        check_whole_node(record)
                        nodes.append(record)
                    else:
                        check_whole_window(record)
                        self._show_window(record)
                except BadRecord as error:
                    warn(f"{place}: {error}")
                if len(nodes) == _NODES_AT_ONCE:
                    full, nodes = nodes, []
                    self._show_nodes(full)
        finally:
            self._show_nodes(nodes)
        self.printer.settle()

    def _show_window(self, record: dict[str, Any]) -> None:
        if self._silencer:
            self._silencer.mark_window(record)
        if self.page:
            self.page.add_window(record)
        if self._prints_running or "until" not in record:
            self.printer.show(record)

    def _show_nodes(self, records: list[dict[str, Any]]) -> None:
        if self.page and records:
            self.page.add_nodes(records)
        if self.node_file and records:
            self.node_file.write_records(records)


def _parsed(value: bytes | None) -> Any:
    """The JSON in `value`, or None if it is not JSON. The checks of a record then refuse None."""
    try:
        return json.loads(value or b"")
    except (ValueError, RecursionError):
        return None
