import gzip
from datetime import date, datetime

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from formats.helpers import NEW_YEAR, SECOND

from rept._model.errors import ReptError

START = NEW_YEAR * SECOND


def parquet(columns, **options):
    sink = pa.BufferOutputStream()
    pq.write_table(pa.table(columns), sink, **options)
    return sink.getvalue().to_pybytes()


@pytest.mark.parametrize(
    "time",
    [
        pa.array([NEW_YEAR]),
        pa.array([NEW_YEAR], pa.uint32()),
        pa.array([START * 1000 + 999]),
        pa.array([float(NEW_YEAR)]),
        pa.array([START // 1000], pa.timestamp("ms")),
        pa.array([START * 1000 + 999], pa.timestamp("ns", "Asia/Tokyo")),
        pa.array([date(2026, 1, 1)]),
        pa.array(["2026-01-01T01:00:00+01:00"]),
    ],
    ids=lambda time: str(time.type),
)
def test_times(read, time):
    assert read(parquet({"Time": time, "Source": [1], "Target": ["b"]})).edges == [
        ("1", "b", START)
    ]


@pytest.mark.parametrize("zone", ["Europe/Prague", "+01:00"])
def test_a_timestamp_without_a_zone_takes_the_option(read, zone):
    content = parquet({"src": [1], "dst": [2], "ts": [datetime(2026, 1, 1, 1)]})
    assert read(content, timezone=zone).times == [START]


@pytest.mark.parametrize(
    ("column", "name"),
    [
        (pa.array([2**64 - 1], pa.uint64()), str(2**64 - 1)),
        (pa.array([7.0]), "7"),
        (pa.array(["010.0.0.1"]).dictionary_encode(), "10.0.0.1"),
        (pa.array([b"caf\xc3\xa9"]), "café"),
        (pa.array(["NA"], pa.large_string()), "NA"),
    ],
)
def test_nodes(read, column, name):
    assert read(parquet({"u": column, "v": [0], "weight": [3]})).edges == [(name, "0", None)]


@pytest.mark.parametrize("kind", [pa.int64(), pa.timestamp("s", "UTC")], ids=str)
def test_a_flow_without_an_end_keeps_its_start(read, kind):
    columns = {"srcaddr": [1] * 3, "dstaddr": [2] * 3, "start": [NEW_YEAR] * 3}
    content = parquet(columns | {"end": pa.array([None, 0, NEW_YEAR + 1], kind)})
    assert read(content, flow_time="end").times == [START, START, START + SECOND]


def test_nested_fields_and_flow_ends(read):
    ends = [{"orig_h": "10.0.0.1", "resp_h": "10.0.0.2"}]
    content = parquet({"ts": [NEW_YEAR], "tags": [["x"]], "id": ends, "duration": [1.5]})
    result = read(gzip.compress(content), flow_time="end")
    assert result.edges == [("10.0.0.1", "10.0.0.2", START + 1_500_000)]
    assert "Zeek Parquet" in result.notes[0]


def test_gaps_are_reported_by_row(read):
    columns = {"src": [1, None, None, 4, 5], "dst": [2, 3, None, 5, 6], "ts": [1, 2, 3, None, 5]}
    result = read(parquet(columns, row_group_size=2))
    assert result.pairs == [("1", "2"), ("5", "6")]
    assert result.tally.skipped == {"no addresses": 1}
    assert ["row 2: missing" in result.warnings[0], "row 4: no time" in result.warnings[1]] == [
        1,
        1,
    ]


def test_day_and_month_are_settled_across_groups(read):
    columns = {"src": [1, 1], "dst": [2, 2], "ts": ["01/02/2026", "01/13/2026"]}
    assert read(parquet(columns, row_group_size=1)).times[0] == START + 86_400 * SECOND
    with pytest.raises(ReptError, match="--time-format"):
        read(parquet({name: column[:1] for name, column in columns.items()}))


def test_what_cannot_be_read_is_an_error(read):
    with pytest.raises(ReptError, match="Parquet data cannot be read"):
        read(parquet({"src": [1], "dst": [2]})[:-20])
    with pytest.raises(ReptError, match="'dst' holds lists"):
        read(parquet({"src": [1], "dst": [[2]]}))
