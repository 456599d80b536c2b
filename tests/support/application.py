"""The job in application mode, as plain processes with the arguments and settings of deploy/."""

import contextlib
import os
import shutil
from pathlib import Path

import yaml

from rept._model.errors import ReptError
from rept.job.flink.rest import Job, request
from rept.job.system.processes import free_port
from rept.operators.jvm.maven import java
from support import ROOT
from support.cluster import COMPOSE, Distribution, compose_settings
from support.processes import Watching, wait_for

MANIFEST = yaml.safe_load((ROOT / "deploy/kubernetes/rept.yaml").read_text())


class Application(Distribution, Watching):
    """An application cluster on `topic`. It has no `rept run` attached, and no Maven."""

    def __init__(self, folder, settings, arguments, topic, env=None):
        folder.mkdir()
        super().__init__(folder, settings, {"PATH": _without_maven(folder), **(env or {})})
        self.arguments = [*arguments, *topic.options, "--out-prefix", topic.name]
        self.jobmanagers = {}

    @classmethod
    def of_compose(cls, folder, topic, state, *options):
        command, *arguments = COMPOSE["services"]["jobmanager"]["command"].split()
        assert command == "standalone-job"
        return cls(folder, compose_settings(), [*arguments, "--state-dir", state, *options], topic)

    @classmethod
    def of_manifest(cls, folder, topic, store, *options, zookeeper=None, settings=None):
        """What the operator makes of the manifest. ZooKeeper stands in for Kubernetes."""
        spec, job = MANIFEST["spec"], MANIFEST["spec"]["job"]
        merged = spec["flinkConfiguration"] | store.settings
        merged |= {
            "jobmanager.memory.process.size": spec["jobManager"]["resource"]["memory"],
            "taskmanager.memory.process.size": spec["taskManager"]["resource"]["memory"],
            "parallelism.default": job["parallelism"],
            "high-availability.type": "zookeeper" if zookeeper else "none",
            "high-availability.cluster-id": topic.name,
        }
        if zookeeper:
            merged["high-availability.zookeeper.quorum"] = zookeeper.address
            merged["high-availability.zookeeper.client.session-timeout"] = "15 s"
        arguments = ["--job-classname", job["entryClass"], *job["args"], *options]
        return cls(folder, merged | (settings or {}), arguments, topic, store.env)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    def add_jobmanager(self, *flink_options):
        port = free_port()
        options = [f"-Drest.port={port}", *flink_options, *self.arguments]
        process = self.jobmanagers[f"127.0.0.1:{port}"] = self.start("standalone-job", *options)
        return process

    def _living(self):
        return {at: each for at, each in self.jobmanagers.items() if each.process.poll() is None}

    def until(self, condition, what="the condition"):
        def check():
            assert self._living(), "the JobManagers have ended"
            return condition()

        try:
            return wait_for(check, what, 240)
        except AssertionError as error:
            logs = "\n".join(each.stdout[-4000:] for each in self.jobmanagers.values())
            raise AssertionError(f"{error}\n{logs}") from None

    @property
    def job(self):
        def find():
            for address in self._living():
                with contextlib.suppress(ReptError, ValueError):
                    (job,) = request(address, "/jobs")["jobs"]
                    return Job(address, job["id"])

        return self.until(find, "the job")

    @property
    def logs(self):
        return "".join(process.stdout + process.stderr for process in self.started)


def _without_maven(folder):
    """A PATH with the programs that Flink's scripts use, as in the image."""
    (folder / "bin").mkdir()
    (folder / "bin" / "java").symlink_to(java())
    for tool in Path(shutil.which("sed")).parent.iterdir():
        if not tool.name.startswith(("mvn", "java")):
            (folder / "bin" / tool.name).symlink_to(tool)
    return os.pathsep.join([str(folder / "bin"), *(["/bin"] * (not Path("/bin").is_symlink()))])
