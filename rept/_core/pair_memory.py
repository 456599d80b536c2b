"""The memory of pairs: the hour in which each pair of hosts last talked, in bounded memory.

It is cut into the same slices as the capped repeat filter, each with its own limit, so that shards
can divide it without changing an answer. An entry is one 64-bit word, and stored state and history
files hold it:

    48 bits of the pair's fingerprint | 2 bits: in how many hours it was seen, up to 3 | the hour

Seeing a pair again within one hour changes nothing, so a flood gains nothing by repeating itself.
A slice makes room only when a new hour begins, and until then a full slice takes no new pairs.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rept._core.capped.filter import SLICES
from rept._core.hashing import below, fingerprint, mix
from rept._jit import kernel, lean_inline, lean_kernel, prefetch
from rept._model.edges import Int64s

Words = NDArray[np.uint64]

NEVER = -(1 << 40)
"""The hour of a pair that is not remembered."""
LONGEST_HOURS = 16_000
"""Entries hold their hour modulo 16,384, so none can be kept for longer."""

_HOUR_MASK, _TIMES_SHIFT, _PRINT_SHIFT = np.uint64(0x3FFF), np.uint64(14), np.uint64(16)
_MOST_TIMES = np.uint64(3)
_FIRST_SLOTS = 32
_FULL = 0.8
_KEPT = 0.75
"""The share of a full slice that stays when it makes room."""
_AHEAD = 16


class Slice(NamedTuple):
    """The pairs of one slice, or some of them, as they stood in the hour `hour`."""

    number: int
    hour: int
    entries: Words


class PairMemory:
    """The slices with these `numbers`, each in at most `slice_bytes`. Pairs stay `keep` hours."""

    def __init__(self, slice_bytes: int, keep: int, numbers: Sequence[int] = range(SLICES)) -> None:
        self._most_slots, self._keep = max(slice_bytes // 8, _FIRST_SLOTS), min(keep, LONGEST_HOURS)
        self.bounds = slice_bytes, keep
        self._limit = int(_FULL * self._most_slots)
        self._numbers = list(numbers)
        self._row = np.full(SLICES, -1, np.int64)
        self._row[self._numbers] = np.arange(len(numbers))
        self._slots = _FIRST_SLOTS
        self._table = np.zeros(len(numbers) * self._slots, np.uint64)
        self._sizes, self._hours = np.zeros(len(numbers), np.int64), np.full(len(numbers), NEVER)
        self._due = np.zeros(len(numbers), np.bool_)
        self.forgot = NEVER
        """The latest hour in which a pair was dropped, or not taken, for lack of room."""

    def __len__(self) -> int:
        return int(self._sizes.sum())

    @property
    def nbytes(self) -> int:
        return self._table.nbytes

    def touch(self, prints: Words, hour: int) -> Int64s:
        """When each pair was last seen, or NEVER. Those that it knows are now seen in `hour`."""
        if _begin_hour(prints, self._row, self._hours, self._sizes, self._kept, hour, self._due):
            for row in np.flatnonzero(self._due).tolist():
                entries = self._unexpired(self._entries(row), int(self._hours[row]), hour)
                self._refill(row, entries, hour, self._kept)
            self._due[:] = False
        seen = np.empty(len(prints), np.int64)
        _touch(prints, self._table, self._slots, self._row, self._hours, self._keep, seen)
        return seen

    def has_room(self, prints: Words) -> bool:
        """Whether `learn` would take all of these pairs, in which case their order is free."""
        return bool(_most_needed(prints, self._row, self._sizes) <= self._limit)

    def learn(self, prints: Words, hour: int) -> NDArray[np.bool_]:
        """Adds pairs that `touch` did not know, while there is room. Returns which it added."""
        added, done, refused = np.zeros(len(prints), np.bool_), 0, False
        while True:
            room = self._limit
            if self._slots < self._most_slots:
                room = min(5 * self._slots // 8, room)
            state = self._table, self._slots, self._row, self._sizes, self._hours
            done, full = _learn(prints, done, *state, room, room == self._limit, added)
            refused |= full
            if done == len(prints):
                break
            self._grow(2 * self._slots)
        if refused:
            self.forgot = max(self.forgot, hour)
        return added

    @property
    def _kept(self) -> int:
        return int(_KEPT * self._limit)

    def slices(self) -> Iterator[Slice]:
        """Copies of the slices that hold pairs, one at a time."""
        for row, number in enumerate(self._numbers):
            if self._sizes[row]:
                yield Slice(number, int(self._hours[row]), self._entries(row))

    def load(self, part: Slice) -> None:
        """Adds pairs that `slices` gave, of any memory. Those that do not fit are dropped."""
        if (row := int(self._row[part.number])) < 0:
            return
        held, entries = int(self._hours[row]), part.entries
        hour = max(held, part.hour)
        entries = self._unexpired(entries, part.hour, hour)
        if self._sizes[row]:
            entries = np.concatenate([entries, self._unexpired(self._entries(row), held, hour)])
        self._refill(row, entries, hour, self._limit)

    def _entries(self, row: int) -> Words:
        slots = self._table[row * self._slots : (row + 1) * self._slots]
        return slots[slots != 0]

    def _unexpired(self, entries: Words, held: int, hour: int) -> Words:
        """Those entries of a slice in the hour `held` that stay when it moves on to `hour`."""
        return (
            entries[_ages(entries, held) + (hour - held) <= self._keep] if hour > held else entries
        )

    def _refill(self, row: int, entries: Words, hour: int, most: int) -> None:
        """Makes a slice of these entries. If they are over `most`, it also makes room."""
        if len(entries) > most:
            entries, self.forgot = _fittest(entries, self._kept), max(self.forgot, hour)
        if self._slots < self._most_slots and 8 * len(entries) > 5 * self._slots:
            self._grow(2 * len(entries))
        self._sizes[row] = _fill(self._table[row * self._slots : (row + 1) * self._slots], entries)
        self._hours[row] = hour

    def _grow(self, slots: int) -> None:
        """In place, from the last slice to the first: resize() needs no second copy in memory."""
        old, self._slots = self._slots, min(slots, self._most_slots)
        self._table.resize(len(self._numbers) * self._slots, refcheck=False)
        for row in reversed(range(len(self._numbers))):
            entries = self._table[row * old : (row + 1) * old].copy()
            _fill(self._table[row * self._slots : (row + 1) * self._slots], entries)


def first_seen_from(part: Slice, hour: int) -> NDArray[np.bool_]:
    """Which of a slice's pairs were seen in one hour only, and that in `hour` or later."""
    once = part.entries >> _TIMES_SHIFT & _MOST_TIMES == 1
    return once & (_ages(part.entries, part.hour) <= part.hour - hour)


def unpacked(part: Slice) -> tuple[Words, Int64s, Words]:
    """For each pair of a slice: its print, its last hour, and in how many it was seen, up to 3."""
    prints = part.entries >> _PRINT_SHIFT << _PRINT_SHIFT
    hours = part.hour - _ages(part.entries, part.hour)
    return prints, hours, part.entries >> _TIMES_SHIFT & _MOST_TIMES


def _ages(entries: Words, hour: int) -> Int64s:
    return (hour - (entries & _HOUR_MASK).astype(np.int64)) & int(_HOUR_MASK)


def _fittest(entries: Words, count: int) -> Words:
    """The `count` entries to keep. Pairs that were seen in fewer hours go first.

    Among those, the hours that have the most pairs lose some first, so a flood displaces itself.
    """
    # Ordered by times seen and hour, and then by print: the order of a table must not matter.
    cohorts = np.sort(entries << np.uint64(48) | entries >> _PRINT_SHIFT)
    kinds = cohorts >> np.uint64(48)
    starts = np.flatnonzero(np.append(True, kinds[1:] != kinds[:-1]))
    rank = np.arange(len(kinds)) - np.repeat(starts, np.diff(np.append(starts, len(kinds))))
    fewer_times = (_MOST_TIMES - (kinds >> _TIMES_SHIFT)).astype(np.int64)
    kept = cohorts[np.argsort(fewer_times << 40 | rank, kind="stable")[:count]]
    return kept << _PRINT_SHIFT | kept >> np.uint64(48)


@kernel
def prints_of(src: Int64s, dst: Int64s) -> Words:
    """Each pair's entry without its times and hour."""
    prints = np.empty(len(src), np.uint64)
    for row in range(len(src)):
        prints[row] = fingerprint(src[row], dst[row]) >> _PRINT_SHIFT << _PRINT_SHIFT
    return prints


@lean_inline
def _home(entry: np.uint64, slots: int) -> np.int64:
    return below(mix(entry >> _PRINT_SHIFT), slots)


@lean_inline
def _find(table: Words, first: int, slots: int, entry: np.uint64) -> np.uint64:
    """Where the pair is, or else belongs, in the slice that starts at `first`."""
    slot = _home(entry, slots)
    held = table[np.uint64(first + slot)]
    while held != 0 and (held ^ entry) >> _PRINT_SHIFT != 0:
        slot = slot + 1 if slot + 1 < slots else 0
        held = table[np.uint64(first + slot)]
    return np.uint64(first + slot)


@lean_kernel
def _fill(slots: Words, entries: Words) -> int:
    """Empties one slice's slots, and puts the entries there. Returns how many pairs they are."""
    count = 0
    for slot in range(len(slots)):
        slots[slot] = 0
    for entry in entries:
        if entry:
            at = _find(slots, 0, len(slots), entry)
            count += slots[at] == 0
            slots[at] = max(slots[at], entry)
    return count


@lean_kernel
def _begin_hour(
    prints: Words,
    rows: Int64s,
    hours: Int64s,
    sizes: Int64s,
    kept: int,
    hour: int,
    due: NDArray[np.bool_],
) -> bool:
    """Moves the prints' slices on to `hour`, but marks as `due` those that must first be tidied.

    A slice drops its expired pairs once a week, and makes room whenever it is over `kept`.
    """
    any_due = False
    for entry in prints:
        row = rows[below(entry, SLICES)]
        if hours[row] < hour:
            if sizes[row] > kept or (sizes[row] > 0 and hours[row] // 168 != hour // 168):
                due[row] = any_due = True
            else:
                hours[row] = hour
    return any_due


@lean_kernel
def _touch(
    prints: Words, table: Words, slots: int, rows: Int64s, hours: Int64s, keep: int, seen: Int64s
) -> None:
    for at in range(len(prints)):
        if at + _AHEAD < len(prints):
            ahead = prints[at + _AHEAD]
            prefetch(table, rows[below(ahead, SLICES)] * slots + _home(ahead, slots))
        row = rows[below(prints[at], SLICES)]
        place = _find(table, row * slots, slots, prints[at])
        held = table[place]
        if held == 0:
            seen[at] = NEVER
            continue
        now = np.uint64(hours[row]) & _HOUR_MASK
        age = np.int64((now - held) & _HOUR_MASK)
        seen[at] = hours[row] - age
        if age:
            times = held >> _TIMES_SHIFT & _MOST_TIMES if age <= keep else np.uint64(0)
            table[place] = prints[at] | min(times + np.uint64(1), _MOST_TIMES) << _TIMES_SHIFT | now


@kernel
def _most_needed(prints: Words, rows: Int64s, sizes: Int64s) -> int:
    needed, most = sizes.copy(), 0
    for entry in prints:
        row = rows[below(entry, SLICES)]
        needed[row] += 1
        most = max(most, needed[row])
    return most


@lean_kernel
def _learn(
    prints: Words,
    first: int,
    table: Words,
    slots: int,
    rows: Int64s,
    sizes: Int64s,
    hours: Int64s,
    room: int,
    at_limit: bool,
    added: NDArray[np.bool_],
) -> tuple[int, bool]:
    """Returns where it stopped for the table to grow, and whether it refused a pair."""
    refused = False
    for at in range(first, len(prints)):
        if at + _AHEAD < len(prints):
            ahead = prints[at + _AHEAD]
            prefetch(table, rows[below(ahead, SLICES)] * slots + _home(ahead, slots))
        row = rows[below(prints[at], SLICES)]
        place = _find(table, row * slots, slots, prints[at])
        if table[place]:
            continue
        if sizes[row] < room:
            now = np.uint64(hours[row]) & _HOUR_MASK
            table[place], added[at] = prints[at] | np.uint64(1) << _TIMES_SHIFT | now, True
            sizes[row] += 1
        elif at_limit:
            refused = True
        else:
            return at, refused
    return len(prints), refused
