"""Warnings about names that may make two nodes of one. Stored keys forbid changing the names."""

import re
import unicodedata

from rept._formats.addresses import host_of
from rept._formats.rows import shown
from rept._model.edges import EdgeBatch

_ENDS_IN_PORT = re.compile(r"^[\d\[][^\n]{6,50}?[\d\]]:\d{1,5}$", re.MULTILINE)


class NameDoubts:
    """Gives each kind of warning once."""

    def __init__(self) -> None:
        self._asks_composition = self._asks_ports = True

    def about(self, batch: EdgeBatch) -> list[str]:
        doubts, names = [], batch.names.values()
        text = "\n".join(names)
        if self._asks_composition and not unicodedata.is_normalized("NFC", text):
            self._asks_composition = False
            name = next(name for name in names if not unicodedata.is_normalized("NFC", name))
            doubts.append(
                f"the name {shown(name)} is not in Unicode's composed form (NFC), so it is another "
                "node than the same name composed; convert the input, as with uconv -x any-nfc"
            )
        if self._asks_ports and ":" in text and ("." in text or "]" in text):
            ported = (name for name in _ENDS_IN_PORT.findall(text) if host_of(name) != name)
            if name := next(ported, ""):
                self._asks_ports = False
                doubts.append(
                    f"{shown(name)} is counted as a node with its port, since `src` and `dst` are "
                    "taken as typed; to count hosts, call the fields src_ip and dst_ip"
                )
        return doubts
