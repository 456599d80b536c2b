"""Where compiled kernels and downloaded jars are kept."""

import hashlib
import os
import re
from functools import cache
from pathlib import Path

_IMPORT = re.compile(rb"^from (rept\.[\w.]+) import", re.MULTILINE)


def cache_dir() -> Path:
    """The user's cache folder for rept. It may not exist yet."""
    if chosen := os.environ.get("REPT_CACHE_DIR"):
        return Path(chosen).absolute()
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "rept"


def is_writable(folder: Path) -> bool:
    """Whether files can be written in this folder, which is created if it is missing."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return False
    return os.access(folder, os.W_OK)


@cache
def source_digest(module: str) -> str:
    """A hash of a rept module's source, and of every rept module that it imports from."""
    path = Path(__file__).parent.joinpath(*module.split(".")[1:])
    text = (path / "__init__.py" if path.is_dir() else path.with_suffix(".py")).read_bytes()
    imported = "".join(source_digest(name.decode()) for name in _IMPORT.findall(text))
    return hashlib.sha256(text + imported.encode()).hexdigest()[:16]
