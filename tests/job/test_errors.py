"""A wrong option, a missing file or an unreachable broker: one clear line, soon."""

import contextlib
import socket
import sys

import pytest
from support import REPT, rept
from support.broker import STORE_PASSWORD
from support.cluster import call
from support.processes import Run, wait_for

from rept._model.errors import ReptError
from rept.job.flink.rest import cause_of
from rept.job.kafka.clients import Kafka
from rept.job.kafka.properties import read_properties
from rept.job.kafka.tls import Tls
from rept.job.system.processes import free_port


def error_of(*arguments, status=1, **options):
    done = rept(*arguments, status=status, timeout=15, **options)
    (line,) = done.stderr.splitlines()
    assert line.startswith("error: ") and not done.stdout
    return line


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


@pytest.mark.parametrize("command", ["count", "run", "demo"])
def test_a_missing_file(command):
    assert "absent.txt" in error_of(command, "absent.txt")


@pytest.mark.parametrize("command", [["run"], ["watch"], ["produce", "-"]])
def test_an_unreachable_broker(command):
    address = f"127.0.0.1:{free_port()}"
    assert f"cannot reach a Kafka broker at {address}" in error_of(*command, "--brokers", address)


def test_a_port_that_never_answers():
    with socket.create_server(("127.0.0.1", 0)) as server:
        address = f"127.0.0.1:{server.getsockname()[1]}"
        assert f"cannot talk to Kafka at {address}" in error_of("watch", "--brokers", address)


def test_an_unreachable_cluster():
    assert "cannot reach Flink" in error_of("run", "-", "--cluster", f"127.0.0.1:{free_port()}")


def test_wrong_credentials(broker, tmp_path):
    def attempt(*arguments, **changes):
        config = broker.client_config(tmp_path / "client.properties", *arguments, **changes)
        return error_of("run", "--brokers", broker.secure_address, "--kafka-config", config)

    # As PEM, the stores need no JVM to open them, which takes long on a busy machine.
    tls = Tls.of(read_properties(broker.client_config(tmp_path / "client.properties")))
    pem = {"ssl.key.password": tls.password}
    for kind, text in [("truststore", tls.trusted), ("keystore", tls.identity)]:
        (tmp_path / kind).write_text(text)
        pem |= {f"ssl.{kind}.type": "PEM", f"ssl.{kind}.location": tmp_path / kind}

    right = Kafka(broker.secure_address, broker.client_config(tmp_path / "right", **pem))

    def logs_in():
        with contextlib.suppress(ReptError):
            right.admin().close()
            return True

    wait_for(logs_in, "a login with the right password", 60)
    line = attempt("wrong-Tr0ub4dor", **pem)
    assert "refused the user name or password" in line and "Tr0ub4dor" not in line
    assert "not trusted" in attempt(**pem | {"ssl.truststore.location": None})
    line = attempt(**{"ssl.truststore.password": "wrong"})
    assert "cannot open" in line and STORE_PASSWORD not in line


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


def test_strict_fails_at_the_first_bad_message(broker, cluster, tmp_path):
    topic = broker.topic(1)
    topic.send((0, ("a", "b", 1)), (0, b"{"))
    options = ["--strict", "--cluster", cluster.address, "--parallelism", 1]
    with Run(tmp_path, topic, *options) as run:
        assert f"error: {topic.name}, partition 0, offset 1: " in run.finish(1).stderr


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
