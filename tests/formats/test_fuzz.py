import json
import os
import subprocess
import sys

from support import ROOT


def test_no_parser_crashes_hangs_or_reads_out_of_bounds():
    done = subprocess.run(
        [sys.executable, "-m", "formats.fuzz", "300"],
        cwd=ROOT / "tests",
        env={**os.environ, "NUMBA_BOUNDSCHECK": "1"},
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert done.returncode == 0, done.stderr
    seen = json.loads(done.stdout)
    # Input that was always refused, or never, would have tested little.
    for parser in ("captures", "texts", "containers", "parquets", "compacts"):
        assert seen[f"{parser} read"] > 0
        assert seen[f"{parser} refused"] > 0
    assert seen["messages read"] == 60
