"""The program in examples/ that needs no JVM. tests/job/test_examples.py runs the others."""

import sys

from support import ROOT
from support.cluster import call


def test_the_counter_finds_the_mesh():
    assert call(sys.executable, ROOT / "examples" / "counter.py").splitlines() == [
        "10 triangles (exact) among 110 edges",
        *(f"peer-{number} is in 6" for number in range(3)),
    ]
