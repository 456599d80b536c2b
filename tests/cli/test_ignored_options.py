"""An option that is accepted either works, or says that it does nothing."""

import re
import shlex

import pytest
from support import json_lines, rept

from rept.cli import _exit_status
from rept.job.system.processes import free_port

TIMED = "src,dst,ts\na,b,1767225600\nb,c,1767225601\nc,a,1767225602\n"
EXPLAIN = "explain timed.csv --node a"


@pytest.fixture
def ignored(tmp_path, monkeypatch, capsys):
    """Runs a command line in this process, and gives the options that it warns of."""
    (tmp_path / "timed.csv").write_text(TIMED)
    (tmp_path / "graph.txt").write_text("a b\nb c\nc a\n")
    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        monkeypatch.setattr("sys.argv", ["rept", *shlex.split(line)])
        assert _exit_status() == status
        said = re.findall(r"^warning: (.*?) (?:do|does) nothing", capsys.readouterr().err, re.M)
        return " ".join(re.findall(r"-[\w-]+", " ".join(said)))

    return run


@pytest.mark.parametrize(
    ("line", "options"),
    [
        ("count timed.csv --window 1m --lateness 1s --sensitivity 2 --timezone UTC", ""),
        ("count timed.csv --lateness 1s --idle 1s", "--idle"),
        ("count timed.csv --window all --sensitivity 2", "--sensitivity"),
        ("count timed.csv --time none --flow-time end", "--flow-time"),
        ("count graph.txt --window all", ""),
        ("count graph.txt --window 5m --timezone UTC", "--window --timezone"),
        ("inspect timed.csv --records 1", ""),
        ("inspect timed.csv --topic t --kafka-config absent", "--topic --kafka-config"),
        ("inspect timed.csv --time none --timezone UTC", "--timezone"),
        (f"{EXPLAIN} --at 1767225600 --top 1", ""),
        (f"{EXPLAIN} --at 1767225600 --topic t --lateness 1s", "--topic --lateness"),
        (f"{EXPLAIN} --at 1767225600 --window all", "--at"),
        (f"{EXPLAIN} --at 1767225600 --top 1 --json", "--top"),
        ("evaluate graph.txt -m 2 -c 2 --trials 1 --methods rept --one-copy", "--one-copy"),
    ],
)
def test_commands_in_this_process(ignored, line, options):
    assert ignored(line) == options


@pytest.mark.parametrize(
    ("given", "options"),
    [
        ("--state-dir s --checkpoint-interval 1s --shards 2 --ui-port 0", ""),
        ("--lateness 1m --idle 1s --topic t", "--topic --lateness --idle"),
        ("--out-prefix p --until-end --kafka-config k", "--out-prefix --until-end --kafka-config"),
        ("--checkpoint-interval 1s", "--checkpoint-interval"),
    ],
)
def test_run_with_files(ignored, given, options):
    """The file is missing, so no job starts."""
    assert ignored(f"run absent.csv {given}", status=1) == options


def test_options_for_servers_that_are_not_started(ignored):
    """Nothing listens at the address, so each command ends after its warnings."""
    address = f"127.0.0.1:{free_port()}"
    run = f"run --brokers {address} --cluster {address} --parallelism 1 --state-dir s"
    assert ignored(f"{run} --json --ui-port 0", status=1) == "--ui-port"
    assert ignored(f"{run} --json --detach", status=1) == "--json"
    assert ignored("stop --state-dir s -D s3.endpoint=e", status=1) == "-D"
    demo = f"demo --traffic-to {address}:wrong"
    assert ignored(f"{demo} -m 2 --json --no-keep", status=2) == "--no-keep -m --json"
    assert ignored(f"{demo} --strict --seconds 1", status=2) == "--strict"
    assert ignored(f"{demo} timed.csv --strict", status=2) == ""


@pytest.mark.parametrize(
    ("line", "repeated"),
    [
        ("inspect --topic a --topic=b", ["--topic"]),
        ("inspect --topic a --topic a --strict --strict --where a=1 --where b=2", []),
        ("count -m2 -m 3 -c 1 -c 2", ["-m", "-c"]),
        ("report -o a --output b", ["--output"]),
        ("demo --keep --no-keep --seconds 0", ["--keep or --no-keep"]),
        ("stop -D a=1 -D b=1 -D a=2", ["-D a"]),
        ("count --top 1 --top", []),
    ],
)
def test_an_option_with_two_values(line, repeated):
    """Each line lacks something, so the command itself does not run."""
    said = rept(*line.split(), status=2).stderr
    assert re.findall(r"warning: (.*) is given more than once; only the last", said) == repeated


def test_the_last_value_still_counts_and_warnings_stay_off_the_results():
    done = rept("count", "-", "--json", "--top", 1, "--top", 2, input=TIMED)
    assert len(json_lines(done.stdout)[0]["top"]) == 2
    assert "warning: --top is given more than once" in done.stderr
