"""--kafka-config, short of connecting."""

import ssl
from pathlib import Path

import pytest
from support.cluster import call

from rept._model.errors import ReptError
from rept.job.kafka.clients import Kafka
from rept.job.kafka.properties import read_properties
from rept.job.kafka.tls import Tls
from rept.operators.jvm.maven import java


def test_properties_read_as_java_reads_them(tmp_path):
    (file := tmp_path / "p").write_text("# note\na = 1\nb:two \\\n   words\nc=\\u00e9\\\\\nd=\n")
    assert read_properties(file) == {"a": "1", "b": "two words", "c": "é\\", "d": ""}


def test_a_bad_line_is_named_but_not_quoted(tmp_path):
    (file := tmp_path / "p").write_text("a=1\nhunter2\n")
    with pytest.raises(ReptError, match=r"line 2: expected key=value$"):
        read_properties(file)


def test_a_broken_escape_is_named_but_not_quoted(tmp_path):
    (file := tmp_path / "p").write_text("a=1 \\\n  2\nb=\\user\n")
    with pytest.raises(ReptError, match=r"line 3: \\u needs four hex digits$"):
        read_properties(file)


def test_a_scram_login_reaches_both_clients(tmp_path):
    module = "org.apache.kafka.common.security.scram.ScramLoginModule"
    (file := tmp_path / "p").write_text(
        "security.protocol=SASL_PLAINTEXT\nsasl.mechanism=SCRAM-SHA-512\n"
        f'sasl.jaas.config={module} required username="ada" password="a b;c";\n'
    )
    kafka = Kafka("127.0.0.1:1", file)
    jaas = kafka.connector_properties({})["sasl.jaas.config"]
    assert jaas.startswith(f"org.apache.flink.kafka.shaded.{module} ")
    assert kafka._security["sasl_plain_password"] == "a b;c"


def test_jks_and_pem_stores_hold_the_same_identity(tmp_path):
    keytool, jks = Path(java()).resolve().with_name("keytool"), tmp_path / "store.jks"
    key = ["-genkeypair", "-keyalg", "EC", "-dname", "CN=rept", "-ext", "bc:c", "-storetype", "JKS"]
    call(keytool, *key, "-keystore", jks, "-storepass", "secret", "-keypass", "secret")

    def tls(kind, trust, keys, password):
        stores = {"ssl.truststore.location": str(trust), "ssl.keystore.location": str(keys)}
        for name in ("truststore", "keystore", "key"):
            stores |= {f"ssl.{name}.type": kind, f"ssl.{name}.password": password}
        return Tls.of(stores)

    first = tls("JKS", jks, jks, "secret")
    (tmp_path / "ca.pem").write_text(first.trusted)
    (tmp_path / "key.pem").write_text(first.identity)
    second = tls("PEM", tmp_path / "ca.pem", tmp_path / "key.pem", first.password)
    (certificate,) = second.context().get_ca_certs(binary_form=True)
    assert ssl.DER_cert_to_PEM_cert(certificate) in second.identity
    with pytest.raises(ReptError, match="cannot use the TLS certificates or key"):
        tls("PEM", tmp_path / "ca.pem", tmp_path / "key.pem", "wrong")
