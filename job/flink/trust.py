"""Has Java trust the same certificates as Python, for a cluster with an https:// address."""

import os
from pathlib import Path

from rept._model.errors import ReptError

# The store holds public certificates only, but Flink asks for a password.
_PASSWORD = "changeit"
# By default Flink's client speaks only TLS 1.2, and only to a server with an RSA key.
_CIPHERS = [
    f"TLS_{exchange}AES_{cipher}"
    for exchange in ("", "ECDHE_ECDSA_WITH_", "ECDHE_RSA_WITH_")
    for cipher in ("128_GCM_SHA256", "256_GCM_SHA384")
]
_CLIENT = {
    "security.ssl.rest.enabled": "true",
    "security.ssl.protocol": "TLSv1.3,TLSv1.2",
    "security.ssl.algorithms": ",".join(_CIPHERS),
}


def trust_settings(folder: Path) -> dict[str, str]:
    """The settings of Flink's REST client. With SSL_CERT_FILE, a store is written in `folder`."""
    settings = dict(_CLIENT)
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
