"""The rules of docs/architecture.md on which package may import which."""

import ast
import re

import pytest
from support import ROOT

# Each may import from itself and from those after it.
LAYERS = [
    "rept.job.__main__",  # `python -m rept.job` is a second name of the command line
    "rept.cli",
    "rept.job",
    "rept.operators",
    "rept",
    "rept._evaluate",
    "rept._page",
    "rept._notify",
    "rept._output",
    "rept._signals",
    "rept._alerts",
    "rept._formats",
    "rept._windows",
    "rept._core",
    "rept._model",
    "rept._jit",
    "rept._cache",
]
USE_PYFLINK = ["topology", "functions", "api", "jvm.handles"]


def name_of(path):
    parts = path.relative_to(ROOT).with_suffix("").parts
    return ".".join(parts if parts[0] == "rept" else ("rept", *parts))


MODULES = {
    name_of(path): path
    for folder in ("cli", "job", "operators", "rept")
    for path in (ROOT / folder).rglob("*.py")
}


def imports(module):
    """Also those inside functions."""
    for node in ast.walk(ast.parse(MODULES[module].read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{module} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def layer(name):
    return LAYERS.index(max((top for top in LAYERS if f"{name}.".startswith(f"{top}.")), key=len))


def test_imports_point_down():
    own = [(m, name) for m in MODULES for name in imports(m) if name.startswith("rept.")]
    assert len(own) > 500
    assert [(module, name) for module, name in own if layer(name) < layer(module)] == []


@pytest.mark.parametrize(
    ("package", "allowed"),
    [
        ("kafka", r"rept\.job\..*"),
        ("pyflink", rf"rept\.job\..*|rept\.operators\.({'|'.join(USE_PYFLINK)})"),
    ],
)
def test_the_library_and_the_stages_need_neither_kafka_nor_flink(package, allowed):
    users = {m for m in MODULES if any(name.split(".")[0] == package for name in imports(m))}
    assert users
    assert [module for module in users if not re.fullmatch(allowed, module)] == []


def test_one_module_touches_pyflinks_private_handles():
    private = re.compile(r"\._j_\w+|get_gateway|get_j_env")
    users = [module for module, path in MODULES.items() if private.search(path.read_text())]
    assert users == ["rept.operators.jvm.handles"]


def test_every_package_is_installed():
    listed = (ROOT / "pyproject.toml").read_text()
    packages = [name.removesuffix(".__init__") for name in MODULES if name.endswith("__init__")]
    assert [name for name in packages if f'    "{name}",' not in listed] == []
