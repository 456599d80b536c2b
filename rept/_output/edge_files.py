"""The edges of `rept explain` as JSON Lines, CSV and GraphML."""

import csv
import json
from collections.abc import Iterator
from html import escape
from typing import TextIO

import numpy as np

from rept._core.neighbourhood import NEW, ROUTINE, UNKNOWN, Mesh
from rept._model.edges import Int64s
from rept._model.escaping import printable
from rept._output.node_files import inert

_FIELDS = ("src", "dst", "triangles", "first_seen", "records")
_IS_NEW = {NEW: "true", ROUTINE: "false", UNKNOWN: None}
_ROWS_AT_ONCE = 1 << 14
_GRAPHML_HEAD = """\
<?xml version="1.0" encoding="UTF-8"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="label" for="node" attr.name="label" attr.type="string"/>
<key id="named" for="node" attr.name="named" attr.type="boolean"/>
<key id="node_triangles" for="node" attr.name="triangles" attr.type="long"/>
<key id="triangles" for="edge" attr.name="triangles" attr.type="long"/>
<key id="first_seen" for="edge" attr.name="first_seen" attr.type="string"/>
<key id="records" for="edge" attr.name="records" attr.type="long"/>
"""
_GRAPHML_NEW = '<key id="new" for="edge" attr.name="new" attr.type="boolean"/>\n'


def iso_times(times: Int64s) -> list[str]:
    """Always to the microsecond, so that the texts sort as the times do."""
    return [text + "Z" for text in np.datetime_as_string(times.astype("datetime64[us]")).tolist()]


def _rows(
    mesh: Mesh, names: list[str]
) -> Iterator[tuple[str, str, int, str | None, int, str | None]]:
    """The values of `_FIELDS` and `new` for each edge, with the nodes spelled as in `names`."""
    for start in range(0, len(mesh.src), _ROWS_AT_ONCE):
        part = slice(start, start + _ROWS_AT_ONCE)
        src, dst = ([names[node] for node in end[part].tolist()] for end in (mesh.src, mesh.dst))
        seen = [None] * len(src) if mesh.first_seen is None else iso_times(mesh.first_seen[part])
        triangles, records = mesh.triangles[part].tolist(), mesh.records[part].tolist()
        marks = [UNKNOWN] * len(src) if mesh.marks is None else mesh.marks[part].tolist()
        yield from zip(src, dst, triangles, seen, records, map(_IS_NEW.get, marks), strict=True)


def write_json(mesh: Mesh, file: TextIO) -> None:
    for src, dst, triangles, seen, records, new in _rows(mesh, [*map(json.dumps, mesh.names)]):
        first = f'"{seen}"' if seen else "null"
        mark = "" if mesh.marks is None else f', "new": {new or "null"}'
        file.write(
            f'{{"src": {src}, "dst": {dst}, "triangles": {triangles}, '
            f'"first_seen": {first}, "records": {records}{mark}}}\n'
        )


def write_csv(mesh: Mesh, file: TextIO) -> None:
    writer = csv.writer(file)
    writer.writerow(fields := _FIELDS if mesh.marks is None else (*_FIELDS, "new"))
    writer.writerows(row[: len(fields)] for row in _rows(mesh, [*map(inert, mesh.names)]))


def write_graphml(mesh: Mesh, file: TextIO) -> None:
    file.write(_GRAPHML_HEAD + _GRAPHML_NEW * (mesh.marks is not None))
    file.write('<graph edgedefault="undirected">\n')
    ids = [*map(escape, _xml_names(mesh.names))]
    for node, triangles in enumerate(mesh.node_triangles().tolist()):
        named = "true" if node < mesh.named else "false"
        data = _data(label=ids[node], named=named, node_triangles=triangles)
        file.write(f'<node id="{ids[node]}">{data}</node>\n')
    for src, dst, triangles, seen, records, new in _rows(mesh, ids):
        data = _data(triangles=triangles, first_seen=seen, records=records, new=new)
        file.write(f'<edge source="{src}" target="{dst}">{data}</edge>\n')
    file.write("</graph>\n</graphml>\n")


def _data(**values: object) -> str:
    return "".join(f'<data key="{k}">{v}</data>' for k, v in values.items() if v is not None)


def _xml_names(names: list[str]) -> list[str]:
    """XML cannot hold control characters. They are spelled out, without merging two hosts."""
    taken, spelled = set(names), []
    for name in names:
        if (text := printable(name)) != name:
            while text in taken:
                text += "'"
            taken.add(text)
        spelled.append(text)
    return spelled
