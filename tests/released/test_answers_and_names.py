"""A release's command lines and library calls give its answers still, and its names all exist.

Each COMMIT.json was written by its release, and never changes. To write one, run on that commit:
`PYTHONPATH=tests python tests/released/test_answers_and_names.py tests/released/COMMIT.json`.
"""

import dataclasses
import inspect
import json
import random
import shlex
import sys
import tempfile
from pathlib import Path

import click
import pytest
from support import json_lines
from support import rept as command
from support.pipeline import Pipeline, frame
from support.releases import RELEASES, as_released, digest
from support.traffic import LATENESS, START, WINDOW, encoded

import rept
import rept.operators
from rept._model.settings import Settings
from rept.cli import program
from rept.job.kafka.topics import result_topics
from rept.operators.layout import Layout

COMMANDS = [
    "",
    "--budget 300 -c 2 --seed 7 --top 3 --sensitivity 2",
    "-m 3 -c 5 --slide 50s --every 30s",
    "--method exact -c 3 --lateness 20s",
    "--budget 300 -c 2 --assume-distinct --every 30s",
    "--budget 300 -c 2 --lateness 20s --slide 50s --every 30s",
    "--memory 256KB -c 3",
    "--memory 256KB -c 3 --assume-distinct --window all --every 10m",
    "--memory 512KB -c 3 --lateness 20s --slide 50s --every 30s",
]
COUNTERS = [
    {"memory": "256KB"},
    {"memory": 400_000, "c": 3, "seed": 7},
    {"memory": "64MB"},
    {"m": 3, "c": 5, "assume_distinct": True},
    {"budget": 300, "c": 2, "assume_distinct": True},
]
# The first release's answers are in tests/core/test_released_results.py.
PINS = {
    str(release): json.loads(Path(__file__).with_name(f"{release}.json").read_text())
    for release in RELEASES[1:]
    if __name__ != "__main__"
}


def traffic():
    """Quiet windows, then one that alerts and outgrows the cap, and one record that is late."""
    chance, rows = random.Random(1), []
    nodes = [(str(n), f"host-{n}", f"10.0.{n >> 8}.{n & 255}")[n % 3] for n in range(300)]
    for second in range(17 * WINDOW):
        busy = second // WINDOW == 15
        for _ in range(130 if busy else 2):
            ends = chance.sample(nodes[: chance.choice([30, 300, 300]) if busy else 40], 2)
            rows.append((*ends, START + second - chance.randrange(LATENESS + 1)))
    rows.insert(2000, ("too", "late", START + 10))
    return rows


ROWS = traffic()


def count(options, folder):
    """The window records, the node records and the last line of `rept count`."""
    file, local = folder / "edges.jsonl", folder / "nodes.jsonl"
    file.write_bytes(b"\n".join(map(encoded, ROWS)))
    options = ["--window", f"{WINDOW}s", *shlex.split(options), "--json", "--local", local]
    done = command("count", file, *options)
    return json_lines(done.stdout), json_lines(local.read_text()), done.stderr.splitlines()[-1]


def summary(records, like=None):
    """The last records in full, so that a failure can be read, and a digest of them all."""
    fields = like["fields"] if like else [name for name in records[0] if name != "until"]
    plain = [name for name in fields if name not in ("top", "alert")]
    return {"fields": fields, "all": digest(records, plain), "last": records[-2:]}


def answers_of_count(options, folder, like=None):
    windows, nodes, tally = count(options, folder)
    leaders = [
        {"top": [[top["node"], top["triangles"]] for top in each["top"]], "order": order}
        | {"until": each.get("until")}
        for order, each in enumerate(windows)
    ]
    return {
        "windows": summary(windows, like and like["windows"]),
        "leaders": digest(leaders, ["order", "until", "top"]),
        "alerts": [[order, each["alert"]] for order, each in enumerate(windows) if each["alert"]],
        "nodes": digest(nodes, like["node_fields"] if like else nodes[0]),
        "node_fields": like["node_fields"] if like else [*nodes[0]],
        "tally": tally,
    }


def answers_of_counter(options, like=None):
    counter = rept.TriangleCounter(**options)
    for start in range(0, len(ROWS), 5000):
        counter.add([row[:2] for row in ROWS[start : start + 5000]])
    found = counter.estimate()
    fields = like["node_fields"] if like else found.local().column_names
    return {name: getattr(found, name) for name in public_fields(found)} | {
        "top": [*map(list, found.top(3))],
        "nodes in triangles": digest(found.local().to_pylist(), fields),
        "node_fields": fields,
    }


def public_fields(kind):
    return [field.name for field in dataclasses.fields(kind) if not field.name.startswith("_")]


def flags():
    """Each command's flags, with their kinds, choices and defaults, and its arguments."""
    for name, subcommand in {"rept": program, **program.commands}.items():
        for parameter in subcommand.params:
            if isinstance(parameter, click.Argument):
                yield f"{name} takes {'arguments' if parameter.nargs < 0 else 'an argument'}"
                continue
            default = parameter.to_info_dict()["default"]
            for flag in parameter.opts + parameter.secondary_opts:
                yield f"{name} {flag}" + ("" if parameter.is_flag else " VALUE")
                if default is not None and not parameter.is_flag:
                    yield f"{name} {flag} defaults to {default}"
                if parameter.multiple:
                    yield f"{name} {flag} repeats"
                for choice in getattr(parameter.type, "choices", ()):
                    yield f"{name} {flag} {choice}"


def library():
    for module in (rept, rept.operators):
        yield from (f"{module.__name__}.{name}" for name in module.__all__)
    for kind in (rept.Estimate, rept.operators.TriangleStreams):
        yield from (f"{kind.__name__}.{name}" for name in public_fields(kind))
    counter, estimate = rept.TriangleCounter, rept.Estimate
    calls = [counter, counter.add, counter.estimate, estimate.top, estimate.local]
    for call in [*calls, rept.operators.count_triangles]:
        for place, parameter in enumerate(inspect.signature(call).parameters.values()):
            where = "" if parameter.kind is parameter.KEYWORD_ONLY else f" at {place}"
            yield f"{call.__qualname__}({parameter.replace(annotation=parameter.empty)}){where}"


def of_the_job():
    """The topics, and the fields and metrics of a job that has met every kind of record."""
    yield from (f"topic {name}" for name in result_topics("rept", running=True))
    messages = [*map(encoded, ROWS[:2500]), b"{", encoded(("a", "a", START))]
    settings = Settings(window_seconds=WINDOW, every_seconds=30)
    options = {"topic": "edges", "lateness_seconds": LATENESS, "until": {0: len(messages)}}
    pipeline = Pipeline(Layout(settings=settings, shards=1, **options))
    for start in range(0, len(messages), 250):
        pipeline.feed(frame([(0, *each) for each in enumerate(messages[start:][:250], start)]))
        pipeline.now += 1
        pipeline.deliver()
    for output, records in pipeline.output.items():
        yield from (f"{output.name.lower()} has {name}" for record in records for name in record)
    for (level, _), stage in pipeline.stages.items():
        box = ("distinct", "count", "reduce", "report")[level]
        yield from (f"{box} measures {name}" for name in stage.gauges())


NAMES = {"flags": flags, "library": library, "job": of_the_job}


def pinned(section):
    return [(release, case) for release, pins in PINS.items() for case in pins[section]]


@pytest.mark.parametrize(("release", "options"), pinned("count"))
def test_count_gives_the_released_answers(release, options, tmp_path):
    answers = PINS[release]["count"][options]
    assert as_released(answers_of_count(options, tmp_path, answers), answers) == answers


@pytest.mark.parametrize(("release", "options"), pinned("counter"))
def test_a_counter_gives_the_released_answers(release, options):
    answers = PINS[release]["counter"][options]
    assert as_released(answers_of_counter(json.loads(options), answers), answers) == answers


@pytest.mark.parametrize(("release", "kind"), pinned("names"))
def test_no_released_name_is_gone(release, kind):
    assert set(PINS[release]["names"][kind]) - set(NAMES[kind]()) == set()


def one_line_a_case(value, depth=3):
    if not (depth and isinstance(value, dict)):
        return json.dumps(value)
    lines = (f"{json.dumps(key)}: {one_line_a_case(value[key], depth - 1)}" for key in value)
    return "{\n" + ",\n".join(lines) + "\n}"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, open(sys.argv[1], "x") as pins:
        found = {
            "names": {kind: sorted(set(names())) for kind, names in NAMES.items()},
            "count": {options: answers_of_count(options, Path(scratch)) for options in COMMANDS},
            "counter": {json.dumps(options): answers_of_counter(options) for options in COUNTERS},
        }
        print(one_line_a_case(found), file=pins)
