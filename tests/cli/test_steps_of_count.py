"""`rept count --every` and `--slide`, as typed."""

import gzip
import os
import pty
import subprocess
import sys

import pytest
from support import DATA, error_of, json_lines, needs_data, rept
from support.slow_windows import brute_force, figures

from rept._core.order import joined
from rept._formats.writer import json_lines as as_json_lines
from rept._synthetic import traffic

COLLEGE = DATA / "graphs/temporal/CollegeMsg.txt.gz"
DAY = 86_400


@pytest.fixture(scope="module")
def flows(tmp_path_factory):
    hours = traffic(1_767_571_200, 15, {13: 24}, seed=1, repeats=2)
    file = tmp_path_factory.mktemp("steps") / "flows.jsonl"
    file.write_bytes(as_json_lines(joined([hour.packets for hour in hours]))[0].tobytes())
    return file


@needs_data
@pytest.mark.parametrize(
    ("window", "slide", "every", "more"),
    [
        (4 * DAY, DAY, DAY // 2, []),
        pytest.param(7 * DAY, DAY, None, ["--memory", "64MB"], marks=pytest.mark.long),
        pytest.param(3600, 900, 600, ["--lateness", "1m"], marks=pytest.mark.long),
    ],
)
def test_college_messages_against_brute_force(window, slide, every, more):
    rows = [
        tuple(map(int, line.split())) for line in gzip.decompress(COLLEGE.read_bytes()).splitlines()
    ]
    options = [
        "--window",
        f"{window}s",
        "--slide",
        f"{slide}s",
        *["--every", f"{every}s"] * bool(every),
    ]
    found = json_lines(rept("count", COLLEGE, "--time", 3, "--json", *options, *more).stdout)
    assert [*map(figures, found)] == brute_force(rows, window, slide, every)


@pytest.mark.parametrize(
    "mode", [["--budget", 700], pytest.param(["--memory", "512kB"], marks=pytest.mark.long)]
)
def test_a_stream_gives_the_records_of_the_whole_file(flows, mode, tmp_path):
    command = ["count", flows, "--json", "--every", "20m", "--slide", "30m", *mode]
    whole = json_lines(rept(*command).stdout)
    local = tmp_path / "nodes.jsonl"
    assert json_lines(rept(*command, "--lateness", "5s", "--local", local).stdout) == whole
    nodes = [(node["window_start"], node["node"]) for node in json_lines(local.read_text())]
    assert len(set(nodes)) == len(nodes) > 0


def test_the_table_tells_of_an_event_once(flows):
    lines = rept("count", flows, "--every", "5m", "--slide", "30m").stdout.splitlines()
    told = [line.split(":")[0] for line in lines if "alert" in line.lower()]
    assert told == [
        "  EARLY ALERT at 13",
        "  ALERT, first raised at 13",
        *["  The alert of 13"] * 2,
    ]
    events = [line.split()[:2] for line in lines if line.startswith(("  EVENT", "  RESOLVED"))]
    assert len({name.strip(",") for _, name in events}) == 1
    # The event is first raised by mesh, and each of the two alerts has its command too.
    assert sum(" explain " in line for line in lines) == 3
    assert lines[1].startswith("  to 01-05 00:05:00")


def test_on_a_terminal_the_open_window_is_one_line():
    program = """if True:
        from rept.cli.display import Display
        import json
        record = dict(schema=1, low=0, high=0, exact=True, edges=9, nodes=9, transitivity=0, m=1,
            c=4, top=[], window_start="2026-01-01T00:00:00Z", window_end="2026-01-01T01:00:00Z")
        with Display(as_json=False) as display:
            for n in (1, 2, 3):
                until = {"until": f"2026-01-01T00:0{n}:00Z"} if n < 3 else {}
                display.show([("", "", json.dumps({**record, **until, "triangles": n}))])
    """
    ours, theirs = pty.openpty()
    subprocess.run([sys.executable, "-c", program], stdout=theirs, check=True)
    _, line, _ = os.read(ours, 10_000).decode().split("\r\n")
    os.close(ours), os.close(theirs)
    first, second, last = line.split("\r")
    assert "00:01:00" in first and "00:02:00" in second and last.startswith("\x1b[K2026-01-01")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--slide 7m", "--slide 7m must divide --window 1h"),
        ("--slide 1h --window all", "must divide --window all"),
        ("--slide 30s", "120 windows of 1h open at once, and store and count each edge 120 times"),
        ("--slide 15m --memory 1MB", "at least 1024kB for the 4 open windows of --slide"),
        ("--every 1h", "--every 1h must be shorter than --window 1h"),
        ("--every 500ms", "not a whole number of seconds"),
    ],
)
def test_bad_steps_are_refused(options, message):
    assert message in error_of("count", "-", *options.split(), status=2)


def test_input_without_times_has_no_steps():
    done = rept("count", "-", "--json", "--every", "1m", input="1 2\n2 3\n3 1\n")
    assert [record["triangles"] for record in json_lines(done.stdout)] == [1]
    assert "--every and --slide do nothing" in done.stderr
