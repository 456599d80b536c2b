"""Serve the live page on loopback."""

import json
import sys
import threading
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from socketserver import TCPServer
from typing import Any, Self
from urllib.parse import parse_qsl

from rept._model.errors import ReptError
from rept._page.feed import MOST_NODE_RECORDS, MOST_WINDOWS, Feed
from rept._page.offers import Explains, Offers
from rept._page.render import render_live
from rept._page.rows import BadRecord, node_row, window_row

_ADDRESS = "127.0.0.1"


class LivePage:
    """The live page's server, as a context manager. Port 0 takes a free port; see `url`."""

    def __init__(
        self,
        port: int,
        explainer: Explains | None = None,
        *,
        most_windows: int = MOST_WINDOWS,
        most_node_records: int = MOST_NODE_RECORDS,
    ) -> None:
        self._port = port
        self._feed = Feed(most_windows, most_node_records)
        self._offers = None if explainer is None else Offers(explainer, most_windows)

    @property
    def url(self) -> str:
        return f"http://{_ADDRESS}:{self._port}/"

    def __enter__(self) -> Self:
        page = render_live().encode()
        try:
            self._server = _Server(self._port, page, self._feed, self._offers)
        except (OSError, OverflowError) as error:
            reason = getattr(error, "strerror", None) or error
            raise ReptError(f"cannot serve the page on port {self._port}: {reason}") from None
        self._port = self._server.server_address[1]
        self._thread = threading.Thread(
            target=self._server.serve_forever, args=(0.1,), name="rept-page", daemon=True
        )
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._server.shutdown()
        self._server.server_close()
        self._thread.join()

    def add_window(self, record: dict[str, Any]) -> None:
        """Show a window record. It replaces an earlier one of the same window."""
        try:
            row = window_row(record)
            explain = self._offers.offer(record) if self._offers else None
            self._feed.add_window(row._replace(explain=explain))
        except BadRecord as error:
            raise ReptError(f"cannot show a window record: {error}") from None

    def add_nodes(self, records: list[dict[str, Any]]) -> None:
        """Add node records to the hosts' histories, before or after their window's record."""
        try:
            self._feed.add_nodes([node_row(record) for record in records])
        except BadRecord as error:
            raise ReptError(f"cannot show a node record: {error}") from None


class _Server(ThreadingHTTPServer):
    def __init__(self, port: int, page: bytes, feed: Feed, offers: Offers | None) -> None:
        self.page, self.feed, self.offers = page, feed, offers
        super().__init__((_ADDRESS, port), _Handler)

    def server_bind(self) -> None:
        # HTTPServer.server_bind looks up the machine's name, which can stall without a network.
        TCPServer.server_bind(self)

    def handle_error(self, request: Any, client_address: Any) -> None:
        # A tab that closes in the middle of an answer is no fault.
        if not isinstance(sys.exception(), OSError):
            super().handle_error(request, client_address)


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    timeout = 30

    def do_GET(self) -> None:
        # Another site can point its own name at 127.0.0.1, but cannot forge this header. The port
        # is left unchecked, as an SSH tunnel may change it.
        host = self.headers.get("Host", "").lower().partition(":")[0]
        if host not in (_ADDRESS, "localhost"):
            self.send_error(HTTPStatus.FORBIDDEN, "Open this page as 127.0.0.1 or localhost")
            return
        path, _, query = self.path.partition("?")
        if path == "/":
            self._send("text/html; charset=utf-8", self.server.page)
            return
        if path == "/explain":
            self._draw(dict(parse_qsl(query)).get("alert", ""))
            return
        try:
            fields = dict(parse_qsl(query))
            if path == "/updates":
                answer = self.server.feed.updates(
                    fields.get("session", ""), int(fields.get("revision", 0))
                )
            elif path == "/history":
                # As JSON, which can spell every name; a URL cannot hold a lone surrogate.
                answer = self.server.feed.history(str(json.loads(fields["node"])))
            else:
                self.send_error(HTTPStatus.NOT_FOUND)
                return
        except (KeyError, ValueError, RecursionError):
            self.send_error(HTTPStatus.BAD_REQUEST)
            return
        self._send("application/json", json.dumps(answer, separators=(",", ":")).encode())

    def _draw(self, token: str) -> None:
        try:
            drawing = self.server.offers and self.server.offers.draw(token)
        except ReptError as error:
            self.send_error(HTTPStatus.BAD_GATEWAY, "Cannot draw the mesh", str(error))
            return
        if drawing:
            self._send("text/html; charset=utf-8", drawing)
        else:
            self.send_error(HTTPStatus.NOT_FOUND, "This alert is no longer held")

    def _send(self, kind: str, body: bytes) -> None:
        self.send_response(HTTPStatus.OK)
        self.send_header("Content-Type", kind)
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Cache-Control", "no-store")
        self.send_header("X-Content-Type-Options", "nosniff")
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, format: str, *args: Any) -> None:
        """Log no requests: standard error is kept for the command's own notes."""
