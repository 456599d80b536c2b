"""The jars that a job needs beside Flink's own: the Kafka connector, and rept's Java classes."""

import os
import subprocess
import zipfile
from importlib import metadata, util
from pathlib import Path

from rept._model.errors import ReptError
from rept.operators.jvm.maven import JAR_SETS, cached, fetch, java

_SOURCES = Path(__file__).parent
_MANIFEST = "Manifest-Version: 1.0\nPremain-Class: rept.Loopback\n"


def flink_home() -> Path:
    """The Flink distribution inside the apache-flink package."""
    spec = util.find_spec("pyflink")
    if spec is None or spec.origin is None:
        raise ReptError("the apache-flink package is missing; install rept again with pip")
    return Path(spec.origin).parent


def flink_jars(*patterns: str) -> list[Path]:
    return [jar for pattern in patterns for jar in sorted(flink_home().glob(pattern))]


def connector_jars() -> list[Path]:
    return sorted(fetch("flink-kafka-connector").glob("*.jar"))


def compile_java(sources: list[Path], libraries: list[Path], classes: Path) -> None:
    compiler = next(fetch("java-compiler").glob("*.jar"))
    options = ["-17", "-nowarn", "-proc:none", "-d", str(classes)]
    options += ["-cp", os.pathsep.join(map(str, libraries))]
    command = [java(), "-jar", str(compiler), *options, *map(str, sources)]
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        raise ReptError(f"cannot build the JVM piece: {' '.join(done.stderr.split())[:600]}")


def own_jar() -> Path:
    """The jar of the Java sources in this folder, which is compiled on first use."""
    sources = sorted(_SOURCES.glob("*.java"))

    def build(folder: Path) -> None:
        libraries = flink_jars("lib/*.jar") + connector_jars()
        compile_java(sources, libraries, classes := folder.parent / "classes")
        with zipfile.ZipFile(folder / "rept.jar", "w") as jar:
            jar.writestr("META-INF/MANIFEST.MF", _MANIFEST)
            for file in sorted(classes.rglob("*.class")):
                jar.write(file, file.relative_to(classes))

    connector = JAR_SETS["flink-kafka-connector"].artifacts[0]
    inputs = [metadata.version("apache-flink"), connector, *(s.read_text() for s in sources)]
    return cached("rept", inputs, build) / "rept.jar"


def job_jars() -> list[Path]:
    return [*connector_jars(), own_jar()]
