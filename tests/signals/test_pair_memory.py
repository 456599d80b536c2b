"""The memory of pairs keeps its bound, and a flood cannot empty it."""

import numpy as np
import pytest

from rept._core.capped.filter import SLICES
from rept._core.pair_memory import NEVER, PairMemory, prints_of

SLICE_BYTES, KEEP = 8_000, 842


def pairs(first, count):
    return prints_of(np.arange(first, first + count), np.full(count, 10**12))


def see(memory, prints, hour):
    seen = memory.touch(prints, hour)
    memory.learn(prints[seen == NEVER], hour)
    return seen


def contents(memory):
    return [(part.number, part.hour, sorted(part.entries.tolist())) for part in memory.slices()]


@pytest.mark.parametrize("same_sources", [False, True])
def test_a_day_of_floods_leaves_the_routine_pairs(same_sources):
    memory, usual = PairMemory(SLICE_BYTES, KEEP), pairs(0, 10_000)
    for hour in range(3):
        see(memory, usual, hour)
    for hour in range(3, 27):
        flood = pairs(10**6 * (1 if same_sources else hour), 200_000)
        see(memory, np.tile(flood, 2), hour)
        assert memory.nbytes <= SLICES * SLICE_BYTES
    assert (see(memory, usual, 27) == 2).all()
    assert memory.forgot == 27


def test_a_flood_displaces_itself_before_the_rare_pairs_of_other_hours():
    memory, rare = PairMemory(SLICE_BYTES, KEEP), pairs(0, 5_000)
    see(memory, rare, 0)
    see(memory, pairs(10**6, 200_000), 1)
    see(memory, later := pairs(10**7, 5_000), 2)
    assert (see(memory, rare, 3) == 0).all() and (see(memory, later, 3) == 2).all()


def test_repeats_and_batches_change_nothing_even_when_it_is_full():
    one, other = PairMemory(SLICE_BYTES, KEEP), PairMemory(SLICE_BYTES, KEEP)
    for hour in range(4):
        prints = pairs(20_000 * hour, 70_000)
        see(one, prints, hour)
        for start in range(0, len(prints), 9_000):
            see(other, prints[max(start - 4_000, 0) : start + 9_000], hour)
    assert contents(one) == contents(other) and one.forgot == other.forgot == 3


def test_expired_pairs_leave_after_a_gap_of_any_length():
    for gap in (KEEP + 200, 1 << 14, 1 << 20):
        memory = PairMemory(SLICE_BYTES, KEEP)
        see(memory, pairs(0, 5_000), -7)
        assert (see(memory, pairs(0, 2_000), gap - 7) == NEVER).all()
        assert (len(memory), memory.forgot) == (2_000, NEVER)


def test_a_smaller_memory_takes_the_pairs_that_were_seen_most():
    memory, small = PairMemory(SLICE_BYTES, KEEP), PairMemory(SLICE_BYTES // 10, KEEP)
    see(memory, pairs(0, 30_000), 0)
    see(memory, pairs(0, 1_500), 1)
    for part in memory.slices():
        small.load(part)
    assert (small.touch(pairs(0, 1_500), 1) == 1).all()
    assert small.nbytes <= SLICES * SLICE_BYTES // 10 and small.forgot == 1
