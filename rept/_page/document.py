"""Fills in an HTML template, under a policy that lets it run only its own scripts."""

import base64
import hashlib
import importlib.resources
import json
from collections.abc import Sequence
from string import Template
from typing import Any


def document(
    template: str,
    styles: Sequence[str],
    scripts: Sequence[str],
    data: dict[str, Any],
    *,
    library: str = "",
    live: bool = False,
) -> str:
    """The first three name files in static/. Only a `live` page may ask its server for more."""
    script = '"use strict";\n' + "\n".join(map(_static, scripts))
    allowed = " ".join(_hash(text) for text in (library, script) if text)
    policy = (
        "default-src 'none'; style-src 'unsafe-inline'; img-src data:; base-uri 'none'; "
        f"form-action 'none'; script-src {allowed}"
    )
    return Template(_static(template)).substitute(
        policy=policy + ("; connect-src 'self'" if live else ""),
        style="\n".join(map(_static, styles)),
        # Without a literal "<", no node name can end the element that holds the data.
        data=json.dumps(data, separators=(",", ":")).replace("<", "\\u003c"),
        library=library,
        script=script,
    )


def _hash(script: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()}'"


def _static(name: str) -> str:
    return (
        importlib.resources.files("rept._page").joinpath("static", name).read_text(encoding="utf-8")
    )
