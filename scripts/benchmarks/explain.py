"""`rept explain` beside `rept count`, on files of 10 million records in one window."""

import json
from functools import partial
from pathlib import Path

from benchmarks import inputs
from benchmarks.in_process import count, warm_up
from benchmarks.measure import REPT, Bench, Outcome, agree, row, seconds, timed

_MOST_DEGREE = 1000


def explain(bench: Bench) -> None:
    timed(REPT, "explain", warm_up(bench), "--node", 1)
    flows = inputs.packet_file(bench)
    _compare(bench, "10 M packets over 500,000 pairs", flows, "--at", inputs.START)
    _compare(bench, "10 M-edge R-MAT", inputs.large_rmat(bench))


def _compare(bench: Bench, name: str, file: Path, *window: object) -> None:
    """Explain the 24 hosts with the most triangles that are no hubs, and then the largest hub."""
    count(file, "--method", "exact", "--local", local := bench.scratch / "nodes.jsonl")
    nodes = [json.loads(line) for line in local.read_text().splitlines()]
    group = [node for node in nodes if node["degree"] <= _MOST_DEGREE][:24]
    cases = {f"24 hosts of up to {_MOST_DEGREE:,} neighbours": group, "the largest hub": nodes[:1]}

    def explained(hosts: list[dict]) -> Outcome:
        named = [word for host in hosts for word in ("--node", host["node"])]
        outcome = timed(REPT, "explain", file, *window, *named, memory=True)
        found = [line.split()[1] for line in outcome.output.splitlines() if "with" in line]
        agree(name, found, [f"{host['triangles']:,.0f}" for host in hosts])
        return outcome

    base, *results = bench.in_turns(
        partial(count, file, memory=True), *(partial(explained, hosts) for hosts in cases.values())
    )
    for case, runs in zip(cases, results, strict=True):
        row(f"`explain`, {name}, {case}", seconds(runs), "`count`", seconds(base), "s", under=1)
        ours, theirs = ([run.megabytes for run in each] for each in (runs, base))
        row("the same, peak memory", ours, "`count`", theirs, "MB", under=1)
