"""Has Java trust the same certificates as Python, for a cluster with an https:// address."""

import os
from pathlib import Path

from rept._model.errors import ReptError

# The store holds public certificates only, but Flink asks for a password.
_PASSWORD = "changeit"


def trust_settings(folder: Path) -> dict[str, str]:
    """The settings of Flink's REST client. With SSL_CERT_FILE, a store is written in `folder`."""
    settings = {"security.ssl.rest.enabled": "true"}
    if not (trusted := os.environ.get("SSL_CERT_FILE")):
        return settings
    from cryptography import x509
    from cryptography.hazmat.primitives.serialization import BestAvailableEncryption, pkcs12

    try:
        certificates = x509.load_pem_x509_certificates(Path(trusted).read_bytes())
    except ValueError:
        raise ReptError(f"SSL_CERT_FILE: {trusted} does not hold PEM certificates") from None
    named = [pkcs12.PKCS12Certificate(each, b"%d" % n) for n, each in enumerate(certificates)]
    store, sealing = folder / "trusted.p12", BestAvailableEncryption(_PASSWORD.encode())
    store.write_bytes(pkcs12.serialize_java_truststore(named, sealing))
    return settings | {
        "security.ssl.rest.truststore": str(store),
        "security.ssl.rest.truststore-password": _PASSWORD,
    }
