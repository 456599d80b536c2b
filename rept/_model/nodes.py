"""Node keys: one int64 for each node, computed from its canonical text.

| canonical text                        | key                                   |
|---------------------------------------|---------------------------------------|
| a decimal integer of 1 to 18 digits   | its value                             |
| an IPv4 address                       | 2^62 + the address                    |
| anything else                         | a 63-bit hash, with the sign bit set  |

Keys go into checkpoints and decide which edges are sampled, so this mapping must never change.
"""

import ipaddress
import re
import socket
import struct
from collections.abc import Iterable
from hashlib import blake2b
from typing import Any

import numpy as np

from rept._model.edges import Int64s

IPV4_BASE = 1 << 62
INTEGER_LIMIT = 10**18
"""Integers from 0 up to, but not including, this limit are their own key."""

_INTEGER = re.compile(r"0|[1-9][0-9]{0,17}")
_DOTTED = re.compile(r"([0-9]{1,3})\.([0-9]{1,3})\.([0-9]{1,3})\.([0-9]{1,3})")
_COLONS = re.compile(r"([0-9A-Fa-f:]{1,40}:)([0-9A-Fa-f.]{0,15})(%[^%\s\]]+)?")
_MAPPED_PREFIX = bytes(10) + b"\xff\xff"


def node_key(name: str) -> tuple[int, str]:
    """The key of a node, and its canonical text."""
    if _INTEGER.fullmatch(name):
        return int(name), name
    if (address := _ipv4(name)) is not None:
        return IPV4_BASE + address, _ipv4_text(address)
    if ":" in name and (found := _ipv6(name)) is not None:
        return ipv6_key(*found)
    return _hashed(name), name


def ipv6_key(packed: bytes, zone: str = "") -> tuple[int, str]:
    """As `node_key`, for the 16 bytes of an IPv6 address."""
    if packed.startswith(_MAPPED_PREFIX):
        address = int.from_bytes(packed[12:])
        return IPV4_BASE + address, _ipv4_text(address)
    # RFC 5952, spelled out because inet_ntop differs between platforms.
    text = ":{:x}:{:x}:{:x}:{:x}:{:x}:{:x}:{:x}:{:x}:".format(*struct.unpack("!8H", packed))
    for zeros in range(8, 1, -1):
        before, run, after = text.partition(":0" * zeros + ":")
        if run:
            text = f"{before[1:]}::{after[:-1]}"
            break
    else:
        text = text[1:-1]
    return _hashed(text + zone), text + zone


def ipv6_address(name: str) -> int | None:
    """The IPv6 address in `name` as a 128-bit integer, or None if `name` is no such address."""
    found = _ipv6(name) if ":" in name else None
    return None if found is None else int.from_bytes(found[0])


def names_of(keys: Int64s, names: dict[int, str]) -> list[str]:
    """The canonical text of each key. `names` holds that of the negative ones."""
    return [
        names[key] if key < 0 else str(key) if key < IPV4_BASE else _ipv4_text(key - IPV4_BASE)
        for key in keys.tolist()
    ]


def keys_of(column: Any) -> tuple[Int64s, dict[int, str]]:
    """The keys of a list or a NumPy, Arrow or pandas column, and the names of the negative ones.

    The keys are always a new array. A value that cannot be a node raises ValueError, which names
    its row, counted from 0.
    """
    if type(column).__module__.startswith("pyarrow"):
        return _arrow_keys(column)
    if hasattr(column, "to_numpy"):
        column = column.to_numpy()
    if not isinstance(column, np.ndarray):
        return _object_keys(column)
    if column.ndim != 1:
        raise ValueError(f"a column of nodes has one dimension, not {column.ndim}")
    if hasattr(column, "mask"):
        return _object_keys(column.tolist())
    if column.dtype.kind == "f" and _are_whole(column):
        column = column.astype(np.int64)
    if column.dtype.kind in "iu":
        return _integer_keys(column)
    if column.dtype.kind in "mM":
        raise ValueError("a column of times cannot be used as nodes")
    return _object_keys(column.tolist())


def _hashed(text: str) -> int:
    digest = blake2b(text.encode("utf-8", "surrogatepass"), digest_size=8).digest()
    return (int.from_bytes(digest, "little") >> 1) - (1 << 63)


def _ipv4(name: str) -> int | None:
    # Zeros in front are padding, as routers print them, and not a mark of octal.
    if not (match := _DOTTED.fullmatch(name)):
        return None
    a, b, c, d = map(int, match.groups())
    return a << 24 | b << 16 | c << 8 | d if max(a, b, c, d) < 256 else None


def _ipv4_text(address: int) -> str:
    return f"{address >> 24}.{address >> 16 & 255}.{address >> 8 & 255}.{address & 255}"


def _ipv6(name: str) -> tuple[bytes, str] | None:
    if name[0] == "[" and name[-1] == "]":
        name = name[1:-1]
    if not (match := _COLONS.fullmatch(name)):
        return None
    head, tail, zone = match.groups("")
    if (address := _ipv4(tail)) is not None:
        tail = f"{address >> 16:x}:{address & 0xFFFF:x}"
    try:
        return socket.inet_pton(socket.AF_INET6, head + tail), zone
    except OSError:
        return None


def _are_whole(column: np.ndarray) -> bool:
    return bool(((np.abs(column) <= np.float64(2**53)) & (np.floor(column) == column)).all())


def _integer_keys(column: np.ndarray) -> tuple[Int64s, dict[int, str]]:
    keys = column.astype(np.int64)
    if not len(keys) or int(keys.view(np.uint64).max()) < INTEGER_LIMIT:
        return keys, {}
    rows = np.flatnonzero(keys.view(np.uint64) >= INTEGER_LIMIT)
    distinct, places = np.unique(column[rows], return_inverse=True)
    hashed, names = _object_keys(distinct.tolist())
    keys[rows] = hashed[places]
    return keys, names


def _arrow_keys(column: Any) -> tuple[Int64s, dict[int, str]]:
    import pyarrow as pa

    if pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    if column.null_count:
        return _object_keys(column.to_pylist())
    if pa.types.is_integer(column.type) or pa.types.is_floating(column.type):
        return keys_of(column.to_numpy(zero_copy_only=False))
    try:
        encoded = column.dictionary_encode()
        if isinstance(encoded, pa.ChunkedArray):
            encoded = encoded.combine_chunks()
        distinct, names = _object_keys(encoded.dictionary.to_pylist())
    except (ValueError, pa.ArrowException):
        # Row by row, so that an error names the row and not a place in the dictionary.
        return _object_keys(column.to_pylist())
    return distinct[encoded.indices.to_numpy()], names


def _object_keys(values: Iterable[Any]) -> tuple[Int64s, dict[int, str]]:
    keys: list[int] = []
    names: dict[int, str] = {}
    known: dict[str, int] = {}
    for row, value in enumerate(values):
        if type(value) is int and 0 <= value < INTEGER_LIMIT:
            keys.append(value)
            continue
        text = value if type(value) is str else _text_of(value)
        if not text:
            raise ValueError(
                f"row {row}: {value!r:.60} is not a node; "
                "use an integer, a string that is not empty or an IP address"
            )
        if (key := known.get(text)) is None:
            key, canonical = node_key(text)
            known[text] = key
            if key < 0:
                names[key] = canonical
        keys.append(key)
    return np.array(keys, np.int64), names


def _text_of(value: Any) -> str | None:
    if isinstance(value, bool):
        return None
    if isinstance(value, int | np.integer):
        return str(int(value))
    if isinstance(value, str | ipaddress.IPv4Address | ipaddress.IPv6Address):
        return str(value)
    if isinstance(value, float | np.floating):
        # Past 2^53, several integers round to the same float.
        return str(int(value)) if float(value).is_integer() and abs(float(value)) <= 2**53 else None
    if isinstance(value, bytes):
        try:
            return value.decode()
        except UnicodeDecodeError:
            return None
    return None
