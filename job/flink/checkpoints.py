"""Flink's settings for a job that takes checkpoints."""

from pathlib import Path

from rept.job.flink.state_dir import StateDir


def checkpoint_settings(
    state: StateDir, seconds: float, resume_from: Path | None = None
) -> dict[str, str]:
    """Checkpoint into `state` every `seconds`, restart after failures, and optionally resume."""
    settings = {
        # Journals only grow, so an incremental checkpoint writes just their new parts.
        "state.backend.type": "rocksdb",
        "state.backend.rocksdb.compression.per.level": "NO_COMPRESSION",
        "execution.checkpointing.incremental": "true",
        "execution.checkpointing.interval": f"{round(seconds * 1000)} ms",
        "execution.checkpointing.mode": "EXACTLY_ONCE",
        "execution.checkpointing.dir": state.checkpoints.as_uri(),
        "execution.checkpointing.savepoint-dir": state.savepoints.as_uri(),
        "execution.checkpointing.externalized-checkpoint-retention": "RETAIN_ON_CANCELLATION",
        "execution.checkpointing.tolerable-failed-checkpoints": "3",
        "restart-strategy.type": "exponential-delay",
        "restart-strategy.exponential-delay.initial-backoff": "1 s",
        "restart-strategy.exponential-delay.max-backoff": "30 s",
    }
    if resume_from:
        settings["execution.state-recovery.path"] = resume_from.as_uri()
        # Flink then deletes it once newer checkpoints have replaced it.
        settings["execution.state-recovery.claim-mode"] = "CLAIM"
    return settings
