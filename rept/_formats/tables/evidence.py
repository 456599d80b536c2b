"""Finds a table's two columns of nodes from what they hold, where no heading names them.

Two columns of nodes hold the same kind of value and draw on the same set of values, and are seldom
equal within a row. The first two stand unless the evidence is against them.
"""

import re
from functools import cached_property
from itertools import combinations, pairwise
from typing import NamedTuple

from rept._formats.addresses import holds_address, host_of, is_blank
from rept._formats.tables.cells import is_port, mostly
from rept._formats.times import is_number
from rept._model.errors import ReptError

_MOST_COLUMNS = 24
_FEWEST_ROWS = 4
"""With fewer distinct rows, the values say nothing."""
_CONVINCING = 0.3
_WHOLE = re.compile(r"([0-9]{1,20})(?:\.0)?")
_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d(\.\d+)?)?")


class Found(NamedTuple):
    src: int
    dst: int
    why: str
    spares: tuple[tuple[int, int], ...] = ()
    """Where the addresses are in the rows that have none in `src` and `dst`."""


class Ambiguous(ReptError):
    """The table can be read in several ways. The message gives the options for each."""

    def __init__(
        self, cause: str, readings: list[tuple[int, int]], time: int | None = None
    ) -> None:
        flags = [
            f"--src {src + 1} --dst {dst + 1}"
            + (f" (with --time {time + 1} for windows)" if time not in (None, src, dst) else "")
            for src, dst in list(dict.fromkeys(readings))[:3]
        ]
        super().__init__(
            f"cannot tell which columns are the nodes: {cause}; pass {' or '.join(flags)}"
        )


class _Column:
    def __init__(self, place: int, rows: list[list[str]]) -> None:
        self.place, self.cells = place, [row[place] for row in rows]
        self.values = set(self.cells) - {""}

    @cached_property
    def numbers(self) -> list[int]:
        return [int(match[1]) for cell in self.cells if (match := _WHOLE.fullmatch(cell))]

    @cached_property
    def kind(self) -> str:
        filled = [cell for cell in self.cells if cell]
        if len(self.numbers) >= 0.9 * len(filled):
            return "integers"
        if mostly(is_number, filled, 0.9) or mostly(_CLOCK.fullmatch, filled, 0.9):
            return "measurements"
        if mostly(holds_address, filled[:100], 0.9):
            # Numbered nodes may be few among the addresses, as in a flood of spoofed sources.
            return "a mix" if len(set(self.numbers)) >= _FEWEST_ROWS else "addresses"
        return "a mix" if mostly(is_number, filled, 0.1) else "words"

    @cached_property
    def rises(self) -> bool:
        numbers = self.numbers
        return self.kind == "integers" and len(self.values) > 1 and numbers == sorted(numbers)


def address_columns(rows: list[list[str]], free: list[int]) -> Found | None:
    """The two ends among the columns of addresses, if there are at least two."""
    start = rows[:100]
    places = [
        c
        for c in free
        if mostly(holds_address, [row[c] for row in start if row[c] != "-"])
        or (len(free) > 3 and not any(row[c] for row in start) and _has_address(rows, c))
    ]
    if len(places) < 2:
        return None
    if len(places) == 2:
        return Found(
            places[0],
            places[1],
            "these are the only two columns of addresses",
            _unset(rows, free, places),
        )
    hosts = {c: [host_of(row[c]) if not is_blank(row[c]) else "" for row in rows] for c in places}
    kept: list[int] = []
    for c in places[:_MOST_COLUMNS]:
        # A translated address or a next hop often repeats an end, and IPv6 takes turns with IPv4.
        if any(hosts[c]) and not any(_follows(hosts[c], hosts[other]) for other in kept):
            kept.append(c)
    spares = _unset(rows, free, kept[:2])
    if len(kept) <= 2:
        src, dst = kept if len(kept) == 2 else places[:2]
        return Found(src, dst, "the other addresses repeat these, or are unset beside them", spares)
    values = {c: set(hosts[c]) - {""} for c in kept}
    sharing = [(a, b) for a, b in combinations(kept, 2) if values[a] & values[b]]
    if len(sharing) == 1:
        why = "only these two columns of addresses have hosts in common"
        return Found(*sharing[0], why, _unset(rows, free, list(sharing[0])))
    ported = [c for c in kept if c + 1 in free and mostly(is_port, [row[c + 1] for row in start])]
    if len(ported) == 2 and ported[1] - ported[0] == 2:
        return Found(ported[0], ported[1], "of the addresses, only these two have ports")
    varied = [c for c in kept if len(values[c]) > 1]
    if not sharing and len(varied) == 2 and min(len(values[c]) for c in varied) > 3:
        return Found(varied[0], varied[1], "the other addresses are constant, as an exporter's is")
    raise Ambiguous(f"{len(kept)} of them hold addresses", sharing + list(pairwise(kept)))


def _has_address(rows: list[list[str]], column: int) -> bool:
    return any(holds_address(row[column]) for row in rows if row[column])


def _follows(hosts: list[str], earlier: list[str]) -> bool:
    """Whether a column often repeats an earlier one, or is set only where that is not."""
    both = [(one, other) for one, other in zip(hosts, earlier, strict=True) if one and other]
    return sum(one == other for one, other in both) >= 0.3 * len(both)


def _unset(rows: list[list[str]], free: list[int], ends: list[int]) -> tuple[tuple[int, int], ...]:
    """The pairs of columns that are unset wherever `ends` are set, as IPv6's own are."""
    if len(ends) < 2:
        return ()
    usual = [row for row in rows if not is_blank(row[ends[0]])]
    idle = [
        c
        for c in free[:128]
        if c not in ends and all(row[c] in ("", "-", "::", "0.0.0.0") for row in usual)
    ]
    return tuple((c, c + ends[1] - ends[0]) for c in idle if c + ends[1] - ends[0] in idle)[:4]


def node_columns(rows: list[list[str]], free: list[int], *, needs_proof: bool) -> Found | None:
    """The nodes among the columns `free`, of which at most one holds addresses.

    With `needs_proof`, the first two get no benefit of the doubt, and there may be no answer.
    """
    columns = [_Column(place, rows) for place in free[:_MOST_COLUMNS]]
    one, two = columns[:2]
    default = Found(
        one.place, two.place, "they are the first two columns, and nothing is against it"
    )
    is_few = len({tuple(row[c.place] for c in columns) for row in rows}) < _FEWEST_ROWS
    if is_few and (len(columns) == 2 or {one.kind, two.kind} != {"addresses", "integers"}):
        return None if needs_proof else default
    pairs = [pair for pair in combinations(columns, 2) if _same_kind(*pair)]
    scores = {pair: _likeness(*pair) for pair in pairs}
    rivals = [pair for pair in pairs if pair != (one, two) and scores[pair] >= _CONVINCING]
    rivals = [pair for pair in rivals if _loops(*pair) < 0.15 * len(rows)]
    are_tags = _loops(one, two) >= 0.15 * len(rows)
    rivals.sort(key=scores.__getitem__, reverse=True)
    # Ports and counters can resemble each other. Names that recur in two columns are nodes.
    if named := [pair for pair in rivals if pair[0].kind == "words" and not _loops(*pair)]:
        rivals = named if one.kind != "words" or are_tags else rivals
    elif one.kind == "words" and scores.get((one, two), 0) >= _CONVINCING and not are_tags:
        rivals = []
    objection, own = _objection(one, two, columns), scores.get((one, two), 0.0)
    if not objection and _is_sorted_list(one, two):
        rivals = [pair for pair in rivals if _shared(*pair) > 0.5 and not _loops(*pair)]
    if not objection and own >= _CONVINCING and not are_tags:
        rivals = [pair for pair in rivals if _threatens(pair, (one, two), scores, len(columns))]
    readings = [(a.place, b.place) for a, b in [*rivals, (one, two)]]
    if not rivals:
        if objection is None:
            return None if needs_proof and own < _CONVINCING else default
        others = sorted(pairs, key=scores.__getitem__, reverse=True)
        raise Ambiguous(objection, [(a.place, b.place) for a, b in others[:2]] + readings)
    best = rivals[0]
    is_clear = len(rivals) == 1 or scores[best] > scores[rivals[1]] + 0.3
    is_clear = is_clear and not _loops(*best) and (_shared(*best) >= 0.3 or len(pairs) == 1)
    if is_clear and (objection or (own < 0.1 and _shared(*best) >= 0.5)):
        cause = objection or "the first two have next to no values in common"
        return Found(*readings[0], f"these two draw on the same values, and {cause}")
    rival = f"columns {best[0].place + 1} and {best[1].place + 1}"
    cause = objection or f"{rival} look like nodes at least as much as the first two"
    raise Ambiguous(cause, readings, one.place if one.rises else None)


def _same_kind(one: _Column, two: _Column) -> bool:
    kinds = {one.kind, two.kind}
    if "measurements" in kinds:
        return False
    return len(kinds) == 1 or "a mix" in kinds or kinds == {"words", "addresses"}


def _objection(one: _Column, two: _Column, columns: list[_Column]) -> str | None:
    """What speaks against the first two columns."""
    if len(columns) == 2 and one.kind == two.kind:
        return None
    if not _same_kind(one, two) and not one.values & two.values:
        return f"column {one.place + 1} holds {one.kind}, and column {two.place + 1} {two.kind}"
    if len(columns) == 2 or (_is_sorted_list(one, two) and len(one.values) > 1):
        return None
    for column, other in ((one, two), (two, one)):
        peers = [c for c in columns[2:] if _same_kind(c, other) and c.values & other.values]
        if len(column.values) == 1 and column.kind == "words" and peers:
            return f"column {column.place + 1} is constant"
        if len(column.values) == 1 and any(_likeness(c, other) >= _CONVINCING for c in peers):
            return f"column {column.place + 1} is constant"
        # In rows of subject, relation and object, the relation is one of a few words.
        if column.kind == "words" and not column.values & other.values:
            wider = [
                c for c in columns[2:] if c.kind == "words" and len(c.values) > len(column.values)
            ]
            if peers or (wider and 2 * len(column.values) <= len(other.values)):
                return f"columns {one.place + 1} and {two.place + 1} share no value"
    return None


def _shared(one: _Column, two: _Column) -> float:
    return len(one.values & two.values) / max(1, len(one.values | two.values))


def _loops(one: _Column, two: _Column) -> int:
    return sum(a == b for a, b in zip(one.cells, two.cells, strict=True))


def _likeness(one: _Column, two: _Column) -> float:
    """From 0 to 1: how far two columns have the same values, or numbers in the same range."""
    if min(len(one.values), len(two.values)) < 2 or len(one.values | two.values) < 3:
        return 0
    shared = _shared(one, two)
    if one.kind == two.kind == "integers":
        ends = sorted(f(column.numbers) for f in (min, max) for column in (one, two))
        apart = min(max(one.numbers), max(two.numbers)) < max(min(one.numbers), min(two.numbers))
        likeness = (
            shared + (0 if apart else (ends[2] - ends[1] + 1) / (ends[3] - ends[0] + 1))
        ) / 2
    else:
        likeness = shared**0.5
    # Two counters are equal now and then. Two ends seldom are.
    loops = _loops(one, two) / len(one.cells)
    return likeness * (1 if not loops else 0.7 if loops < 0.1 else 0.4)


def _is_sorted_list(one: _Column, two: _Column) -> bool:
    """Whether the rows list one node's distinct neighbours after another, as sorted graphs do."""
    if one.kind != "integers" or len(one.numbers) != len(two.numbers):
        return False
    edges = list(zip(one.numbers, two.numbers, strict=True))
    if one.numbers != sorted(one.numbers) or len(set(edges)) < len(edges):
        return False
    return edges == sorted(edges) or len(edges) >= 4 * len(one.values)


def _threatens(
    rival: tuple[_Column, _Column],
    first: tuple[_Column, _Column],
    scores: dict[tuple[_Column, _Column], float],
    width: int,
) -> bool:
    """Whether a pair casts doubt on the first two columns, though those are alike as well."""
    lead = scores[rival] - scores[first]
    if _loops(*rival) and not _loops(*first):
        return False
    if not set(rival) & set(first):
        # A start and an end are alike too.
        ordered = all(a <= b for a, b in zip(rival[0].numbers, rival[1].numbers, strict=False))
        return lead > 0 if ordered else lead > -0.4
    suspect = _loops(*first) and not _loops(*rival)
    suspect = suspect or any(
        c.rises and c not in rival and not _is_sorted_list(*first) for c in first
    )
    return lead > (-0.15 if suspect else 0.25 if width == 3 else 0.05)
