"""The folder of --state-dir: checkpoints, savepoints, and a note of the job that made them."""

import contextlib
import json
import struct
from pathlib import Path
from typing import Any

from rept._model.errors import ReptError

VERSION = 1
# Flink's _metadata starts with a magic number, its own version and the checkpoint's number.
_METADATA = struct.Struct(">iiq")
_METADATA_MAGIC = 0x4960672D


class StateDir:
    def __init__(self, path: Path) -> None:
        self.path = path.resolve()
        self.checkpoints = self.path / "checkpoints"
        self.savepoints = self.path / "savepoints"
        self._note = self.path / "job.json"

    def read(self) -> dict[str, Any] | None:
        """The note of the last job, or None. Its `shape` is the options that the state needs."""
        try:
            note = json.loads(self._note.read_bytes())
            if note["version"] != VERSION:
                raise ReptError(
                    f"{self._note}: expected format version {VERSION}, found {note['version']}; "
                    "use the release of rept that wrote it, or a later one"
                )
            return {name: note[name] for name in ("shape", "cluster", "embedded", "job")}
        except (FileNotFoundError, NotADirectoryError):
            return None
        except (ValueError, KeyError, TypeError):
            raise ReptError(f"{self._note} is damaged, or is not rept's") from None

    def write(self, *, shape: dict[str, str], cluster: str, embedded: bool, job: str) -> None:
        note = {"shape": shape, "cluster": cluster, "embedded": embedded, "job": job}
        fresh = self._note.with_suffix(".new")
        fresh.write_text(json.dumps({"version": VERSION, **note}, indent=1) + "\n")
        fresh.replace(self._note)

    def latest(self) -> Path | None:
        """The newest complete checkpoint or savepoint. Their numbers run on across restores."""
        found = [*self.checkpoints.glob("*/chk-*/_metadata"), *self.savepoints.glob("*/_metadata")]
        return max(found, key=_number).parent if found else None

    def tidy(self) -> None:
        """Remove the empty folders that earlier runs left."""
        for folder in sorted(self.checkpoints.glob("**/"), reverse=True):
            with contextlib.suppress(OSError):
                folder.rmdir()


def _number(metadata: Path) -> int:
    with metadata.open("rb") as file:
        start = file.read(_METADATA.size).ljust(_METADATA.size, b"\0")
    magic, _, number = _METADATA.unpack(start)
    if magic != _METADATA_MAGIC:
        raise ReptError(f"{metadata} is damaged; remove its folder to resume from an earlier one")
    return int(number)
