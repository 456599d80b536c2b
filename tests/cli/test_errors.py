"""A wrong option or an unreachable server: one clear line, with no need of Java."""

import socket
import sys

import pytest
from support import REPT, error_of, rept
from support.cluster import call

from rept.job.flink.rest import cause_of
from rept.job.system.processes import free_port


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["count", "f", "-m", 2, "--budget", 5], "type -m 2 alone"),
        (["run", "f", "-c", 6], "type -c 4 or -c 8"),
        (["count", "f", "--window", "soon"], "write it like 30s"),
        (["count", "f", "--windoe", "1h"], "--window"),
        (["run"], "either files or --brokers"),
        (["run", "f", "--brokers", "127.0.0.1:1"], "either files or --brokers"),
        (["run", "f", "-D", "novalue"], "KEY=VALUE"),
        (["run", "f", "--detach"], "--cluster"),
        (["watch", "--brokers", "nowhere"], "HOST:PORT"),
        (["watch", "--brokers", "127.0.0.1:1", "--out-prefix", "a b"], "no topic name"),
        (["produce", "f"], "--brokers"),
    ],
)
def test_wrong_usage(arguments, message):
    assert message in error_of(*arguments, status=2)


def test_a_port_that_never_answers():
    with socket.create_server(("127.0.0.1", 0)) as server:
        address = f"127.0.0.1:{server.getsockname()[1]}"
        assert f"cannot talk to Kafka at {address}" in error_of("watch", "--brokers", address)


def test_an_unreachable_cluster():
    assert "cannot reach Flink" in error_of("run", "-", "--cluster", f"127.0.0.1:{free_port()}")


@pytest.mark.parametrize(
    ("trace", "cause"),
    [
        (
            "java.lang.RuntimeException: Failed to close remote bundle\n"
            "Caused by: io.grpc.StatusRuntimeException: CANCELLED: client cancelled",
            "a Python worker has died (it was killed or crashed; check free memory)",
        ),
        (
            "java.lang.RuntimeException: Failed to create stage bundle factory! Traceback\n"
            "ModuleNotFoundError: No module named 'grpc'\n"
            "Caused by: java.lang.IllegalStateException: Process died with exit code 0",
            "a Python worker has died (ModuleNotFoundError: No module named 'grpc')",
        ),
        (
            "java.lang.RuntimeException: Failed to close remote bundle\n"
            "Caused by: java.io.IOException: No space left on device",
            "IOException: No space left on device",
        ),
    ],
)
def test_a_lost_worker_is_named(trace, cause):
    assert cause_of(trace) == cause


def test_stop_needs_a_job(tmp_path):
    assert "no job has used" in error_of("stop", "--state-dir", tmp_path)
    (tmp_path / "job.json").write_text('{"version": 2}')
    assert "expected format version 1, found 2" in error_of("stop", "--state-dir", tmp_path)


def test_count_needs_no_java_and_run_says_how_to_get_it(tmp_path):
    env = {"PATH": str(tmp_path), "HOME": str(tmp_path.home())}
    assert "triangles     1" in rept("count", "-", input="a b\nb c\nc a\n", env=env).stdout
    assert "install it with: " in error_of("run", "-", env=env)


def test_help_imports_neither_flink_nor_numba():
    program = (
        "import sys; from rept.cli import program; "
        "[program.main([c, '--help'], standalone_mode=False) for c in program.commands]; "
        "print({'numba', 'numpy', 'pyflink', 'kafka'} & set(sys.modules))"
    )
    assert call(sys.executable, "-c", program).endswith("set()\n")
    assert "produce" in call(REPT, "--help")
