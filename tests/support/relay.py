"""A relay on loopback between Kafka's clients and a test broker, which can withhold requests."""

import contextlib
import socket
import struct
import threading

PRODUCE, FETCH, END_TXN = 0, 1, 26


class Relay:
    """Requests whose API key is in `withheld` never reach the broker, and `caught` is then set."""

    def __init__(self, broker):
        self.address, self._port = f"127.0.0.1:{broker.relay_port}", broker.relayed_port
        self.withheld, self.caught = set(), threading.Event()
        self._server = socket.create_server(("127.0.0.1", broker.relay_port))
        self._sockets, self._dropping = [self._server], []
        self._spawn(self._accept)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        _hang_up(self._sockets)

    def let_through(self):
        """Clients notice that their connection has ended, and ask again on a new one."""
        self.withheld = set()
        self.caught.clear()
        _hang_up(self._dropping)

    def _spawn(self, work, *sockets):
        def run():
            with contextlib.suppress(OSError, struct.error):
                work(*sockets)
            _hang_up(list(sockets))

        threading.Thread(target=run, daemon=True).start()

    def _accept(self):
        while True:
            client, _ = self._server.accept()
            broker = socket.create_connection(("127.0.0.1", self._port))
            self._sockets += client, broker
            self._spawn(self._requests, client, broker)
            self._spawn(self._answers, broker, client)

    def _requests(self, client, broker):
        while head := client.recv(6, socket.MSG_WAITALL):
            size, key = struct.unpack(">ih", head)
            rest = client.recv(size - 2, socket.MSG_WAITALL)
            if key in self.withheld:
                self._dropping.append(client)
                self.caught.set()
                while client.recv(1 << 16):
                    pass
                return
            broker.sendall(head + rest)

    def _answers(self, broker, client):
        while data := broker.recv(1 << 16):
            client.sendall(data)


def _hang_up(sockets):
    while sockets:
        with contextlib.suppress(OSError), sockets.pop() as each:
            each.shutdown(socket.SHUT_RDWR)
