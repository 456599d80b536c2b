"""The command beside an alert works when it is pasted, and explains that very alert."""

import json
import os
import re
import subprocess
from itertools import combinations

import pytest
from support import json_lines, rept
from support.meshes import HOSTILE

from rept.cli.explaining import Explainer

START = 1_767_225_600


def pasted(command, folder, shell="sh", **options):
    """Each host's triangles, from the edges that the command prints."""
    done = subprocess.run(
        [shell, "-c", f"{command} --json"],
        cwd=folder,
        env=os.environ | {"PATH": os.defpath},
        capture_output=True,
        text=True,
        **options,
    )
    assert done.returncode == 0, done.stderr
    triangles = {}
    for edge in json_lines(done.stdout):
        for host in (edge["src"], edge["dst"]):
            triangles[host] = triangles.get(host, 0) + edge["triangles"] / 2
    return triangles


def rose(record):
    return {host["node"]: host["triangles"] for host in record["alert"]["nodes"]}


def story(hosts, minutes=60):
    """Twenty quiet windows. In the last the hosts form a mesh, and on port 53 so do others."""
    rows = [(*pair, step, 80) for step in range(20) for pair in combinations("uvwx", 2)]
    rows += [(*pair, 19, 80) for pair in combinations(hosts, 2)]
    rows += [(host, "dns", 19, 53) for host in hosts]
    return "".join(
        json.dumps({"from": src, "to": dst, "ts": START + 60 * minutes * step, "service": port})
        + "\n"
        for src, dst, step, port in rows
    )


READING = ["--src", "from", "--dst", "to", "--where", "service!=53", "--unicast-only"]


@pytest.mark.parametrize("shell", ["sh", pytest.param("bash", marks=pytest.mark.long)])
def test_hostile_names_and_reading_options_survive_the_shell(shell, tmp_path):
    (tmp_path / "-it's a.jsonl").write_text(story(HOSTILE, 5))
    arguments = ["--window", "5m", *READING, "--", "-it's a.jsonl"]
    done = rept("count", "--json", *arguments, cwd=tmp_path, env=os.environ | {"PATH": os.defpath})
    (command,) = re.findall(r"behind the alert: (.*)", done.stderr)
    expected = rose(json_lines(done.stdout)[-1])
    assert set(expected) == set(HOSTILE)
    assert pasted(command, tmp_path, shell) == expected
    assert os.listdir(tmp_path) == ["-it's a.jsonl"]
    # Within single quotes, fish reads a backslash before these, and csh a bang.
    assert not re.search(r"\\[\\']|!", command.partition("--node")[2])


def test_the_table_has_it_below_the_alert_and_a_pipe_is_read_again(tmp_path):
    text, hosts = story("abcdefghij"), dict.fromkeys("abcdefghij", 36)
    done = rept("count", "-", *READING, input=text, env=os.environ | {"PATH": os.defpath})
    alert, command = done.stdout.splitlines()[-2:]
    assert "ALERT" in alert and done.stdout.count("rept explain") == 1
    assert pasted(command, tmp_path, input=text) == hosts


@pytest.mark.parametrize(
    "options", [["--every", "1m"], ["--slide", "15m"], ["--slide", "20m", "--every", "5m"]]
)
def test_an_early_or_sliding_alert_is_explained_as_it_was_counted(options, tmp_path):
    """A mesh gains a link every 8 s from 20:01, so each span of time has other counts."""
    rows = [(*pair, 300 * step) for step in range(260) for pair in combinations("uvwx", 2)]
    mesh = sorted(combinations("abcdefghijklmnop", 2), key=max)
    rows += [(*pair, 20 * 3600 + 60 + 8 * at) for at, pair in enumerate(mesh)]
    text = "".join(f"{src},{dst},{START + time}\n" for src, dst, time in rows)
    (tmp_path / "flows.csv").write_text("src,dst,ts\n" + text)
    done = rept(
        "count", tmp_path / "flows.csv", "--json", *options, env=os.environ | {"PATH": os.defpath}
    )
    command = re.search(r"behind the alert: (.*)", done.stderr)[1]
    alert = next(record for record in json_lines(done.stdout) if record["alert"])
    assert ("--until" in command) == ("until" in alert) == ("--every" in options)
    assert ("--slide" in command) == ("--slide" in options)
    assert rose(alert) and rose(alert).items() <= pasted(command, tmp_path).items()


@pytest.mark.parametrize(
    ("start", "end", "more", "asks"),
    [
        ("10:00", "11:00", {}, "--at 2026-01-01T10:00:00Z"),
        ("10:45", "11:45", {}, "--at 2026-01-01T10:45:00Z --slide 15m"),
        (
            "10:00",
            "10:30",
            {"until": "2026-01-01T10:07:00Z"},
            "--at 2026-01-01T10:00:00Z --window 30m --until 2026-01-01T10:07:00Z",
        ),
    ],
)
def test_the_window_follows_from_the_record(start, end, more, asks):
    bounds = {"window_start": f"2026-01-01T{start}:00Z", "window_end": f"2026-01-01T{end}:00Z"}
    record = {**bounds, **more, "top": [{"node": "top"}], "alert": {"nodes": []}}
    explainer = Explainer(["f.csv"], "rept")
    assert explainer.command(record) == f"rept explain f.csv {asks} --node top"
    assert explainer.command(record | {"alert": None}) is None
    assert explainer.command(record | {"top": []}) is None
