"""The job's records follow the published JSON Schema, and its gauges follow its events."""

import functools
import json
import re

import pytest
from jsonschema import Draft202012Validator, ValidationError
from support import ROOT, json_lines, rept
from support.pipeline import Pipeline, frame
from support.planted import START, csv_of, during, in_order, mesh, routine, sweep
from support.schema import KINDS, SCHEMA, check_records
from support.traffic import encoded

from rept._model.settings import Settings
from rept._model.silences import parse_silence
from rept.operators.layout import Layout


@functools.cache
def job():
    """A job that has met every signal and bad records, and ends with two events open."""
    rows = routine(range(18), hosts=20) + during(14, mesh("bot", 20))
    rows += during(16, mesh("quiet")) + during(17, mesh("quiet") + sweep("x"))
    messages = [*map(encoded, [*in_order(rows), ("too", "late", START)]), b"{"]
    silence = parse_silence(",".join(f"quiet-{n}" for n in range(6)))
    settings = Settings(every_seconds=1800, silences=(silence,))
    options = {"topic": "edges", "until": {0: len(messages)}, "explain": ("rept", "explain")}
    pipeline = Pipeline(Layout(settings=settings, shards=1, **options))
    for start in range(0, len(messages), 500):
        pipeline.feed(frame([(0, *each) for each in enumerate(messages[start:][:500], start)]))
        pipeline.deliver()
    return pipeline


@pytest.mark.parametrize("suffix", KINDS)
def test_each_topics_records_follow_the_schema(suffix):
    (records,) = [each for output, each in job().output.items() if output.name.lower() == suffix]
    check_records(suffix, records)
    Draft202012Validator(SCHEMA).validate(records[-1])  # it is of exactly one kind
    with pytest.raises(ValidationError):
        check_records(suffix, [records[-1] | {"schema": "1"}])


@pytest.mark.parametrize("mode", ["-m 2", "--memory 256kB"])
def test_so_do_sampled_records_without_a_window(mode, tmp_path):
    file = csv_of(tmp_path / "flows.csv", during(0, mesh("a", 150) + sweep("x", 20_000)))
    options = ["--window", "all", *mode.split(), "--json", "--local", tmp_path / "nodes.jsonl"]
    (window,) = json_lines(rept("count", file, *options).stdout)
    assert not window["exact"]
    check_records("global", [window])
    check_records("local", json_lines((tmp_path / "nodes.jsonl").read_text()))


def test_so_do_the_manuals_whole_examples():
    Draft202012Validator.check_schema(SCHEMA)
    examples = re.findall(
        r'```json\n(\{"schema.*?)```', (ROOT / "docs/records.md").read_text(), re.S
    )
    whole = [json.loads(text) for text in examples if not re.search(r"\.\.\.\s*[]}]", text)]
    assert len(whole) >= 3 and all(map(Draft202012Validator(SCHEMA).is_valid, whole))


def test_gauges_count_firing_events_by_signal_and_silenced_ones_apart():
    gauges = job().stages[3, 0].gauges()
    assert {name: value for name, value in gauges.items() if re.match("events|ready", name)} == {
        "ready": 1,
        "events_firing": 1,
        "events_firing_mesh": 0,
        "events_firing_fan": 1,
        "events_firing_surge": 0,
        "events_silenced": 1,
    }
