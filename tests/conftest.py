"""How the tests are divided among pytest-xdist's workers, under `--dist loadgroup`."""

import pytest

SERVERS = ["cluster", "hasty_broker", "broker"]
"""A test joins the group of the first of these fixtures that it uses."""


def pytest_configure(config):
    config.option.loadscopereorder = False  # xdist would start the groups with most tests first


def server_of(item):
    return next((name for name in SERVERS if name in item.fixturenames), None)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    """Tests that share a server run in one process, and so do the other tests of a file.

    No server, module fixture or cached result is then made twice. The slowest groups start first,
    so that no worker is left alone with one at the end.
    """
    for item in items:
        file = item.nodeid.partition("::")[0].removeprefix("tests/").removesuffix(".py")
        item.add_marker(pytest.mark.xdist_group(server_of(item) or file))
    if hasattr(config, "workerinput"):
        items.sort(key=lambda item: (not server_of(item), item.path.parent.name != "job"))
