"""Reads the HOST:PORT of an option."""

import re

from rept._model.errors import UsageError


def address_of(text: str, option: str) -> tuple[str, int]:
    match = re.fullmatch(r"\[?([\w.:-]+?)\]?:(\d{1,5})", text.strip())
    if not match or not 0 < int(match[2]) < 65536:
        raise UsageError(f"{option}: {text!r} is not HOST:PORT")
    return match[1], int(match[2])
