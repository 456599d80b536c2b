"""Names for the columns of flow rows that have no header, so that `--where` can find them."""

from collections.abc import Callable

from rept._formats.tables.cells import is_port, mostly

_PROTOCOL_NAMES = {"tcp", "udp", "icmp", "gre", "esp", "sctp", "igmp"}
_PROTOCOL_NUMBERS = {"1", "6", "17", "58"}
_ACTIONS = {"accept", "reject", "allow", "deny", "drop", "pass", "block", "permit"}


def flow_names(rows: list[list[str]], src: int, dst: int) -> list[str]:
    """A name, or nothing, for each column. Each port follows its address, or both follow both."""
    names = [""] * len(rows[0])

    def holds(column: int, test: Callable[[str], bool]) -> bool:
        return column < len(names) and mostly(test, [row[column].lower() for row in rows])

    names[src], names[dst] = "src", "dst"
    ports = (src + 1, dst + 1) if abs(dst - src) > 1 else (max(src, dst) + 1, max(src, dst) + 2)
    if all(holds(column, is_port) for column in ports):
        names[ports[0]], names[ports[1]] = "src_port", "dst_port"
        if holds(max(ports) + 1, _PROTOCOL_NUMBERS.__contains__):
            names[max(ports) + 1] = "proto"
    for name, values in (("proto", _PROTOCOL_NAMES), ("action", _ACTIONS)):
        found = [c for c in range(len(names)) if not names[c] and holds(c, values.__contains__)]
        if found:
            names = [name if c == found[0] else "" if n == name else n for c, n in enumerate(names)]
    return names
