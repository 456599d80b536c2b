"""The marks of `rept explain --history`, against the definition of a new pair."""

import contextlib
import random

import numpy as np
import pytest

from rept._core.neighbourhood import NEW, ROUTINE, UNKNOWN, Neighbourhood
from rept._counting import Counting
from rept._model.edges import SECOND, EdgeBatch
from rept._model.settings import Settings
from rept._signals.contacts import Past
from rept._signals.history import read_history

HOUR, DAY = 3600, 86_400
START = 1_767_225_600 + 50 * DAY
EVER = 100 * DAY


def batch(rows):
    """Each row is a peer of host 0, and a time in seconds from START."""
    peers, times = np.array(rows, np.int64).reshape(-1, 2).T.copy()
    return EdgeBatch(np.zeros(len(rows), np.int64), peers, (START + times) * SECOND)


def saved(path, rows, **settings):
    counting = Counting(Settings(**settings))
    counting.add(batch(rows))
    list(counting.advance())
    counting.save_history(path, [])
    return read_history(path)


def marked(file, rows, start=0, length=HOUR, *, is_whole=True):
    with (
        contextlib.closing(Past(file, (START + start) * SECOND, is_whole=is_whole)) as past,
        contextlib.closing(Neighbourhood(["0"])) as neighbourhood,
    ):
        for part in (rows[1::2], rows[::2]):
            past.add(batch(part))
        neighbourhood.add(batch(between(rows, start, start + length)))
        past.mark(mesh := neighbourhood.mesh(0))
    marks = dict(zip(mesh.keys[mesh.dst].tolist(), mesh.marks.tolist(), strict=True))
    return marks, "\n".join(mesh.caveats)


def between(rows, start, end):
    return [row for row in rows if start <= row[1] < end]


@pytest.mark.parametrize(
    ("window", "slide", "start", "length"),
    [
        (HOUR, None, 0, HOUR),
        (HOUR, None, 1200, 600),
        (600, None, 1200, 600),
        (HOUR, 900, 900, HOUR),
        (5400, None, 5400, 5400),
        (DAY, None, 0, DAY),
    ],
)
def test_a_mark_is_right_or_unknown_wherever_the_history_ends(
    tmp_path, window, slide, start, length
):
    chance = random.Random(window + start)
    moments = [-45 * DAY, -30 * DAY, -2 * DAY, -window, -window, 0, 0, window, 2 * DAY, 40 * DAY]
    rows = [(peer, start + chance.randrange(length)) for peer in range(1, 300)]
    for peer in range(1, 300):
        some = chance.sample(moments, chance.randrange(4))
        rows += [(peer, start + moment + chance.randrange(window)) for moment in some]
    known = {peer for peer, _ in between(rows, start - 35 * DAY, start)}
    truth = {peer: ROUTINE if peer in known else NEW for peer in range(1, 300)}
    pane = slide or window
    for end in (
        -DAY,
        start // pane * pane - pane,
        start // pane * pane,
        start + length,
        3 * DAY,
        EVER,
    ):
        past = between(rows, -EVER, end)
        file = saved(tmp_path / "h", past, window_seconds=window, slide_seconds=slide)
        assert slide or marked(file, rows, start, length)[0] == truth
        rest, only = between(rows, min(end, start), EVER), between(rows, start, start + length)
        for read, is_whole in ((rows, True), (rest, True), (only, False)):
            marks, caveats = marked(file, read, start, length, is_whole=is_whole)
            assert all(marks[peer] in (truth[peer], UNKNOWN) for peer in truth), (end, is_whole)
            assert ("cannot tell" in caveats) == (UNKNOWN in marks.values())
            if is_whole and end <= start and not slide:
                assert marks == truth


def test_a_history_that_includes_the_window_tells_what_its_entries_prove(tmp_path):
    hours = {1: [0], 2: [0, 5], 3: [-9, 0], 4: [-9, 0, 1], 5: [0, 1, 2], 6: [-9, 0, 5]}
    rows = [(peer, hour * HOUR) for peer in hours for hour in hours[peer]]
    marks, caveats = marked(saved(tmp_path / "h", rows), between(rows, 0, EVER))
    assert marks == {1: NEW, 2: NEW, 3: ROUTINE, 4: ROUTINE, 5: UNKNOWN, 6: UNKNOWN}
    assert "cannot tell whether 2 of the pairs are new: the history goes on to" in caveats


def test_an_input_with_a_hole_does_not_stand_in_for_the_history(tmp_path):
    rows = [(1, -9 * HOUR), *((2, hour * HOUR) for hour in (-5, 0, 7))]
    assert marked(saved(tmp_path / "h", rows), [rows[0], *rows[2:]])[0] == {2: UNKNOWN}


def test_time_that_nothing_covers_is_named(tmp_path):
    file = saved(tmp_path / "h", [(1, -3 * DAY)])
    marks, caveats = marked(file, [(1, 0), (2, 0)])
    assert marks == {1: ROUTINE, 2: NEW} and "neither the history nor the input covers" in caveats
    marks, caveats = marked(file, [(1, 0), (2, 0)], is_whole=False)
    assert marks == {1: ROUTINE, 2: UNKNOWN} and "the topic is not read" in caveats


def test_a_history_that_says_nothing_of_the_past_marks_nothing_new(tmp_path):
    empty = saved(tmp_path / "empty", [(1, -HOUR)], history_memory=0)
    later = saved(tmp_path / "later", [(1, DAY)])
    for file, why in ((empty, "holds no pairs"), (later, "begins before the window")):
        marks, caveats = marked(file, [(1, 0), (2, 0)])
        assert marks == {1: UNKNOWN, 2: UNKNOWN} and why in caveats
