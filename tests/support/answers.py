"""Comparing the job's records with those of `rept count`."""

import re

from support import json_lines, rept


class AnyInput(str):
    """An event's `explain` command, which equals any that asks the same of another input."""

    def __eq__(self, other):
        return isinstance(other, str) and _question(self) == _question(other)

    def __ne__(self, other):
        return not self == other

    __hash__ = None


def _question(command):
    return re.fullmatch(r"\S*rept explain .+? (--at .+)", command)[1]


def events_in(records):
    return [event for record in records for event in record.get("events", ())]


def news_in(records):
    """What the topic of events gets: each event as it opens, gains a signal or hosts, and ends."""
    news, told = [], {}
    for event in events_in(records):
        if told.get(event["id"]) != (now := (event["status"], [*event["signals"]], event["hosts"])):
            news.append(event)
        told[event["id"]] = now
    return news


def by_place(nodes):
    return sorted(nodes, key=lambda record: (record["window_start"] or "", record["node"]))


def counted(folder, file, *options, explained=True, **more):
    """The window records and the node records of `rept count`.

    Its events' commands name the file, and a job's name the job's input, so each is an `AnyInput`.
    Without `explained` they are None, as those of `count_triangles` are.
    """
    local = folder / "expected-nodes.jsonl"
    windows = json_lines(rept("count", file, "--json", "--local", local, *options, **more).stdout)
    for event in events_in(windows):
        event["explain"] = AnyInput(event["explain"]) if explained and event["explain"] else None
    return windows, by_place(json_lines(local.read_text()))


def without(field, records):
    return [{name: value for name, value in record.items() if name != field} for record in records]
