"""What every stage knows about the job that it is part of."""

from dataclasses import dataclass

from rept._model.errors import ReptError, UsageError
from rept._model.settings import Settings
from rept.operators.topic_view import Entry, TopicView

MAX_PARALLELISM = 720
"""Flink's number of key groups. Stored state depends on it."""

_BEFORE_THE_OPTION = {"--memory": "unset", "--slide": "unset", "--every": "unset"}
"""What a shape means by leaving an option out, as those of earlier releases do."""


@dataclass(frozen=True, kw_only=True)
class Layout:
    settings: Settings
    shards: int
    """The number of keys of each keyed stage. Stored state fixes it, unlike the parallelism."""
    topic: str | None = None
    out_prefix: str | None = None
    """Transactions that a checkpoint left open belong to the topics of this prefix."""
    lateness_seconds: float = 60
    idle_seconds: float = 60
    until: dict[int, int] | None = None
    """For --until-end: by partition, the offset after its last record."""
    noted: TopicView | None = None
    """The topic as it was when the job was submitted."""
    entry: Entry | None = None
    """Where to start if there is no state yet; without it, at offset 0."""
    is_new: bool = False
    """Whether the job is known to have been submitted without state."""
    expects_state: bool = False
    """Whether Flink restores a state of which no job.json tells the number of shards."""
    strict: bool = False
    """Whether to fail where records were lost."""
    checkpointed: bool = True
    node_records: bool = True

    def __post_init__(self) -> None:
        if not 1 <= self.shards <= MAX_PARALLELISM:
            raise UsageError(f"--shards must be from 1 to {MAX_PARALLELISM}, not {self.shards}")

    def shape(self) -> dict[str, str]:
        """The options that stored state depends on."""
        topics = {"--topic": self.topic, "--out-prefix": self.out_prefix}
        shape = {**self.settings.shaping(), "--shards": str(self.shards)}
        return shape | {option: name for option, name in topics.items() if name is not None}


def check_shape(stored: dict[str, str], given: dict[str, str], place: str) -> None:
    """Raise if the stored state was made with other options than this run's."""
    given = _BEFORE_THE_OPTION | given
    changes = [
        f"{option} {value}, but this run has {option} {given.get(option)}"
        for option, value in (_BEFORE_THE_OPTION | stored).items()
        if given.get(option) != value
    ]
    if changes:
        raise ReptError(
            f"{place} was made with {'; and with '.join(changes)}. "
            "Use the stored value, or start afresh with another --state-dir"
        )
