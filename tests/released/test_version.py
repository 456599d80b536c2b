"""A version names one source, so that `rept --version` tells which release wrote a state."""

import subprocess
from itertools import pairwise

from support import ROOT
from support.releases import RELEASES

from rept import __version__

SOURCE = ["rept", "cli", "job", "operators", "pyproject.toml"]


def numbers(version):
    return [*map(int, version.split("."))]


def test_changed_source_has_a_new_version():
    for release in RELEASES:
        if release.version == __version__:
            diff = ["git", "diff", "--quiet", release.commit, "--", *SOURCE]
            same = subprocess.run(diff, cwd=ROOT).returncode == 0
            assert same, f"{release} was released as {__version__}: raise rept.__version__"


def test_versions_rise():
    versions = [numbers(release.version) for release in RELEASES[1:]]
    assert all(earlier < later for earlier, later in pairwise(versions))
    assert versions[-1] <= numbers(__version__)


def test_the_image_is_tagged_with_the_version():
    for name in ("docker-compose.yml", "deploy/Dockerfile", "deploy/kubernetes/rept.yaml"):
        assert f"rept-flink:{__version__}" in (ROOT / name).read_text(), name
