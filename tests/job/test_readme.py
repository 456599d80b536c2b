"""The README's blocks, run as they stand. tests/job/test_demo.py covers the first."""

import os
import re
import shutil
import sys
import sysconfig
from pathlib import Path

from support import ROOT
from support.cluster import copy_of_source
from support.processes import Background, wait_for

from rept.job.system.processes import is_free

BLOCKS = re.findall(r"```(\w+)\n(.*?)```", (ROOT / "README.md").read_text(), re.S)


def test_the_first_block_names_scripts_that_run():
    language, block = BLOCKS[0]
    scripts = [ROOT / line.split()[0] for line in block.splitlines()]
    assert language == "sh" and all(os.access(script, os.X_OK) for script in scripts)


def test_the_other_blocks_pasted_whole(tmp_path):
    (_, commands), (_, consumer) = BLOCKS[1:]
    wait_for(lambda: is_free(9092), "port 9092, which the README names")
    folder = copy_of_source(tmp_path / "clone")
    shutil.copytree(ROOT / "examples", folder / "examples")
    (folder / "consumer.py").write_text(consumer)
    # The new environment borrows the dependencies, so that pip needs no network.
    env = {
        "PATH": f"{Path(sys.executable).resolve().parent}{os.pathsep}{os.environ['PATH']}",
        "PYTHONPATH": sysconfig.get_path("purelib"),
        "PIP_NO_INDEX": "1",
        "PIP_NO_BUILD_ISOLATION": "0",  # pip reads 0 as "do not isolate"
    }
    preamble = "set -e\ntrap 'kill $(jobs -p); wait' EXIT\n"
    script = f"{preamble}{commands}command -v rept\npython -u consumer.py"
    with Background(folder, "bash", "-c", script, env=env) as shell:
        shell.until(lambda: "00:10:00Z 38" in shell.stdout, "the consumer's last window")
        assert f"{folder}/venv/bin/rept" in shell.stdout
        # Both `count` and `run` print it.
        assert len(re.findall(r"00:10:00 +38 +exact", shell.stdout)) == 2
        assert not re.search("warning:|error:|Traceback", shell.stderr), shell.stderr
