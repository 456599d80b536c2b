"""Compact messages as another program would write them: with pyarrow, and none of rept."""

import pyarrow as pa

START = 1_767_225_600


def table(**changes):
    """Two rows. A column that is given as None is left out."""
    columns = {
        "src": ["a", "10.0.0.1"],
        "dst": ["b", "7"],
        "ts": pa.array([START, START + 1], pa.timestamp("s")),
        "count": [5, 1],
    } | changes
    return pa.table({name: column for name, column in columns.items() if column is not None})


def stream(table, version="1", rows=None, **options):
    table = table.replace_schema_metadata(version and {"rept.compact": version})
    sink, options = pa.BufferOutputStream(), pa.ipc.IpcWriteOptions(**options)
    with pa.ipc.new_stream(sink, table.schema, options=options) as writer:
        writer.write_table(table, rows)
    return sink.getvalue().to_pybytes()


def message(**changes):
    return stream(table(**changes))


def of_rows(rows):
    """From (src, dst, second, count)."""
    src, dst, seconds, count = map(list, zip(*rows, strict=True))
    return message(src=src, dst=dst, ts=pa.array(seconds, pa.timestamp("s")), count=count)
