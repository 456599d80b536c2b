"""The released commits, and comparing today's records with theirs."""

import hashlib
import json
from typing import NamedTuple


class Release(NamedTuple):
    commit: str
    version: str

    def __str__(self):
        return self.commit[:7]


RELEASES = [
    Release("3f94090102bf2b07d7bd5c6d82bbeb830aa8cb4f", "0.1.0"),
    Release("8a0929fa7073b0eb6db9a3aabe0399413ed5225a", "0.1.0"),
]
"""Oldest first. Only the first two share a version."""


def as_released(value, like):
    """`value` without the fields that the released `like` lacks, at any depth."""
    if isinstance(value, dict) and isinstance(like, dict):
        return {name: as_released(value[name], like[name]) for name in like if name in value}
    if isinstance(value, list) and isinstance(like, list):
        return [*map(as_released, value, like), *value[len(like) :]]
    return value


def digest(records, fields):
    """Stands for these fields of many records, in any order."""
    lines = sorted(json.dumps([record[name] for name in fields]) for record in records)
    return [len(lines), hashlib.sha256("\n".join(lines).encode()).hexdigest()[:16]]
