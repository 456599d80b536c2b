"""Converts the key and trust stores of Kafka's Java client to PEM, for the Python client."""

import os
import secrets
import ssl
import subprocess
import tempfile
from dataclasses import dataclass, field
from pathlib import Path

from rept._model.errors import ReptError
from rept.operators.jvm.maven import java

_SECRET = "REPT_STORE_PASSWORD"


@dataclass(frozen=True)
class Tls:
    """A client's certificates and key, as PEM text and not paths, so a remote worker can use it."""

    trusted: str | None
    identity: str | None = field(repr=False)
    password: str | None = field(repr=False)
    checks_hostname: bool

    @classmethod
    def of(cls, properties: dict[str, str]) -> "Tls":
        trusted, (identity, password) = _trusted(properties), _identity(properties)
        checks = properties.get("ssl.endpoint.identification.algorithm", "https") != ""
        tls = cls(trusted, identity, password, checks)
        try:
            tls.context()
        except (ssl.SSLError, ValueError) as error:
            raise ReptError(f"cannot use the TLS certificates or key: {error}") from None
        return tls

    def context(self) -> ssl.SSLContext:
        context = ssl.create_default_context(cadata=self.trusted)
        context.check_hostname = self.checks_hostname
        if self.identity:
            # Python loads a key only from a file. This one is private, and deleted at once.
            with tempfile.NamedTemporaryFile("w") as file:
                file.write(self.identity)
                file.flush()
                context.load_cert_chain(file.name, password=self.password or "")
        return context


def _store(properties: dict[str, str], kind: str) -> tuple[Path | None, bool]:
    location = properties.get(f"ssl.{kind}.location")
    if location and not Path(location).is_file():
        raise ReptError(f"ssl.{kind}.location: there is no file {location}")
    is_pem = properties.get(f"ssl.{kind}.type", "").upper() == "PEM"
    return Path(location) if location else None, is_pem


def _trusted(properties: dict[str, str]) -> str | None:
    path, is_pem = _store(properties, "truststore")
    if path is None:
        return properties.get("ssl.truststore.certificates")
    if is_pem:
        return path.read_text("ascii", "ignore")
    password = properties.get("ssl.truststore.password")
    access = ["-storepass:env", _SECRET] if password else []
    return _keytool(path, ["-list", "-rfc", "-keystore", str(path), *access], password)


def _identity(properties: dict[str, str]) -> tuple[str | None, str | None]:
    path, is_pem = _store(properties, "keystore")
    key_password = properties.get("ssl.key.password")
    if path is None:
        parts = [properties.get(f"ssl.keystore.{part}") for part in ("key", "certificate.chain")]
        return "\n".join(filter(None, parts)) or None, key_password
    if is_pem:
        return path.read_text("ascii", "ignore"), key_password

    from cryptography.hazmat.primitives import serialization as pem
    from cryptography.hazmat.primitives.serialization import pkcs12

    password = properties.get("ssl.keystore.password", "")
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "store.p12")
        source = ["-srckeystore", str(path), "-srcstorepass:env", _SECRET]
        target = ["-destkeystore", str(copy), "-deststorepass:env", _SECRET]
        _keytool(path, ["-importkeystore", "-noprompt", *source, *target], password)
        key, own, chain = pkcs12.load_key_and_certificates(copy.read_bytes(), password.encode())
    if key is None or own is None:
        raise ReptError(f"{path} holds no private key with a certificate")
    password = secrets.token_hex()
    locked = pem.BestAvailableEncryption(password.encode())
    blocks = [key.private_bytes(pem.Encoding.PEM, pem.PrivateFormat.PKCS8, locked)]
    blocks += [certificate.public_bytes(pem.Encoding.PEM) for certificate in (own, *chain)]
    return b"".join(blocks).decode(), password


def _keytool(store: Path, arguments: list[str], password: str | None) -> str:
    done = subprocess.run(
        [str(Path(java()).resolve().with_name("keytool")), "-J-XX:TieredStopAtLevel=1", *arguments],
        env={**os.environ, _SECRET: password or ""},
        stdin=subprocess.DEVNULL,
        capture_output=True,
    )
    shown = done.stdout.decode("ascii", "ignore")
    if done.returncode:
        raise ReptError(f"cannot open {store}: {' '.join(shown.split())[-200:]}")
    return shown
