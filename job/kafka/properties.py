"""Java's .properties files, in which Kafka clients are configured."""

import re
from pathlib import Path

import javaproperties

from rept._model.errors import ReptError


def read_properties(path: Path) -> dict[str, str]:
    """The file's entries. An error names a line but never quotes it: it may hold a secret."""
    try:
        text = path.read_text(encoding="utf-8-sig")
    except OSError as error:
        raise ReptError(f"cannot read {path}: {error.strerror}") from None
    except UnicodeDecodeError:
        raise ReptError(f"{path} is not UTF-8 text") from None
    properties, number = {}, 0
    try:
        for entry in javaproperties.parse(text):
            number += len(entry.source.splitlines())
            if isinstance(entry, javaproperties.KeyValue):
                # Java takes a lone word for a key. Here it is more likely a stray password.
                if not entry.key or not re.search(r"[=:\s]", entry.source_stripped.lstrip()):
                    raise ReptError(f"{path}, line {number}: expected key=value")
                properties[entry.key] = entry.value.rstrip(" \t")
    except javaproperties.InvalidUEscapeError:
        raise ReptError(rf"{path}, line {number + 1}: \u needs four hex digits") from None
    return properties
