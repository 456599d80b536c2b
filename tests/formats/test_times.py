import json
from datetime import UTC, datetime, timedelta, timezone
from random import Random

import pytest
from formats.helpers import MANY, NEW_YEAR, SECOND, decode

from rept._formats.options import ReadOptions
from rept._model.errors import UsageError

START = NEW_YEAR * SECOND
HOUR = 3600 * SECOND


def time_of(text, **options):
    """The time, or the reason for rejecting it. Python and the scanner have to agree."""
    message = json.dumps({"src": 1, "dst": 2, "ts": text})
    alone, many = (decode([message] * count, **options) for count in (1, MANY))
    assert many.batch.time.tolist() == alone.batch.time.tolist() * MANY
    return alone.rejected[0].reason if alone.rejected else int(alone.batch.time[0])


@pytest.mark.parametrize(
    ("text", "time"),
    [
        ("0", 0),
        ("-0.0000001", -1),
        ("1767225600.9999999", START + 999_999),
        ("1.7672256e9", START),
        ("99999999999", 99_999_999_999 * SECOND),
        ("100000000000", 10**14),
        ("1767225600123.456", START + 123_456),
        ("100000000000000", 10**14),
        ("100000000000000000", 10**14),
        ("1767225600000001999", START + 1),
        ("9999999999999999999", 9_999_999_999_999_999),
        ("2026-01-01", START),
        ("2026-01-01T00:00", START),
        ("2026-01-01t00:00:00z", START),
        ("2026-01-01T00:00:00,5Z", START + 500_000),
        ("2026-01-01T00:00:00.123456789Z", START + 123_456),
        ("2026-01-01T05:30:00+05:30", START),
        ("2026-01-01T05:30:00+0530", START),
        ("2026-01-01 05:00:00+05", START),
        ("2026-01-01 01:00:00 +0100 CET", START),
        ("2026-01-01T01:00:00+01:00[Europe/Prague]", START),
        ("2026-01-01 00:00:00 UTC", START),
        ("20260101T010000+0100", START),
        ("2026-W01-4T00:00:00", START),
        ("2025-12-31T24:00:00Z", START),
        ("2025-12-31T23:59:60Z", START),
        ("2026/1/1 0:00:00", START),
        ("12/31/2025 12:00:00 PM", START - 12 * HOUR),
        ("31/12/2025 12:00 am", START - 24 * HOUR),
        ("02.01.2026", START + 24 * HOUR),
        ("Thu, 01 Jan 2026 00:00:00 GMT", START),
        ("01/Jan/2026:01:00:00 +0100", START),
        ("Jan  1, 2026 00:00:00.000001000 UTC", START + 1),
        ("Thu Jan  1 00:00:00 2026", START),
        ("2026-02-29T00:00:00Z", "bad time"),
        ("2026-13-01T00:00:00Z", "bad time"),
        ("2026-01-01T25:00:00Z", "bad time"),
        ("2026-01-01T00:00:00+0199", "bad time"),
        ("9999-12-31T00:00:00Z", "bad time"),
        ("1e25", "bad time"),
        ("12:00:00", "bad time"),
        ("", "bad time"),
    ],
)
def test_spellings(text, time):
    assert time_of(text) == time


def test_iso_times_agree_with_datetime():
    random, epoch = Random(0), datetime(1970, 1, 1, tzinfo=UTC)
    times = [random.randrange(-(10**16), 10**17) for _ in range(5000)]
    zones = (timezone(timedelta(minutes=random.randrange(-720, 840))) for _ in times)
    texts = (
        (epoch + timedelta(microseconds=time)).astimezone(zone).isoformat()
        for time, zone in zip(times, zones, strict=True)
    )
    decoded = decode([json.dumps({"src": 1, "dst": 2, "ts": text}) for text in texts])
    assert decoded.batch.time.tolist() == times


def test_the_zone_applies_only_to_times_that_name_none():
    prague, summer = {"timezone": "Europe/Prague"}, START + 181 * 24 * HOUR
    assert time_of("2026-01-01 01:00:00", **prague) == START
    assert time_of("2026-07-01 02:00:00", **prague) == summer
    assert time_of("2026-07-01 02:00:00 CEST", **prague) == summer
    assert time_of("2026-07-01 02:00:00 EDT", **prague) == "bad time"
    assert time_of("2026-01-01 02:00:00", timezone="+02:00") == START
    assert time_of("2026-01-01T00:00:00Z", **prague) == START
    assert time_of(NEW_YEAR, **prague) == START


def test_a_pattern_decides_alone():
    assert time_of("02/01/2026", time_format="%d/%m/%Y") == START + 24 * HOUR
    assert time_of(20260101, time_format="%Y%m%d") == START
    assert time_of(20260101, time_format="%s") == 20260101 * SECOND
    assert time_of("2026-01-01T00:00:00Z", time_format="%d/%m/%Y") == "bad time"


@pytest.mark.parametrize(
    "options",
    [
        {"timezone": "Mars/Olympus"},
        {"time_format": "dd/mm"},
        {"time_format": "%Q"},
        {"flow_time": "middle"},
        {"format": "xml"},
        {"src": "0"},
        {"exclude": ("10.0.0.0/33",)},
    ],
)
def test_a_wrong_option_is_named(options):
    with pytest.raises(UsageError, match="--" + next(iter(options)).replace("_", "-")):
        ReadOptions(**options)
