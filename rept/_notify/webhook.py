"""The receiver that gets each event record as a JSON POST, and the POST itself."""

import json
import logging
from typing import Any
from urllib.parse import unquote_to_bytes

import urllib3
from urllib3 import exceptions

from rept._model.errors import UsageError
from rept._model.times import Record
from rept._notify.receiver import DownError, Receiver, failure

_TIMEOUT_SECONDS = 10
_CAUSES = {
    exceptions.NameResolutionError: "its host name is unknown",
    exceptions.NewConnectionError: "it takes no connection",
    exceptions.TimeoutError: f"no answer in {_TIMEOUT_SECONDS} s",
    exceptions.SSLError: "TLS failed, or its certificate is not trusted",
}

logging.getLogger("urllib3").propagate = False  # its warnings quote URLs


class Endpoint:
    """An HTTP address that takes JSON. A user and password in it become basic authentication."""

    def __init__(self, name: str, url: str, suffix: str = "") -> None:
        """`suffix` is added to the path, unless that ends with it."""
        try:
            parts = urllib3.util.parse_url(url)
        except ValueError:
            parts = urllib3.util.Url()
        if parts.scheme not in ("http", "https") or not parts.host:
            raise UsageError(f"the URL of {name} is not like http://HOST:PORT/PATH or https://...")
        if suffix:
            parts = parts._replace(
                path=(parts.path or "").rstrip("/").removesuffix(suffix) + suffix
            )
        self._url = parts._replace(auth=None).url
        self._headers = {"Content-Type": "application/json"} | urllib3.make_headers(
            user_agent="rept",
            basic_auth=parts.auth and unquote_to_bytes(parts.auth).decode("latin-1"),
        )

    def post(self, value: Any) -> None:
        """Follows no redirect, and reads no body: either may lead anywhere, or never end."""
        try:
            with urllib3.PoolManager(retries=False, timeout=_TIMEOUT_SECONDS) as pool:
                body = json.dumps(value).encode()
                answer = pool.request(
                    "POST", self._url, body, headers=self._headers, preload_content=False
                )
                answer.close()
        except (exceptions.HTTPError, OSError) as error:
            causes = (text for kind, text in _CAUSES.items() if isinstance(error, kind))
            raise DownError(next(causes, "the connection broke")) from None
        if answer.status // 100 != 2:
            raise failure(answer.status)


class Webhook(Receiver):
    pages = False

    def __init__(self, name: str, url: str) -> None:
        super().__init__(name, url)
        self._endpoint = Endpoint(name, url)

    def send(self, event: Record) -> None:
        self._endpoint.post(event)
