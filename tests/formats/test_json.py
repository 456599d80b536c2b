import json

import pytest
from formats.helpers import MANY, SECOND

from rept._model.errors import ReptError, UsageError

GOOD = '{"src": 1, "dst": 2, "ts": 5}\n'


@pytest.mark.parametrize("repeats", [1, MANY])
def test_fields_by_dotted_path(read, repeats):
    line = json.dumps({"a": {"From": "x", "b": {"to": "y"}}, "meta.at": 5, "src": 1, "dst": 2})
    result = read(f"{line}\n" * repeats, src="a.From", dst="a.b.to", time="meta.at")
    assert result.edges == [("x", "y", 5 * SECOND)] * repeats


@pytest.mark.parametrize("repeats", [1, MANY])
def test_numbers_and_strings_are_the_same_nodes(read, repeats):
    values = {
        "7": "7",
        '"7"': "7",
        "7.0": "7",
        '"07"': "07",
        "-7": "-7",
        "9007199254740993": "9007199254740993",
        "18446744073709551617": "18446744073709551617",
        '"null"': "null",
        '"010.001.000.007"': "10.1.0.7",
        '"::FFFF:10.1.0.7"': "10.1.0.7",
        '"\\u0037"': "7",
    }
    text = "".join(f'{{"src": {value}, "dst": "x"}}\n' for value in values) * repeats
    assert read(text).pairs == [(name, "x") for name in values.values()] * repeats


def test_records_without_times_are_one_window(read):
    result = read('{"source": "a", "target": "b"}\n')
    assert result.edges == [("a", "b", None)]
    assert "no time" in result.notes[0]


def test_a_missing_time_is_not_made_up(read):
    untimed = '{"src": 1, "dst": 2}\n'
    assert read(untimed + GOOD).tally.rejected == {"no time": 1}
    assert read(untimed + GOOD, time="none").times == [None, None]
    with pytest.raises(ReptError, match=r"line 201 has a time.*--time none"):
        read(untimed * 200 + GOOD)


def test_a_bad_first_line_does_not_hide_the_format(read):
    result = read("starting up\n" + GOOD + '{"src": 1,\n' + GOOD)
    assert result.tally.counted == 2
    assert ["line 1: malformed" in result.warnings[0], "line 3:" in result.warnings[1]] == [
        True
    ] * 2


def test_a_record_of_a_list_is_reported_by_number(read):
    result = read(json.dumps([{"src": "[,", "dst": '"}'}, 7, {"src": 1, "dst": 2}], indent=1))
    assert result.pairs == [("[,", '"}'), ("1", "2")]
    assert "record 2: not a JSON object" in result.warnings[0]


def test_unknown_fields_are_listed(read):
    with pytest.raises(ReptError, match=r"no readable record.*'who, whom'.*--src and --dst"):
        read('{"who": 1, "whom": 2}\n')
    with pytest.raises(UsageError, match="--time 'at': the fields are 'src, dst, ts'"):
        read(GOOD, time="at")
    with pytest.raises(UsageError, match="JSON has no columns"):
        read(GOOD, time="3")
