"""An application cluster of plain processes on loopback, with Flink's and rept's defaults."""

import contextlib
import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.measure import Bench
from rept.job.system.processes import LOOPBACK, free_port
from rept.operators.jvm.jars import flink_home, own_jar

_HOSTS = ["jobmanager.rpc.address", "jobmanager.bind-host", "rest.address", "rest.bind-address"]


def application_cluster(bench: Bench, stack: contextlib.ExitStack) -> list[str]:
    """Starts a TaskManager until `stack` ends. Returns the command that stands in for `rept`."""
    folder = Path(tempfile.mkdtemp(dir=bench.scratch))
    conf = shutil.copytree(flink_home() / "conf", folder / "conf")
    opens = [flag for flag in (conf / "config.yaml").read_text().split() if flag[:6] == "--add-"]
    settings = dict.fromkeys([*_HOSTS, "taskmanager.host", "taskmanager.bind-host"], LOOPBACK) | {
        "env.java.opts.all": " ".join([*opens, f"-javaagent:{own_jar()}"]),
        "jobmanager.rpc.port": str(free_port()),
        "rest.port": str(free_port()),
        "jobmanager.memory.process.size": "1600m",
        "taskmanager.memory.process.size": "1728m",
        "io.tmp.dirs": str(folder),
        "python.client.executable": sys.executable,
        "execution.checkpointing.dir": (folder / "checkpoints").as_uri(),
    }
    (conf / "config.yaml").write_text(json.dumps(settings))
    env = ["env", f"FLINK_CONF_DIR={conf}", f"FLINK_LOG_DIR={folder}", "PYTHONSAFEPATH=1", "bash"]
    scripts = flink_home() / "bin"
    taskmanager = subprocess.Popen(
        [*env, scripts / "taskmanager.sh", "start-foreground"], stdout=subprocess.DEVNULL
    )
    stack.callback(taskmanager.wait)
    stack.callback(taskmanager.terminate)
    driver = ["--job-classname", "org.apache.flink.client.python.PythonDriver", "-pym", "rept.job"]
    return [*env, os.fspath(scripts / "standalone-job.sh"), "start-foreground", *driver]
