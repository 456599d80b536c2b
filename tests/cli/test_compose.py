"""docker-compose.yml, as far as it can be checked without a Docker engine."""

import re
import sys

from support import ROOT
from support.cluster import COMPOSE, call

from rept.cli import program

SERVICES = COMPOSE["services"].values()


def test_it_follows_the_compose_schema():
    check = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec"]
    assert "ok" in call(*check, ROOT / "docker-compose.yml")


def test_images_are_pinned_and_ports_are_on_loopback():
    built_from = re.findall(r"(?:FROM |--from=)(\S+)", (ROOT / "deploy/Dockerfile").read_text())
    for image in [*built_from, *(service["image"] for service in SERVICES)]:
        assert re.search(r":\d+\.\d+\.\d+", image), image
    ports = [port for service in SERVICES for port in service.get("ports", [])]
    assert ports and all(port.startswith("127.0.0.1:") for port in ports)


def test_its_rept_commands_parse():
    lines = [service["command"].split() for service in SERVICES if "entrypoint" in service]
    assert [line[0] for line in lines] == ["run", "demo"]
    for name, *arguments in lines:
        assert program.commands[name].make_context(name, arguments).args == []
