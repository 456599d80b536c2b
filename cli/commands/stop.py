"""`rept stop`: a savepoint, and an end."""

from dataclasses import replace
from pathlib import Path

import click

from rept._model.errors import ReptError
from rept.cli.options import PATH, option
from rept.cli.terminal import note


@click.command(short_help="Stop a job with a savepoint.")
@option("--state-dir", type=PATH, metavar="DIR", required=True, help="As given to rept run.")
@option("--cluster", metavar="HOST:PORT", help="Where the job runs, if its address differs here.")
@option("--forget", is_flag=True, help="The job's cluster is gone for good: free DIR without it.")
def stop(state_dir: Path, cluster: str | None, forget: bool) -> None:
    """Stop the job that uses DIR with a savepoint, and print the savepoint's path.

    The same rept run command resumes from it, at any parallelism.
    """
    from rept.job.flink.rest import Job, UnreachableError
    from rept.job.flink.state_dir import StateDir
    from rept.job.system.locks import locked

    state = StateDir(state_dir)
    if (noted := state.read()) is None:
        raise ReptError(f"no job has used {state_dir}; give the --state-dir of rept run")
    job = Job(cluster or noted.cluster, noted.job)
    try:
        alive = job.is_alive()
    except UnreachableError as error:
        if not (noted.embedded or forget):
            raise ReptError(f"{error}; if that cluster is gone for good, add --forget") from None
        alive = False
    if forget and not alive:
        state.write(replace(noted, forgotten=True))
        note(f"The next rept run resumes from {state_dir} without asking {job.cluster}.")
        return
    if not alive:
        raise ReptError(f"the job of {state_dir} is not running")
    note("Taking a savepoint.")
    click.echo(job.stop(state.savepoints))
    # Return only once the folder is free, so that a script can start the next run at once.
    with locked(state_dir, "the stopped job's rept run", patience_seconds=60):
        note("Stopped.")
