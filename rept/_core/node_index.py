"""Dense numbers for a window's nodes, so that kernels can index flat arrays by node."""

import numpy as np
from numpy.typing import NDArray

from rept._core.hashing import mix
from rept._jit import kernel, prefetch
from rept._model.edges import Int64s

Int32s = NDArray[np.int32]
_AHEAD = 16


class NodeIndex:
    """Numbers node keys from 0, in order of first appearance."""

    def __init__(self, room: int = 64) -> None:
        """`room` is a power of two. In a roomy index, a key that is absent is quick to rule out."""
        self._keys = np.empty(room, np.int64)
        self._slots = np.zeros(2 * room, np.int32)
        self._count = 0

    def __len__(self) -> int:
        return self._count

    @property
    def keys(self) -> Int64s:
        return self._keys[: self._count]

    @property
    def nbytes(self) -> int:
        return self._keys.nbytes + self._slots.nbytes

    def number(self, keys: Int64s) -> Int32s:
        """The number of each key; a new key gets the next one."""
        numbers = np.empty(len(keys), np.int32)
        done = 0
        while True:
            done, self._count = _number(keys, numbers, done, self._slots, self._keys, self._count)
            if done == len(keys):
                return numbers
            known = self.keys
            self._keys = np.empty(2 * len(known), np.int64)
            self._slots = np.zeros(4 * len(known), np.int32)
            _number(known, np.empty(len(known), np.int32), 0, self._slots, self._keys, 0)

    def find(self, keys: Int64s) -> Int32s:
        """The number of each key, or -1 where it has none."""
        numbers: Int32s = _find(keys, self._slots, self._keys)
        return numbers


@kernel
def _find(keys: Int64s, slots: Int32s, known: Int64s) -> Int32s:
    numbers, mask = np.empty(len(keys), np.int32), np.uint64(len(slots) - 1)
    for row in range(len(keys)):
        slot = mix(keys[row]) & mask
        while slots[slot] != 0 and known[np.uint32(slots[slot] - 1)] != keys[row]:
            slot = (slot + np.uint64(1)) & mask
        numbers[row] = slots[slot] - 1
    return numbers


@kernel
def _number(
    keys: Int64s, numbers: Int32s, start: int, slots: Int32s, known: Int64s, count: int
) -> tuple[int, int]:
    """Linear probing; a slot holds a number plus one. Stops early when `known` is full."""
    mask = np.uint64(len(slots) - 1)
    for row in range(start, len(keys)):
        if row + 2 * _AHEAD < len(keys):
            prefetch(slots, mix(keys[row + 2 * _AHEAD]) & mask)
            prefetch(known, slots[mix(keys[row + _AHEAD]) & mask] - 1)
        key = keys[row]
        slot = mix(key) & mask
        while slots[slot] != 0 and known[np.uint32(slots[slot] - 1)] != key:
            slot = (slot + np.uint64(1)) & mask
        if slots[slot] == 0:
            if count == len(known):
                return row, count
            known[count] = key
            count += 1
            slots[slot] = count
        numbers[row] = slots[slot] - 1
    return len(keys), count
