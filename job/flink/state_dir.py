"""What --state-dir holds: checkpoints, savepoints, and a note of the job that made them."""

import json
import struct
from dataclasses import asdict, dataclass

import msgspec

from rept._model.errors import ReptError
from rept.job.storage.places import Storage
from rept.operators.topic_view import Entry

VERSION = 1
_NOTE = "job.json"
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
    application: bool = False
    """Whether the cluster was the job's own, in Flink's application mode."""


class StateDir:
    """The checkpoints, savepoints and note in a folder or a bucket."""

    def __init__(self, storage: Storage) -> None:
        self.storage = storage
        self.checkpoints = f"{storage.uri}/checkpoints"
        self.savepoints = f"{storage.uri}/savepoints"

    def __str__(self) -> str:
        return str(self.storage)

    def read(self) -> JobNote | None:
        """The note of the last job, if there was one."""
        if (data := self.storage.read(_NOTE)) is None:
            return None
        try:
            note = json.loads(data)
            if note["version"] != VERSION:
                raise ReptError(
                    f"{self}/{_NOTE}: expected format version {VERSION}, found {note['version']}; "
                    "use the release of rept that wrote it, or a later one"
                )
            return msgspec.convert(note, JobNote, str_keys=True)
        except (ValueError, KeyError, TypeError, msgspec.ValidationError):
            raise ReptError(f"{self}/{_NOTE} is damaged, or is not rept's") from None

    def write(self, note: JobNote) -> None:
        text = json.dumps({"version": VERSION, **asdict(note)}, indent=1) + "\n"
        self.storage.write(_NOTE, text.encode())

    def has_ended(self, note: JobNote) -> bool:
        """Whether the state alone shows that its job on a cluster runs no more.

        A running job keeps taking checkpoints, so its newest state is not a savepoint.
        """
        stopped = f"savepoints/savepoint-{note.job[:6]}-"
        return note.forgotten or (self.latest() or "").startswith(stopped)

    def latest(self) -> str | None:
        """The newest complete checkpoint or savepoint, as a path within the storage.

        Their numbers run on across restores.
        """
        patterns = "checkpoints/*/chk-*/_metadata", "savepoints/*/_metadata"
        found = [name for pattern in patterns for name in self.storage.find(pattern)]
        return max(found, key=self._number).removesuffix("/_metadata") if found else None

    def tidy(self) -> None:
        """Remove the empty folders that earlier runs left."""
        self.storage.tidy("checkpoints")

    def _number(self, metadata: str) -> int:
        if (start := self.storage.read(metadata, _METADATA.size)) is None:
            return -1  # a running job has just replaced it
        magic, _, number = _METADATA.unpack(start.ljust(_METADATA.size, b"\0"))
        if magic != _METADATA_MAGIC:
            raise ReptError(
                f"{self}/{metadata} is damaged; remove its folder to resume from an earlier one"
            )
        return int(number)
