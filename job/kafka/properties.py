"""Java's .properties files, in which Kafka clients are configured."""

import re
from pathlib import Path

from rept._model.errors import ReptError

_ENTRY = re.compile(r"((?:\\.|[^\s=:\\])+)\s*(?:[=:]\s*|\s+)(.*)", re.DOTALL)
_ESCAPES = {"n": "\n", "t": "\t", "r": "\r", "f": "\f"}


def read_properties(path: Path) -> dict[str, str]:
    """An error names a line but never quotes it, since it may hold a secret."""
    try:
        text = path.read_text(encoding="utf-8-sig")
    except OSError as error:
        raise ReptError(f"cannot read {path}: {error.strerror}") from None
    except UnicodeDecodeError:
        raise ReptError(f"{path} is not UTF-8 text") from None
    properties, entry = {}, ""
    for number, line in enumerate([*text.splitlines(), ""], 1):
        line = line.lstrip()
        if not entry and line[:1] in ("", "#", "!"):
            continue
        entry += line
        if (len(line) - len(line.rstrip("\\"))) % 2:
            entry = entry[:-1]
            continue
        if not (match := _ENTRY.fullmatch(entry)):
            raise ReptError(f"{path}, line {number}: expected key=value")
        properties[_unescaped(match[1])] = _unescaped(match[2].rstrip())
        entry = ""
    return properties


def _unescaped(text: str) -> str:
    return re.sub(
        r"\\(?:u([0-9a-fA-F]{4})|(.))",
        lambda found: chr(int(found[1], 16)) if found[1] else _ESCAPES.get(found[2], found[2]),
        text,
    )
