"""`rept stop`: a savepoint, and an end."""

from pathlib import Path

import click

from rept._model.errors import ReptError
from rept.cli.options import PATH, option
from rept.cli.terminal import note


@click.command(short_help="Stop a job with a savepoint.")
@option("--state-dir", type=PATH, metavar="DIR", required=True, help="As given to rept run.")
@option("--cluster", metavar="HOST:PORT", help="Where the job runs, if its address differs here.")
def stop(state_dir: Path, cluster: str | None) -> None:
    """Stop the job that uses DIR with a savepoint, and print the savepoint's path.

    The same rept run command resumes from it, at any parallelism.
    """
    from rept.job.flink.rest import Job, UnreachableError
    from rept.job.flink.state_dir import StateDir
    from rept.job.system.locks import locked

    state = StateDir(state_dir)
    if (noted := state.read()) is None:
        raise ReptError(f"no job has used {state_dir}; give the --state-dir of rept run")
    job = Job(cluster or noted["cluster"], noted["job"])
    try:
        alive = job.is_alive()
    except UnreachableError:
        if not noted["embedded"]:
            raise
        alive = False
    if not alive:
        raise ReptError(f"the job of {state_dir} is not running")
    note("Taking a savepoint.")
    click.echo(job.stop(state.savepoints))
    # Return only once the folder is free, so that a script can start the next run at once.
    with locked(state_dir, "the stopped job's rept run", patience_seconds=60):
        note("Stopped.")
