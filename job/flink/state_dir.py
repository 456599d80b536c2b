"""The folder of --state-dir: checkpoints, savepoints, and a note of the job that made them."""

import contextlib
import json
import struct
from dataclasses import asdict, dataclass
from pathlib import Path

import msgspec

from rept._model.errors import ReptError
from rept.operators.topic_view import Entry

VERSION = 1
# Flink's _metadata starts with a magic number, its own version and the checkpoint's number.
_METADATA = struct.Struct(">iiq")
_METADATA_MAGIC = 0x4960672D


@dataclass
class JobNote:
    """What job.json says of the last job that used the folder."""

    shape: dict[str, str]
    """The options that the state depends on."""
    cluster: str
    embedded: bool
    job: str
    entry: Entry | None = None
    """Where the first run began. A checkpoint can come before the stages have stored it."""
    forgotten: bool = False
    """Whether the user has said that the job's cluster is gone."""


class StateDir:
    def __init__(self, path: Path) -> None:
        self.path = path.resolve()
        self.checkpoints = self.path / "checkpoints"
        self.savepoints = self.path / "savepoints"
        self._note = self.path / "job.json"

    def read(self) -> JobNote | None:
        """The note of the last job, if there was one."""
        try:
            note = json.loads(self._note.read_bytes())
            if note["version"] != VERSION:
                raise ReptError(
                    f"{self._note}: expected format version {VERSION}, found {note['version']}; "
                    "use the release of rept that wrote it, or a later one"
                )
            return msgspec.convert(note, JobNote, str_keys=True)
        except (FileNotFoundError, NotADirectoryError):
            return None
        except (ValueError, KeyError, TypeError, msgspec.ValidationError):
            raise ReptError(f"{self._note} is damaged, or is not rept's") from None

    def write(self, note: JobNote) -> None:
        fresh = self._note.with_suffix(".new")
        fresh.write_text(json.dumps({"version": VERSION, **asdict(note)}, indent=1) + "\n")
        fresh.replace(self._note)

    def has_ended(self, note: JobNote) -> bool:
        """Whether the folder alone shows that its job on a cluster runs no more.

        A running job keeps taking checkpoints, so its newest state is not a savepoint.
        """
        latest = self.latest()
        return note.forgotten or bool(
            latest and latest.name.startswith(f"savepoint-{note.job[:6]}-")
        )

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
