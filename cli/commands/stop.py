"""`rept stop`: stops a job with a savepoint."""

from dataclasses import replace

import click

from rept._model.errors import ReptError
from rept.cli.ignored import does_nothing
from rept.cli.options import assignments_option, option
from rept.cli.terminal import note


@click.command(short_help="Stop a job with a savepoint.")
@option("--state-dir", metavar="DIR", required=True, help="As given to rept run.")
@option("--cluster", metavar="ADDRESS", help="Where the job runs, if its address differs here.")
@option("--forget", is_flag=True, help="The job's cluster is gone for good: free DIR without it.")
@assignments_option("How to reach the store of an s3:// state, as given to rept run.")
def stop(state_dir: str, cluster: str | None, forget: bool, overrides: dict[str, str]) -> None:
    """Stop the job that uses DIR with a savepoint, and print the savepoint's path.

    The same rept run command resumes from it, at any parallelism.
    """
    from rept.job.flink.rest import Job, UnreachableError
    from rept.job.flink.state_dir import StateDir
    from rept.job.storage.places import storage_at

    state = StateDir(storage_at(state_dir, overrides))
    if state.storage.path:
        does_nothing("unless --state-dir is an s3:// address", "-D")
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
    does_nothing("while the job is running", "--forget")
    note("Taking a savepoint.")
    click.echo(job.stop(state.savepoints))
    # Return only once the folder is free, so that a script can start the next run at once.
    with state.storage.locked("the stopped job's rept run", patience_seconds=60):
        note("Stopped.")
