"""Wrapped, binary and headerless messages on a real broker, all through one job."""

from formats.cases import expectations, messages_of, needs_cases, options_of
from support import json_lines, rept
from support.broker import encoded

START = 1_767_225_600


def windows_of(topic, *options):
    done = rept(
        "run", *topic.options, "--out-prefix", topic.name, "--until-end", "--json", *options
    )
    return {w["window_start"]: (w["edges"], w["triangles"]) for w in json_lines(done.stdout)}


@needs_cases
def test_the_public_cases(broker):
    """Each case has its own hour, and those with the same flags share a job."""
    cases = [case for case in expectations() if case["file"].startswith("topic-")]
    for flags in {case["flags"] for case in cases}:
        own, topic = [case for case in cases if case["flags"] == flags], broker.topic(1)
        own.sort(key=lambda case: case["first_window_start"])
        assert all(options_of(case) == options_of(own[0]) for case in own)
        topic.send(*((0, message) for case in own for message in messages_of(case)))
        windows = windows_of(topic, "--lateness", "3650d", *flags.split())
        for case in own:
            if case["first_window_start"] != "any":
                assert windows.pop(case["first_window_start"]) == (7, 4), case["file"]
        assert [*windows.values()] == [(7, 4)] * sum(c["first_window_start"] == "any" for c in own)


def test_inspect_shows_disorder_and_an_absent_field_is_an_error(broker):
    topic = broker.topic(1)
    topic.send((0, ("a", "b", START + 100)), (0, encoded(("b", "c", START))), (0, b"oops"))
    shown = rept("inspect", *topic.options).stdout
    assert "=> b -- c  at 2026-01-01T00:00:00Z" in shown
    assert "=> rejected: not a record" in shown
    assert "--lateness 2m" in shown
    done = rept("run", *topic.options, "--until-end", "--where", "colour!=red", status=2)
    assert "no record has the field 'colour'" in done.stderr
