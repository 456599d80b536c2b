"""The FlinkDeployment and the systemd unit, as far as they can be checked without running them."""

import configparser
import re
import shlex
from importlib.metadata import version

import yaml
from support import ROOT
from support.application import MANIFEST
from support.cluster import COMPOSE

from rept._model.memory import parse_size
from rept._model.settings import Settings
from rept.cli import program

# The fields of the Flink Kubernetes Operator's custom resource, from its reference: each is a type,
# a set of the allowed values, or more fields.
RESOURCE = {"cpu": int | float, "memory": str, "ephemeralStorage": str}
PODS = {"resource": RESOURCE, "replicas": int, "podTemplate": dict}
FLINK_DEPLOYMENT = {
    "apiVersion": {"flink.apache.org/v1beta1"},
    "kind": {"FlinkDeployment"},
    "metadata": {"name": str, "namespace": str},
    "spec": {
        "image": str,
        "imagePullPolicy": str,
        "serviceAccount": str,
        "flinkVersion": {"v1_19", "v1_20", "v2_0", "v2_1", "v2_2"},
        "flinkConfiguration": dict,
        "logConfiguration": dict,
        "podTemplate": dict,
        "ingress": dict,
        "mode": {"native", "standalone"},
        "restartNonce": int,
        "jobManager": PODS,
        "taskManager": PODS,
        "job": {
            "jarURI": str,
            "entryClass": str,
            "args": list,
            "parallelism": int,
            "state": {"running", "suspended"},
            "upgradeMode": {"savepoint", "last-state", "stateless"},
            "initialSavepointPath": str,
            "allowNonRestoredState": bool,
            "savepointTriggerNonce": int,
        },
    },
}
SPEC = MANIFEST["spec"]
SETTINGS = SPEC["flinkConfiguration"]


def faults(value, allowed, place=""):
    if isinstance(allowed, dict):
        return [
            fault
            for name, inner in value.items()
            for fault in faults(inner, allowed.get(name, set()), f"{place}.{name}")
        ]
    fits = value in [*allowed] if isinstance(allowed, set) else isinstance(value, allowed)
    return [] if fits else [place]


def test_the_manifest_has_only_the_operators_fields():
    assert faults(MANIFEST, FLINK_DEPLOYMENT) == []
    misspelt = {"spec": {"job": {"jarUri": "x", "upgradeMode": "savepoints"}}}
    assert faults(misspelt, FLINK_DEPLOYMENT) == [".spec.job.jarUri", ".spec.job.upgradeMode"]
    assert all(isinstance(value, str) for value in [*SETTINGS.values(), *SPEC["job"]["args"]])


def test_it_names_the_image_and_the_flink_that_are_built():
    flink = re.search(r"FROM flink:([\d.]+)", (ROOT / "deploy/Dockerfile").read_text())[1]
    assert flink.split(".")[:2] == version("apache-flink").split(".")[:2]
    assert SPEC["flinkVersion"] == "v{}_{}".format(*flink.split("."))
    assert SPEC["job"]["jarURI"].endswith(f"/flink-python-{flink}.jar")
    assert SPEC["image"] == COMPOSE["services"]["jobmanager"]["image"]


def test_its_memory_follows_from_the_cap():
    def size(text):
        return int(text.removesuffix("m")) << 20

    arguments = SPEC["job"]["args"]
    cap = parse_size(arguments[arguments.index("--memory") + 1])
    cap += Settings(memory=cap).history_bytes
    needed = cap + parse_size("400MB") * int(SETTINGS["taskmanager.numberOfTaskSlots"])
    overhead = size(SETTINGS["taskmanager.memory.jvm-overhead.min"])
    assert overhead == size(SETTINGS["taskmanager.memory.jvm-overhead.max"])
    assert overhead >= needed + parse_size("256MB")
    assert size(SPEC["taskManager"]["resource"]["memory"]) == overhead + size("2000m")


def service_of(name):
    unit = configparser.ConfigParser(interpolation=None)
    unit.read_string((ROOT / "deploy/systemd" / name).read_text().replace("\\\n", ""))
    return unit["Service"]


def test_notifys_commands_parse_and_only_one_runs_at_a_time():
    spec = yaml.safe_load((ROOT / "deploy/kubernetes/notify.yaml").read_text())["spec"]
    (container,) = spec["template"]["spec"]["containers"]
    assert container["image"] == SPEC["image"]
    assert (spec["replicas"], spec["strategy"]["type"]) == (1, "Recreate")
    assert spec["selector"]["matchLabels"] == spec["template"]["metadata"]["labels"]
    unit = shlex.split(service_of("rept-notify.service")["ExecStart"])
    for _, name, *arguments in (container["command"], unit):
        assert name == "notify" and program.commands[name].make_context(name, arguments).args == []


def test_the_units_command_parses_and_uses_the_units_folders():
    service = service_of("rept.service")
    _, name, *arguments = shlex.split(service["ExecStart"])
    given = program.commands[name].make_context(name, arguments).params
    assert given["state_dir"] == f"/var/lib/{service['StateDirectory']}"
    assert f"REPT_CACHE_DIR=/var/cache/{service['CacheDirectory']} " in service["Environment"]
