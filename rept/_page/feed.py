"""The latest results, held for the live page within fixed bounds."""

import heapq
import secrets
import threading
from collections.abc import Callable
from typing import Any

from rept._page.dating import Dating
from rept._page.rows import NodeRow, WindowRow, length_of, replaces

MOST_WINDOWS = 20_000
MOST_NODE_RECORDS = 500_000
_MOST_MATCHES = 200


class Feed:
    """The latest window and node rows, safe to use from any thread. The oldest make room."""

    def __init__(self, most_windows: int, most_node_records: int) -> None:
        self._most_windows, self._most_node_records = most_windows, most_node_records
        self._lock = threading.Lock()
        self._length: float | None = None
        self._revision = 0
        self._reset()

    def _reset(self) -> None:
        # A new session id tells open pages to drop the windows that they hold.
        self._session = secrets.token_hex(8)
        # Start -> the revision that brought the window, and the window; in order of revision.
        self._windows: dict[float, tuple[int, WindowRow]] = {}
        self._dating = Dating()
        self._window_starts: list[float] = []
        self._nodes: dict[float, dict[str, tuple[float, float, float]]] = {}
        self._node_starts: list[float] = []
        self._node_records = 0
        self._nodes_dropped_until = float("-inf")

    def add_window(self, window: WindowRow, finish: Callable[[WindowRow], WindowRow]) -> None:
        """`finish` gets the row once it has its events, and returns the row to keep."""
        start = window.start or 0
        with self._lock:
            if self._windows and length_of(window) != self._length:
                # The job was started anew with another window length.
                self._reset()
            self._length = length_of(window)
            if not replaces(window, self._windows.get(start, (0, None))[1]):
                return
            window = finish(self._dating.dated(window))
            self._revision += 1
            if self._windows.pop(start, None) is None:
                heapq.heappush(self._window_starts, start)
            self._windows[start] = (self._revision, window)
            if len(self._windows) > self._most_windows:
                del self._windows[heapq.heappop(self._window_starts)]

    def add_nodes(self, rows: list[NodeRow]) -> None:
        with self._lock:
            self._revision += bool(rows)
            for row in rows:
                start = row.start or 0
                # Keep all of a window's records or none: a missing node would look like a zero.
                if start <= self._nodes_dropped_until:
                    continue
                if start not in self._nodes:
                    self._nodes[start] = {}
                    heapq.heappush(self._node_starts, start)
                self._node_records += row.node not in self._nodes[start]
                self._nodes[start][row.node] = (row.triangles, row.low, row.high)
                if self._node_records > self._most_node_records:
                    self._nodes_dropped_until = heapq.heappop(self._node_starts)
                    self._node_records -= len(self._nodes.pop(self._nodes_dropped_until))

    def updates(self, session: str, revision: int) -> dict[str, Any]:
        """The windows added after `revision`, or all of them if the page has another session."""
        with self._lock:
            seen = revision if session == self._session else 0
            windows = []
            for brought, window in reversed(self._windows.values()):
                if brought <= seen:
                    break
                windows.append(window)
            return {
                "session": self._session,
                "revision": self._revision,
                "oldest": self._window_starts[0] if self._window_starts else 0,
                "windows": windows,
            }

    def hosts(self, part: str) -> list[str]:
        """The shortest names in node records that hold this text, in either case."""
        with self._lock:
            names = set[str]().union(*self._nodes.values())
        part = part.lower()
        return heapq.nsmallest(_MOST_MATCHES, (n for n in names if part in n.lower()), key=len)

    def history(self, node: str) -> dict[str, Any]:
        """The windows that have node records, and this node's points among them."""
        with self._lock:
            points: list[float] = []
            for start, nodes in self._nodes.items():
                if node in nodes:
                    points += (start, *nodes[node])
            return {"covered": list(self._nodes), "points": points}
