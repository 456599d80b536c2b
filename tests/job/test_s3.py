"""--state-dir in a bucket of a real S3 server."""

import contextlib
import os

import pytest
from cryptography.hazmat.primitives.serialization import Encoding, pkcs12
from support import error_of, rept
from support.broker import STORE_PASSWORD
from support.cluster import Distribution, compose_settings
from support.processes import Run, wait_for
from support.services import SECRET
from support.story import HOURS, MESH_HOUR, Story

from rept._model.errors import ReptError
from rept.job.flink.rest import request
from rept.job.storage import lease
from rept.job.storage.places import storage_at
from rept.job.system.processes import free_port

RUN = ["run", "--brokers", "127.0.0.1:9"]  # the state is checked first


def test_what_keeps_it_from_the_store_is_named(store):
    def refusal(uri, *options, status=1, **env):
        # One for each key, since a repeated option earns a warning.
        settings = {option.partition("=")[0]: option for option in [*store.options, *options]}
        arguments = [*RUN, "--state-dir", uri, *settings.values()]
        line = error_of(*arguments, status=status, env=os.environ | env)
        assert SECRET not in line
        return line

    assert "there is no bucket nothing-here" in refusal("s3://nothing-here/job")
    assert "refused access" in refusal("s3://my-bucket/job", AWS_SECRET_ACCESS_KEY="wrong")
    assert "refused access" in refusal("s3://my-bucket/job", AWS_ACCESS_KEY_ID="nobody")
    closed = f"http://127.0.0.1:{free_port()}"
    assert f"cannot reach {closed}" in refusal("s3://my-bucket/job", f"-Ds3.endpoint={closed}")
    assert "AWS_SECRET" in refusal("s3://my-bucket/job", f"-Ds3.secret-key={SECRET}", status=2)
    assert "Keys go in" in refusal(f"s3://tester:{SECRET}@my-bucket/job", status=2)
    assert "s3://BUCKET/PATH" in refusal("gs://my-bucket/job", status=2)
    assert "no job has used" in error_of("stop", "--state-dir", "s3://my-bucket/no", *store.options)


def test_a_bucket_is_kept_to_one_job_across_machines(store, tmp_path, monkeypatch):
    monkeypatch.setattr(lease, "_RENEW_SECONDS", 0.2)
    monkeypatch.setattr(lease, "_DEAD_SECONDS", 5)

    def on(machine):
        monkeypatch.setenv("REPT_CACHE_DIR", str(tmp_path / machine))
        return storage_at("s3://my-bucket/locked", store.settings)

    with (first := on("a")).locked("another job"):
        for machine in "ab":
            with pytest.raises(ReptError, match="is in use"), on(machine).locked("another job"):
                pass
        first.check_lock()
    # A holder that has died leaves its last renewal behind.
    on("b").write("lock", b"token 7 elsewhere")
    with (second := on("b")).locked("another job"):

        def taken_over():
            second.write("lock", b"token 1 elsewhere")
            try:
                second.check_lock()
            except ReptError as error:
                return "taken over by a job on elsewhere" in str(error)

        wait_for(taken_over)
    assert second.read("lock") == b"token 1 elsewhere"


@pytest.mark.long
def test_an_embedded_job_outlives_a_kill_and_the_stores_absence(broker, store, tmp_path):
    story, uri = Story(tmp_path, broker, ["--budget", 400, "-c", 2]), "s3://my-bucket/embedded"
    options = [*story.options, *store.options, "--parallelism", 1, "--idle", "1h"]
    options += ["--checkpoint-interval", "3s"]
    with contextlib.ExitStack() as stack:

        def start(name, *more):
            story.run = Run(tmp_path / name, story.topic, *options, *more, state=uri)
            return stack.enter_context(story.run)

        start("first")
        story.before_crash(3.4, 3.7)
        story.run.kill()
        start("second").said(rf"Resuming from {uri}/checkpoints/\w+/chk-")

        story.before_crash(7.4, 7.5)
        store.process.kill()
        try:
            story.send_until(9.5)
            story.catch_up()  # two more windows have closed, and wait to be committed
            story.run.runs_for(60)
            assert len(story.topic.records("global")) == 7  # nothing is committed meanwhile
        finally:
            store.start()
        story.send_until(MESH_HOUR + 0.5)
        story.await_checkpoint()

        job = story.run.job
        pages = [f"/jobs/{job.id}/config", "/jobmanager/config", "/jobmanager/environment"]
        assert SECRET not in str([request(job.cluster, page) for page in pages])
        assert SECRET not in str([process.cmdline() for process in story.run.family()])
        saved = rept("stop", "--state-dir", uri, *store.options).stdout
        assert saved.startswith(f"{uri}/savepoints/savepoint-")
        story.run.finish()

        story.send_until(HOURS)
        assert saved.strip() in start("third", "--until-end").finish().stderr
    story.check_published(HOURS)
    assert sorted(each.name for each in (tmp_path / "third").iterdir()) == ["stderr", "stdout"]
    assert not any(
        SECRET.encode() in data for data in store.contents("my-bucket/embedded").values()
    )


@pytest.mark.long
def test_a_session_cluster_behind_https_keeps_its_state_in_the_bucket(broker, store, tmp_path):
    story, uri = Story(tmp_path, broker, ["--budget", 400, "-c", 2]), "s3://my-bucket/session"
    certificate = tmp_path / "certificate.pem"
    settings = compose_settings() | store.settings | _https(broker.store, certificate)
    (tmp_path / "flink").mkdir()
    with contextlib.closing(Distribution(tmp_path / "flink", settings)) as flink:
        jobmanager, taskmanager = flink.start("jobmanager"), flink.start("taskmanager")
        jobmanager.until(lambda: "Successful registration" in taskmanager.stdout)
        options = ["--cluster", f"https://{flink.address}", *story.options, *store.options]
        options += ["--parallelism", 1, "--until-end"]
        story.send_until(HOURS)
        with Run(tmp_path / "distrustful", story.topic, *options, state=uri) as run:
            assert "its certificate is not trusted" in run.finish(1).stderr
        trust = {"SSL_CERT_FILE": str(certificate)}
        with Run(tmp_path / "trusting", story.topic, *options, state=uri, env=trust) as run:
            assert f"Savepoint: {uri}/savepoints/" in run.finish().stderr
        taskmanager.until(lambda: "Closed RocksDB State Backend" in taskmanager.stdout)
    assert SECRET not in jobmanager.stdout + taskmanager.stdout
    story.check_published(HOURS)


def _https(store, certificate):
    """Flink's settings to serve its REST API with the key in `store`. Writes its `certificate`."""
    found = pkcs12.load_pkcs12(store.read_bytes(), STORE_PASSWORD.encode())
    certificate.write_bytes(found.cert.certificate.public_bytes(Encoding.PEM))
    return {
        "security.ssl.rest.enabled": "true",
        "security.ssl.rest.keystore": str(store),
        "security.ssl.rest.keystore-password": STORE_PASSWORD,
        "security.ssl.rest.key-password": STORE_PASSWORD,
        "security.ssl.algorithms": "TLS_ECDHE_ECDSA_WITH_AES_128_GCM_SHA256",
    }
