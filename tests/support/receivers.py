"""Receivers on loopback for `rept notify`: the real Alertmanager, and servers for HTTP and mail."""

import contextlib
import json
import shutil
import socketserver
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import urllib3

from support.broker import lasting_port
from support.processes import Background
from support.services import program


class Alertmanager(Background):
    """It has no cluster listener, and passes its alerts on to nobody."""

    def __init__(self, folder, port=None):
        folder.mkdir(exist_ok=True)
        self.port = port or lasting_port()
        self.url = f"http://127.0.0.1:{self.port}"
        command = shutil.which("alertmanager") or program("prometheus-alertmanager")
        (folder / "config.yml").write_text("route: {receiver: none}\nreceivers: [{name: none}]\n")
        options = ["--config.file=config.yml", "--storage.path=data", "--cluster.listen-address="]
        super().__init__(folder, command, *options, f"--web.listen-address=127.0.0.1:{self.port}")
        self.until(lambda: self.alerts() is not None, "Alertmanager")

    def alerts(self):
        """The firing alerts by event id, or None while it does not answer."""
        with contextlib.suppress(urllib3.exceptions.HTTPError):
            alerts = urllib3.request("GET", f"{self.url}/api/v2/alerts", retries=False).json()
            by_event = {alert["labels"]["event"]: alert for alert in alerts}
            assert len(by_event) == len(alerts), "an event has several alerts"
            return by_event


class _Serving:
    def serve(self):
        self.port = self.server_address[1]
        threading.Thread(target=self.serve_forever, args=[0.05], daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class Hook(_Serving, ThreadingHTTPServer):
    """Takes POSTs of JSON. `answer` gives the status for each, and `taken` has those with 200."""

    def __init__(self, answer=lambda _: 200):
        super().__init__(("127.0.0.1", 0), _Post)
        self.answer, self.taken, self.requests = answer, [], []
        self.serve()
        self.url = f"http://127.0.0.1:{self.port}/hook"

    def told(self):
        """Each record's id and status."""
        return [(record["id"], record["status"]) for record in self.taken]


class _Post(BaseHTTPRequestHandler):
    def do_POST(self):
        body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        status = self.server.answer(body)
        self.server.requests.append((self.path, self.headers))
        self.server.taken += [body] * (status == 200)
        self.send_response(status)
        self.send_header("Content-Length", "0")
        self.end_headers()

    def log_message(self, *_):
        pass


class MailServer(_Serving, socketserver.ThreadingTCPServer):
    """Enough SMTP to take a mail. It answers each recipient with `status`."""

    def __init__(self, status=250):
        super().__init__(("127.0.0.1", 0), _Smtp)
        self.status, self.mails = status, []
        self.serve()
        self.url = f"mailto://127.0.0.1:{self.port}?from=rept@example.com&to=oncall@example.com"


class _Smtp(socketserver.StreamRequestHandler):
    def handle(self):
        self.wfile.write(b"220 ready\r\n")
        for line in self.rfile:
            verb = line[:4].upper()
            if verb == b"DATA":
                self.wfile.write(b"354 go on\r\n")
                self.server.mails.append(b"".join(iter(self.rfile.readline, b".\r\n")))
            status = {b"RCPT": self.server.status, b"QUIT": 221}.get(verb, 250)
            self.wfile.write(b"%d so\r\n" % status)
