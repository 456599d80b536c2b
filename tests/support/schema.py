"""Checks records against docs/records.schema.json."""

import json

from jsonschema import Draft202012Validator

from support import ROOT

SCHEMA = json.loads((ROOT / "docs/records.schema.json").read_text())
KINDS = {
    "global": "window",
    "alerts": "window",
    "running": "running",
    "local": "node",
    "rejected": "rejected",
    "events": "event",
}
"""By a topic's suffix."""


def _closed(schema):
    """The schema with no further fields allowed, so that a field which it lacks fails a test."""
    if not isinstance(schema, dict):
        return schema
    closing = {"additionalProperties": False} if "properties" in schema else {}
    return closing | {name: _closed(value) for name, value in schema.items()}


def check_records(suffix, records):
    schema = {"$defs": _closed(SCHEMA["$defs"]), "$ref": f"#/$defs/{KINDS[suffix]}"}
    validator = Draft202012Validator(schema)
    for record in records:
        validator.validate(record)
