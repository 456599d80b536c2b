import socket
import subprocess
import sys

import psutil
import pytest
from support.processes import alive, wait_for

from rept.job.flink import worker_stub
from rept.job.flink.warm_workers import warm_workers
from rept.job.flink.worker_stub import BOOT


def servers():
    family = psutil.Process().children(recursive=True)
    return [p for p in family if p.cmdline()[2:4] == ["-m", "rept.job.flink.fork_server"]]


@pytest.fixture(scope="module")
def launcher():
    with warm_workers() as settings:
        yield settings["python.executable"]
        family = servers()
    wait_for(lambda: not alive(family), "the server's end")


def test_anything_but_a_worker_is_plain_python(launcher):
    program = "import sys, rept; print(sys.prefix, sys.argv[1])"
    said = subprocess.check_output([launcher, "-c", program, "a b"], text=True)
    assert said == f"{sys.prefix} a b\n"


def test_a_worker_is_forked_and_ends_with_its_stub(launcher, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        address = f"--provision_endpoint=127.0.0.1:{silent.getsockname()[1]}"
        command = [launcher, "-m", BOOT, "--id=7", address]
        with (
            subprocess.Popen(command, stdout=subprocess.PIPE, cwd=tmp_path) as stub,
            silent.accept()[0],
        ):
            (worker,) = [each for each in servers() if each.cwd() == str(tmp_path)]
            assert b"--id=7" in stub.stdout.readline()
            stub.kill()
            wait_for(lambda: not alive([worker]), "the worker's end")


def test_without_the_server_a_worker_starts_by_itself(tmp_path):
    command = [sys.executable, "-I", "-S", worker_stub.__file__, tmp_path / "gone", "-m", BOOT]
    assert "No id provided" in subprocess.run(command, capture_output=True, text=True).stdout
