"""Comparing the job's records with those of `rept count`."""

from support import json_lines, rept


def by_place(nodes):
    return sorted(nodes, key=lambda record: (record["window_start"] or "", record["node"]))


def counted(folder, file, *options, **more):
    """The window records and the node records of `rept count`."""
    local = folder / "expected-nodes.jsonl"
    windows = json_lines(rept("count", file, "--json", "--local", local, *options, **more).stdout)
    return windows, by_place(json_lines(local.read_text()))


def without(field, records):
    return [{name: value for name, value in record.items() if name != field} for record in records]
