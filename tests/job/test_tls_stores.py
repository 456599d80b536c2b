"""Java's key and trust stores, converted for the Python client with keytool."""

import ssl
from pathlib import Path

import pytest
from support.cluster import call

from rept._model.errors import ReptError
from rept.job.kafka.tls import Tls
from rept.operators.jvm.maven import java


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
