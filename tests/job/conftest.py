import functools
import sys

import pytest
from support.broker import Broker
from support.cluster import Cluster, copy_of_source, install, install_release, pip
from support.releases import RELEASES
from support.services import Store


@pytest.fixture(scope="session")
def broker(tmp_path_factory):
    broker = Broker(tmp_path_factory.mktemp("broker"))
    broker.start()
    yield broker
    broker.process.kill()


@pytest.fixture(scope="session")
def hasty_broker(tmp_path_factory):
    """A broker with ACLs, which does in seconds what others do in minutes or days."""
    settings = {
        "transaction.abort.timed.out.transaction.cleanup.interval.ms": 500,
        "transaction.remove.expired.transaction.cleanup.interval.ms": 500,
        "log.cleaner.backoff.ms": 500,
        "log.retention.check.interval.ms": 500,
        "log.initial.task.delay.ms": 500,
        "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        "allow.everyone.if.no.acl.found": "true",
    }
    broker = Broker(tmp_path_factory.mktemp("hasty"), settings)
    broker.start()
    yield broker
    broker.process.kill()


@pytest.fixture(scope="session")
def _cluster(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    pip(sys.executable, "wheel", copy_of_source(folder / "source"), "--wheel-dir", folder)
    cluster = Cluster(
        tmp_path_factory.mktemp("cluster"), install(folder / "venv", next(folder.glob("*.whl")))
    )
    yield cluster
    cluster.close()


@pytest.fixture
def cluster(_cluster):
    """A JobManager and two TaskManagers. `cluster.rept` is installed from the wheel."""
    _cluster.wait_until_ready()
    yield _cluster
    _cluster.cancel_jobs()


@pytest.fixture(scope="session")
def command_of(tmp_path_factory):
    """Gives the `rept` command of a release, which it installs once."""
    return functools.cache(lambda each: install_release(tmp_path_factory.mktemp("released"), each))


@pytest.fixture(scope="session")
def released(command_of):
    """The `rept` command of the release that wrote state format 1."""
    return command_of(RELEASES[0])


@pytest.fixture(scope="session")
def store(tmp_path_factory):
    """An S3 server. Its keys are in this process's environment from here on."""
    store = Store(tmp_path_factory.mktemp("store"))
    with pytest.MonkeyPatch.context() as patch:
        for name, value in store.env.items():
            patch.setenv(name, value)
        store.start()
        yield store
    store.process.kill()
