"""`rept stop --save-history`: a small job that restores a stopped job's state to read it."""

import tempfile
from pathlib import Path

from rept._signals.history import History
from rept.job.flink.checkpoints import BACKEND, RESUME_FROM
from rept.job.flink.environment import Placement, started
from rept.job.flink.state_dir import StateDir
from rept.operators.history_export import export_copies


def save_history(
    path: Path, state: StateDir, snapshot: str, shards: int, overrides: dict[str, str]
) -> History:
    """Writes the history of `snapshot`, a savepoint or checkpoint in `state`, which stays as it is.

    Flink is embedded, wherever the job ran.
    """
    state.storage.mark_folder(snapshot)
    overrides = state.storage.flink_settings | overrides
    s3 = state.storage.path is None
    placement = Placement(parallelism=1, ui_port=0, overrides=overrides, s3=s3)
    with tempfile.TemporaryDirectory(prefix="rept-") as name:
        with started(placement, None) as flink:
            from rept.operators.topology import copy_journals

            settings = {
                BACKEND: "rocksdb",
                RESUME_FROM: f"{state.storage.uri}/{snapshot}",
                "execution.state-recovery.claim-mode": "NO_CLAIM",
                "execution.state-recovery.ignore-unclaimed-state": "true",
            }
            copy_journals(env := flink.environment(settings), shards, Path(name))
            env.execute("rept: save the history")
        return export_copies(path, Path(name))
