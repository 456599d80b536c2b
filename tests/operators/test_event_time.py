"""Each rule of docs/time.md, as a timeline. Lateness is 10 s and idle is 60 s."""

import numpy as np

from rept._model.edges import MAX_TIME, SECOND
from rept._model.settings import Settings
from rept.operators.event_time import Clock, TopicView
from rept.operators.layout import Layout
from rept.operators.state.packing import pack, unpack

LAYOUT = Layout(settings=Settings(), shards=1, topic="t", lateness_seconds=10, idle_seconds=60)
DAY = 86_400


def marks(*timeline):
    """Rows are (wall time, {partition: times read}, {partition: records not yet read}).

    A row whose third part is None is an outage. Returns the mark after each row, in seconds.
    """
    clock, offsets, since, mark, found = Clock(LAYOUT, 0), {}, 0, -MAX_TIME, []
    for now, read, unread in timeline:
        for partition, times in read.items():
            offsets[partition] = offsets.get(partition, 0) + len(times)
            clock.saw_records(partition, offsets[partition], np.array(times) * SECOND, now)
        if unread is None:
            since = None
        else:
            since = now if since is None else since
            tails = [(p, offsets.get(p, 0) + unread.get(p, 0)) for p in offsets | unread]
            clock.saw_topic(TopicView(now, since, tails), now)
        mark = max(mark, clock.mark(now))
        found.append(None if mark == -MAX_TIME else mark // SECOND)
    return found


def test_the_slowest_partition_sets_the_time():
    assert marks(
        (0, {0: [500] * 3}, {1: 9}),
        (1, {1: [100] * 3}, {1: 6}),
        (999, {}, {1: 6}),
        (1000, {0: [501], 1: [600] * 6}, {}),
    ) == [None, 90, 90, 491]


def test_an_empty_partition_costs_two_seconds():
    assert marks(
        (0, {0: [100] * 3}, {1: 0}),
        (1, {0: [200] * 9}, {1: 0}),
        (2, {}, {1: 0}),
        (3, {}, {1: 0}),
    ) == [None, None, 90, 190]


def test_a_partition_that_wakes_within_those_seconds_loses_nothing():
    assert marks(
        (0, {0: [900] * 3}, {1: 0}),
        (1, {}, {1: 3}),
        (5, {1: [100] * 3}, {}),
    ) == [None, None, 90]


def test_an_idle_partition_is_waited_for_only_until_idle():
    assert marks(
        (0, {0: [100] * 3, 1: [100] * 3}, {}),
        (59, {0: [159] * 9}, {}),
        (60, {}, {}),
        (62, {}, {}),
    ) == [90, 90, 90, 149]


def test_in_silence_time_moves_with_the_clock():
    assert marks(
        (0, {0: [100], 1: [101], 2: [102]}, {}),
        (59, {}, {}),
        (60, {}, {}),
        (600, {}, {}),
    ) == [None, None, 152, 692]


def test_an_outage_is_not_silence():
    assert marks(
        (0, {0: [100] * 3}, {}),
        (900, {}, None),
        (901, {}, {}),
        (960, {}, {}),
        (961, {}, {}),
    ) == [90, 90, 90, 90, 150]


def test_a_record_far_ahead_moves_nothing_even_in_silence():
    assert marks(
        (0, {0: [100, 101, 102, 103]}, {}),
        (1, {0: [50 * DAY]}, {}),
        (30, {}, {}),
        (61, {}, {}),
    ) == [93, 93, 93, 153]


def test_a_burst_from_a_wrong_clock_moves_nothing():
    assert marks((0, {0: [100] * 300 + [50 * DAY] * 200}, {0: 1})) == [90]


def test_a_gap_is_crossed_once_the_records_agree():
    assert marks(
        (0, {0: [100] * 600}, {}),
        (10, {0: [9 * DAY]}, {}),
        (20, {0: [9 * DAY]}, {}),
        (30, {0: [9 * DAY]}, {}),
    ) == [90, 90, 90, 9 * DAY - 10]


def test_a_restored_clock_knows_what_was_read():
    clock = Clock(LAYOUT, 0)
    clock.saw_records(0, 3, np.array([100] * 3) * SECOND, 0)
    clock = Clock(LAYOUT, 500, unpack(pack(clock.state())))
    clock.saw_topic(TopicView(560, 500, [(0, 3)]), 560)
    assert clock.mark(560) == 150 * SECOND
