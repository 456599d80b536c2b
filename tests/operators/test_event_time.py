"""Each rule of docs/time.md, as a timeline. Lateness is 10 s and idle is 60 s."""

import numpy as np
import pytest

from rept._model.edges import SECOND
from rept._model.packing import pack, unpack
from rept._windows.clock import NEVER
from rept.operators.topic_clock import TopicClock

DAY, MANY = 86_400, 300
LIVE, REPLAY = 100, 1000 * DAY
"""What the wall clock shows at a timeline's start. Records begin at about 100."""


def marks(*timeline, start=REPLAY):
    """Rows are (seconds, {partition: times read}, {partition: records not yet read}).

    A row whose third part is None is an outage. Returns the mark after each row, in seconds.
    """
    clock, known, since, mark, found = TopicClock(10, 60, start), set(), start, NEVER, []
    for seconds, read, unread in timeline:
        now, known = start + seconds, known | {*read, *(unread or ())}
        for partition, times in read.items():
            clock.saw_edges(partition, np.array(times) * SECOND, now)
        if unread is None:
            since = None
        else:
            since = now if since is None else since
            clock.saw_pauses(now, since, {p: not unread.get(p) for p in known}, now)
        mark = max(mark, clock.mark(now))
        found.append(None if mark == NEVER else mark // SECOND)
    return found


def test_the_slowest_partition_sets_the_time():
    assert marks(
        (0, {0: [500] * MANY}, {1: 9}),
        (1, {1: [100] * MANY}, {1: 6}),
        (999, {}, {1: 6}),
        (1000, {0: [501], 1: [600] * MANY}, {}),
    ) == [None, 90, 90, 491]


def test_an_empty_partition_costs_two_seconds():
    assert marks(
        (0, {0: [100] * MANY}, {1: 0}),
        (1, {0: [200] * MANY}, {1: 0}),
        (2, {}, {1: 0}),
        (3, {}, {1: 0}),
    ) == [None, None, 90, 190]


def test_a_partition_that_wakes_within_those_seconds_loses_nothing():
    assert marks(
        (0, {0: [900] * MANY}, {1: 0}),
        (1, {}, {1: 3}),
        (5, {1: [100] * MANY}, {}),
    ) == [None, None, 90]


def test_an_idle_partition_is_waited_for_only_until_idle():
    assert marks(
        (0, {0: [100] * MANY, 1: [100] * MANY}, {}),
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
        (0, {0: [100] * MANY}, {}),
        (900, {}, None),
        (901, {}, {}),
        (960, {}, {}),
        (961, {}, {}),
    ) == [90, 90, 90, 90, 150]


def test_a_record_far_ahead_moves_nothing_even_in_silence():
    assert marks(
        (0, {0: [100] * MANY + [101, 102, 103]}, {}),
        (1, {0: [50 * DAY]}, {}),
        (30, {}, {}),
        (61, {}, {}),
    ) == [93, 93, 93, 153]


def test_a_burst_from_a_wrong_clock_moves_nothing():
    assert marks((0, {0: [100] * 300 + [50 * DAY] * 200}, {0: 1})) == [90]


@pytest.mark.parametrize("start", [LIVE, REPLAY])
@pytest.mark.parametrize("wrong", [3, 200])
def test_a_few_records_and_a_pause_are_not_a_gap(start, wrong):
    assert marks(
        (0, {0: [100] * MANY}, {}),
        (1, {0: [200 * DAY] * wrong}, {}),
        (30, {}, {}),
        (59, {}, {}),
        (60, {0: [160] * MANY}, {}),
        start=start,
    ) == [90, 90, 90, 90, 150]


@pytest.mark.parametrize("ahead", [3600, 200 * DAY])
def test_no_number_of_records_moves_time_past_the_present(ahead):
    found = marks(
        (0, {0: [100] * MANY}, {}),
        (1, {0: [ahead] * 5000}, {}),
        (500, {}, {}),
        (501, {0: [601] * 600}, {}),
        (900, {}, {0: 1}),
        start=LIVE,
    )
    assert found[1] <= 91
    assert found[2:] == [590, 591, 591]


def test_a_source_whose_clock_is_ahead_closes_windows_by_the_present():
    rows = [(second, {0: [LIVE + 7200 + second] * MANY}, {}) for second in range(3)]
    assert marks(*rows, start=LIVE) == [90, 91, 92]


def test_a_slow_live_stream_needs_no_more_than_its_pace():
    rows = [(second, {0: [LIVE + second]}, {}) for second in range(0, 60, 4)]
    assert marks(*rows, start=LIVE)[-3:] == [LIVE + second - 10 for second in (48, 52, 56)]


def test_a_gap_is_crossed_once_the_records_agree():
    assert marks(
        (0, {0: [100] * 600}, {}),
        (10, {0: [9 * DAY]}, {}),
        (20, {0: [9 * DAY]}, {}),
        (30, {0: [9 * DAY]}, {}),
    ) == [90, 90, 90, 9 * DAY - 10]


def test_a_gap_with_few_records_beyond_it_is_crossed_in_silence():
    assert marks(
        (0, {0: [100] * 600}, {}),
        (1, {0: [9 * DAY] * 3}, {}),
        (61, {}, {}),
    ) == [90, 90, 9 * DAY + 50]


def test_a_restored_clock_knows_what_was_read():
    clock = TopicClock(10, 60, REPLAY)
    clock.saw_edges(0, np.array([100] * 3) * SECOND, REPLAY)
    clock = TopicClock(10, 60, REPLAY + 500, unpack(pack(clock.state())))
    clock.saw_pauses(REPLAY + 560, REPLAY + 500, {0: True}, REPLAY + 560)
    assert clock.mark(REPLAY + 560) == 150 * SECOND


def test_the_stored_clock_takes_64_bytes_a_partition():
    clock = TopicClock(10, 60, REPLAY)
    for partition in range(256):
        clock.saw_edges(partition, np.arange(5000) * SECOND, REPLAY)
    assert len(pack(clock.state())) < 256 * 64 + 100
