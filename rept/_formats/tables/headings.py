"""Finds a table's columns by their headings."""

import functools

from rept._formats.naming import node_fields, plain_spelling
from rept._formats.options import ReadOptions


class Headings:
    """A name matches in any letter case, with or without blanks and punctuation.

    Failing that, it matches the end of a path, as `ipv4_src_addr` does `netflow.ipv4_src_addr`.
    """

    def __init__(self, header: list[str] | None) -> None:
        self.names = header or []
        self._whole = {plain_spelling(name): c for c, name in reversed(list(enumerate(self.names)))}
        self._ends: dict[str, int] = {}
        for column, name in enumerate(self.names):
            parts = name[:200].replace(":", ".").split(".")
            for start in range(1, len(parts)):
                self._ends.setdefault(plain_spelling(".".join(parts[start:])), column)

    def find(self, name: str) -> int | None:
        if name in self.names:
            return self.names.index(name)
        return self._whole.get(plain_spelling(name), self._ends.get(plain_spelling(name)))

    def node_pairs(self, options: ReadOptions) -> list[tuple[int, int]]:
        """The pairs of columns whose headings say that they hold the nodes, the preferred first."""
        pairs = []
        for places in (self._whole, self._ends):
            for src, dst, plain_src, plain_dst in _pairs(options):
                if plain_src in places and plain_dst in places:
                    pairs.append((self.find(src) or 0, self.find(dst) or 0))
            # Link-layer addresses are no hosts, though `eth.src` ends as `src` does.
            if pairs or any(name.lower().startswith(("eth", "wlan")) for name in self.names):
                break
        return [pair for pair in dict.fromkeys(pairs) if pair[0] != pair[1]]


@functools.lru_cache(maxsize=16)
def _pairs(options: ReadOptions) -> list[tuple[str, str, str, str]]:
    return [
        (*pair, plain_spelling(pair[0]), plain_spelling(pair[1])) for pair in node_fields(options)
    ]
