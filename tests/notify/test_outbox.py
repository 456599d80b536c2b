"""Which records a receiver is due, by its kind and its bookmark."""

import pytest
from support.nights import event

from rept._notify.outbox import SETTLE_SECONDS, Bookmark, Notice, Outbox

NOW, HOUR, DAY = 1_800_000_000, 3600, 86_400
NEW = Bookmark(0, NOW)


def notices(*events):
    return [Notice(each, offset, True, NOW) for offset, each in enumerate(events)]


def whole(name, age, **fields):
    """An event that was resolved so many seconds ago."""
    firing = event(name, second=NOW - age - HOUR, **fields)
    return firing, event(name, "resolved", NOW - age, **fields)


def sent(outbox):
    found = []
    while notice := outbox.due():
        found.append(f"{notice.event['id']} {notice.event['status']}")
        outbox.done()
    return found


def test_a_new_pager_hears_nothing_of_what_is_long_over_and_a_webhook_all():
    history = notices(*whole("old", 2 * HOUR), *whole("new", 60), *whole("s", 0, silenced=True))
    assert sent(pager := Outbox(NEW, history, pages=True)) == ["new firing", "new resolved"]
    assert (pager.passed_over, pager.bookmark) == (1, Bookmark(6, NOW))
    assert len(sent(Outbox(NEW, history, pages=False))) == 4


def test_a_known_pager_hears_of_the_last_day_that_it_missed():
    history = notices(*whole("old", 2 * DAY), *whole("night", 8 * HOUR))
    outbox = Outbox(Bookmark(0, NOW - 9 * DAY), history, pages=True)
    assert sent(outbox) == ["night firing", "night resolved"]


@pytest.mark.parametrize("pages", [True, False])
def test_what_was_told_is_resolved_however_old_or_silenced(pages):
    history = notices(*whole("e", 5 * DAY, silenced=True))
    assert sent(Outbox(Bookmark(1, NOW, ("e",)), history, pages=pages)) == ["e resolved"]


def test_a_restart_repeats_nothing_but_tells_of_what_is_no_longer_silenced():
    history = notices(event("told", second=NOW), event("was-silenced", second=NOW))
    history.append(Notice(event("told", second=NOW), 2, False, NOW))
    outbox = Outbox(Bookmark(2, NOW, ("told",)), history, pages=True)
    assert sent(outbox) == ["was-silenced firing"]
    assert [each["id"] for each in outbox.firing()] == ["told", "was-silenced"]


def test_an_old_firing_record_waits_for_the_job_to_resolve_it():
    firing, resolved = notices(*whole("e", 5 * DAY))
    outbox = Outbox(NEW, [firing], pages=True)
    assert outbox.must_settle(outbox.due(), NOW + 1)
    assert not outbox.must_settle(outbox.due(), NOW + SETTLE_SECONDS)
    outbox.extend([resolved])
    assert sent(outbox) == []


def test_an_event_that_its_job_forgot_does_not_fire_for_ever():
    history = notices(event("forgotten", second=NOW - 3 * DAY), event("e", second=NOW))
    assert sent(Outbox(NEW, history, pages=True)) == ["e firing"]
    assert Outbox(Bookmark(1, NOW, ("forgotten",)), history, pages=True).firing() == []
