"""The application cluster that may have started this process, and its configuration."""

from rept.job.flink.checkpoints import FOLDER, RESUME_FROM
from rept.job.flink.environment import callers_settings

APPLICATION_SHARDS = 4
"""The default. It cannot follow the parallelism, which the platform changes at will."""

_OLDER_NAMES = {
    "state.backend": "state.backend.type",
    "state.backend.incremental": "execution.checkpointing.incremental",
    "state.checkpoints.dir": FOLDER,
    "execution.savepoint.path": RESUME_FROM,
    "restart-strategy": "restart-strategy.type",
}


def platform_settings() -> dict[str, str] | None:
    """The configuration of the application cluster that started this process, if one did."""
    given = callers_settings()
    if given.get("execution.target") != "embedded":
        return None
    return {_OLDER_NAMES[key]: given[key] for key in _OLDER_NAMES.keys() & given.keys()} | given
