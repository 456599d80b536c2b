"""The `rept explain` command for an alert: as text to paste into a shell, and run for the page."""

import json
import math
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import threading
from collections.abc import Sequence
from dataclasses import fields
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from rept._formats.options import ReadOptions
from rept._model.errors import ReptError, UsageError
from rept._model.settings import format_duration

Record = dict[str, Any]
_PLAIN = re.compile(r"[A-Za-z0-9_./:,+-][A-Za-z0-9_./:,+=@%-]*")
_RISKY = re.compile(r"['\\!]")
"""What some shell still reads between single quotes: fish a backslash, and csh a bang."""


def of_files(files: Sequence[str], reading: ReadOptions) -> "Explainer":
    """A pipe becomes `-`: it cannot be read again, so its writer has to be run again."""
    names = [
        "-" if name == "-" or not Path(name).is_file() else "./" * name.startswith("-") + name
        for name in files
    ]
    once = [name for at, name in enumerate(names) if name != "-" or names.index(name) == at]
    return Explainer([*once, *_options(reading)])


def of_topic(
    brokers: str,
    topic: str,
    kafka_config: Path | None = None,
    reading: ReadOptions | None = None,
    lateness: float = 60,
    more: Sequence[str] = (),
) -> "Explainer":
    source = ["--brokers", brokers, *["--topic", topic] * (topic != "edges")]
    source += ["--kafka-config", str(kafka_config)] * bool(kafka_config)
    source += ["--lateness", format_duration(lateness)] * (lateness != 60)
    return Explainer([*source, *_options(reading or ReadOptions()), *more])


def words(text: str) -> list[str]:
    """`text`, split as a shell would."""
    try:
        return shlex.split(text)
    except ValueError as error:
        raise UsageError(f"{text!r}: {str(error).lower()}") from None


class Explainer:
    """`source` is the arguments that name the input and say how to read it."""

    def __init__(self, source: Sequence[str], program: str | None = None) -> None:
        self._source, self._program = list(source), program or _program()
        self._turn = threading.Lock()
        self._running: subprocess.Popen[str] | None = None
        self._closed = False

    def command(self, record: Record) -> str | None:
        """The command for this window record, or None if it has no alert or names no host."""
        if not (question := _question(record)):
            return None
        return " ".join(map(_quoted, [self._program, "explain", *self._source, *question]))

    def draw(self, record: Record) -> bytes:
        """Run that very command for its drawing. One runs at a time, in a process of its own."""
        with self._turn, tempfile.TemporaryDirectory(prefix="rept-") as folder:
            if self._closed:
                raise ReptError("rept is stopping")
            page = Path(folder, "mesh.html")
            arguments = ["explain", *self._source, *_question(record), "-o", str(page)]
            try:
                self._running = subprocess.Popen(
                    [sys.executable, "-P", "-m", "rept.job", *arguments],
                    stdin=subprocess.DEVNULL,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.PIPE,
                    text=True,
                )
            except OSError as error:
                raise ReptError(f"cannot run rept explain: {error.strerror}") from None
            said = self._running.communicate()[1].splitlines() or ["rept explain was stopped"]
            if self._running.returncode:
                raise ReptError(said[-1].removeprefix("error: "))
            return page.read_bytes()

    def close(self) -> None:
        """End a drawing that is under way, and wait until its folder is gone."""
        self._closed = True
        while not self._turn.acquire(timeout=0.05):
            if self._running:
                self._running.kill()
        self._turn.release()


def _program() -> str:
    """`rept` where the shell would find this installation by that name, and else its path."""
    own, found = Path(sys.executable).with_name("rept"), shutil.which("rept")
    return "rept" if not own.is_file() or (found and own.samefile(found)) else str(own)


def _options(reading: ReadOptions) -> list[str]:
    typed: list[str] = []
    for field in fields(reading):
        flag, value = "--" + field.name.replace("_", "-"), getattr(reading, field.name)
        if value != field.default:
            for each in value if isinstance(value, tuple) else [value]:
                typed += [flag] if each is True else [flag, each]
    return typed


def _question(record: Record) -> list[str]:
    """The arguments that name an alert's window and hosts. They follow from its record alone."""
    hosts = record.get("alert") and (record["alert"]["nodes"] or record["top"])
    if not hosts or record["window_start"] is None:
        return []
    start, end = _seconds(record["window_start"]), _seconds(record["window_end"])
    question = ["--at", _spelled(start)]
    if end - start != 3600:
        question += ["--window", format_duration(end - start)]
    # Every slide that divides both the start and the length names the same window.
    if (slide := math.gcd(start, end - start)) != end - start:
        question += ["--slide", format_duration(slide)]
    if record.get("until"):
        question += ["--until", _spelled(_seconds(record["until"]))]
    for name in (host["node"] for host in hosts):
        if name.isprintable() and not _RISKY.search(name):
            question += ["--node", name]
        else:
            question += ["--node-json", _json_without_risk(name)]
    return question


def _seconds(text: str) -> int:
    moment = datetime.fromisoformat(text)
    return int((moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp())


def _spelled(seconds: int) -> str:
    from rept._output.records import iso_time

    return iso_time(seconds)


def _json_without_risk(name: str) -> str:
    """`name` as a JSON string in ASCII, which every shell passes on unchanged in single quotes."""
    parts = re.split(f"({_RISKY.pattern})", name)
    spelled = (
        f"\\u{ord(part):04x}" if at % 2 else json.dumps(part)[1:-1] for at, part in enumerate(parts)
    )
    return f'"{"".join(spelled)}"'


def _quoted(word: str) -> str:
    if _PLAIN.fullmatch(word):
        return word
    if not word.isprintable():  # only what the user typed, such as a file's name
        return "$'" + "".join(f"\\x{byte:02x}" for byte in os.fsencode(word)) + "'"
    return "'" + word.replace("'", "'\\''") + "'"
