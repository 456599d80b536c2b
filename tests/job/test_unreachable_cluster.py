"""A JobManager that does not answer may still run the job, so no second one is started."""

import json

import pytest
from support import error_of, rept
from support.hours import SMALL, hours, send
from support.processes import Run

from rept.job.system.processes import free_port


@pytest.mark.long
def test_a_suspended_jobmanager(broker, cluster, tmp_path):
    topic = broker.topic(1)
    with Run(tmp_path, topic, *SMALL, "--cluster", cluster.address, "--detach") as run:
        job = run.finish().job
    for process in (family := cluster.jobmanager.family()):
        process.suspend()
    try:
        with Run(tmp_path, topic, *SMALL) as run:
            assert "may still run there, so no second one is started" in run.finish(1).stderr
    finally:
        for process in family:
            process.resume()
    assert job.is_alive()


@pytest.mark.long
def test_a_cluster_that_is_gone_can_be_forgotten(broker, tmp_path):
    topic, state = broker.topic(1), tmp_path / "state"
    send(topic, hours(0, 1))
    state.mkdir()
    note = {"version": 1, "shape": {}, "embedded": False, "job": "0" * 32}
    (state / "job.json").write_text(json.dumps({**note, "cluster": f"127.0.0.1:{free_port()}"}))
    with Run(tmp_path, topic, *SMALL, "--until-end") as run:
        assert f"rept stop --forget --state-dir {state}" in run.finish(1).stderr
    assert "add --forget" in error_of("stop", "--state-dir", state)
    rept("stop", "--forget", "--state-dir", state)
    with Run(tmp_path, topic, *SMALL, "--until-end") as run:
        assert len(run.finish().windows()) == 1
