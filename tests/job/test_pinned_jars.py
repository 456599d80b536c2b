"""A jar is used only if it has the SHA-256 in operators/jvm/jars.sha256."""

import shutil

import pytest

from rept._model.errors import ReptError
from rept.operators.jvm import maven


@pytest.mark.parametrize("name", maven.JAR_SETS)
def test_the_pins_name_each_artifact_at_its_version(name):
    for artifact in maven.JAR_SETS[name].artifacts:
        assert "  {}/{}-{}.jar\n".format(name, *artifact.split(":")[1:]) in maven.PINS.read_text()


def test_a_download_that_differs_from_its_pin_is_refused_and_not_kept(tmp_path, monkeypatch):
    (jar,) = maven.fetch("java-compiler").iterdir()
    pins = tmp_path / "jars.sha256"
    pins.write_text(maven.PINS.read_text().replace(maven.file_hash(jar), "0" * 64))
    monkeypatch.setattr(maven, "PINS", pins)
    monkeypatch.setenv("REPT_CACHE_DIR", str(tmp_path))
    with pytest.raises(ReptError, match=rf"Maven fetched .*{jar.name} has .*, expected 0{{64}};"):
        maven.fetch("java-compiler")
    assert list((tmp_path / "jars").iterdir()) == []


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda jar: jar.write_bytes(jar.read_bytes() + b" "), r"ecj\S+ has the SHA-256"),
        (lambda jar: jar.with_name("more.JAR").touch(), "more.JAR is not in rept's list"),
        (lambda jar: jar.unlink(), r"ecj\S+ is missing"),
    ],
    ids=["changed", "unlisted", "missing"],
)
def test_a_copied_cache_is_checked_too(tmp_path, monkeypatch, damage, message):
    folder = maven.fetch("java-compiler")
    copy = shutil.copytree(folder, tmp_path / "jars" / folder.name)
    monkeypatch.setenv("REPT_CACHE_DIR", str(tmp_path))
    assert maven.fetch("java-compiler") == copy
    damage(next(copy.iterdir()))
    with pytest.raises(ReptError, match=f"{message}.*; delete that folder"):
        maven.fetch("java-compiler")
