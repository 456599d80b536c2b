import pytest
from formats.helpers import MANY, NEW_YEAR, SECOND

from rept._formats.streams.compression import PIECE_BYTES
from rept._model.errors import ReptError, UsageError

START = NEW_YEAR * SECOND


@pytest.mark.parametrize(
    "text",
    [
        "1 2\n2 3\n",
        "1\t2\n2\t3",
        "1,2\n2,3\n",
        "  1   2\n2\t\t3\n",
        "1 2\n2,3\n",
        "# SNAP\n# FromNodeId\tToNodeId\n1\t2\n2\t3\n",
        "% sym unweighted\n% 2 3 3\n1 2\n2 3\n",
        "1 2 0.5\n2 3 1700000000\n",
        "1 2 0,5\n2 3 1,5\n",
        "1 2 {'weight': 1, 'kind': 2}\n2 3 {}\n",
        "1 2 # first\n2 3\n",
        "1 -> 2\n2 -> 3\n",
        "Calls from Rome to Bern\n\nsrc dst\n1 2\n2 3\n",
        "src,dst\n1,2.0\n2,3.0\n",
        "u v\n1 2\n2 3\n",
        "id,a,b\n7,1,2\n8,2,3\n",
        ",0,1\n0,1,2\n1,2,3\n",
        "a,b,bytes\n1,2,1700000000\n2,3,1800000000\n",
        "%%MatrixMarket matrix coordinate real general\n% note\n3 3 2\n1 2 1.7e9\n2 3 1.7e9\n",
    ],
)
def test_edge_lists_without_times(read, text):
    result = read(text)
    assert result.edges == [("1", "2", None), ("2", "3", None)]
    assert result.tally.read == 2


@pytest.mark.parametrize("repeats", [1, MANY])
@pytest.mark.parametrize(
    "line",
    [
        f"1 2 {NEW_YEAR}",
        f"1 2 5 {NEW_YEAR}000",
        f"{NEW_YEAR}\t1\t2",
        "1 2 2026-01-01",
        "1 2 2026-01-01 01:00:00 +0100 tcp",
        "1 2 2026-01-01 00:00:00 tcp",
        "2026-01-01 00:00:00 1 2",
        "1,2,2026-01-01,00:00:00",
    ],
)
def test_a_plain_time_is_found_without_a_header(read, line, repeats):
    assert read(f"{line}\n" * repeats).edges == [("1", "2", START)] * repeats


def test_large_node_numbers_are_not_times(read):
    assert read("1700000000 1700000001 3\n").edges == [("1700000000", "1700000001", None)]


def test_addresses_are_found_without_a_header(read):
    result = read(f"{NEW_YEAR}.5\tCx1\t10.0.0.1\t80\t10.0.0.2\t443\n")
    assert result.edges == [("10.0.0.1", "10.0.0.2", START + 500_000)]
    assert "source column 3, destination column 5, time column 1" in result.notes[0]


def test_names_without_a_header_keep_their_first_row(read):
    assert read("a b\nb c\nc a\n").pairs == [("a", "b"), ("b", "c"), ("c", "a")]
    assert read("alice,bob\ncarol,dave\n").pairs == [("alice", "bob"), ("carol", "dave")]
    assert read('"New York" Rome\n').pairs == [("New York", "Rome")]
    assert read("person_a,person_b\nalice,bob\n").pairs == [("alice", "bob")]


def test_a_header_over_a_date_that_blanks_split(read):
    assert read("time src dst\n2026-01-01 00:00:01 a b\n").edges == [("a", "b", START + SECOND)]


def test_columns_by_name_and_number(read):
    text = "n,Who,whom,at\n9,a,b,5\n"
    assert read(text, src="who", dst="WHOM", time="at").edges == [("a", "b", 5 * SECOND)]
    assert read("5 1 2\n", time="1").edges == [("1", "2", 5 * SECOND)]
    assert read("5 1 2\n", src="3", dst="1").edges == [("2", "5", None)]
    assert read(f"{NEW_YEAR} 1 2\n", time="none").edges == [("1", "2", None)]
    assert "1970-01-01T00:00:05Z" in read("1 2 5\n", time="3").notes[1]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("1 2\n", {"time": "3"}, "--time 3: the table has only 2 columns"),
        ("1 2\n", {"src": "who"}, "--src 'who': no header"),
        ("src,dst\n1,2\n", {"time": "when"}, "--time 'when': the columns are 'src, dst'"),
        ("src,dst\n1,2\n", {"src": "dst", "dst": "2"}, "three different columns"),
    ],
)
def test_a_wrong_column_is_a_usage_error(read, text, options, message):
    with pytest.raises(UsageError, match=message):
        read(text, **options)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("w,x,y,z\n1,2,3,4\n", "name them with --src and --dst"),
        ("dst,time,bytes\na,5,40\n", "name them with --src and --dst"),
        ("1\n2\n3\n", "line 1, '1', is not two columns"),
        ("Dear all,\nthe graph is not in this file.\nBest wishes\n", "no readable record"),
        ("10:00:00.1 IP web.http > db.99: Flags [S]\n" * 3, "tcpdump -nn"),
        ("(1, 2)\n(2, 3)\n", "no readable record"),
        ("[1, 2]\n[2, 3]\n", "not a JSON object"),
        ("0 1 1\n1 0 1\n1 1 0\n", "adjacency matrix"),
        ("0 1 2 3\n1 2 3\n2 3\n3\n", "adjacency list"),
        ("# nothing here\n", "only comments"),
        ("% bip unweighted\n1 1\n", "bipartite"),
        ("%%MatrixMarket matrix coordinate pattern general\n2 3 1\n1 2\n", "2 by 3"),
        ("%%MatrixMarket matrix array real general\n2 2\n1\n", "dense"),
    ],
)
def test_what_is_no_edge_list_is_an_error(read, text, message):
    with pytest.raises(ReptError, match=message):
        read(text)


def test_a_very_wide_table(read):
    assert read(("1,2" + ",3" * 2000 + "\n") * 3).pairs == [("1", "2")] * 3


def test_a_short_matrix_is_noticed(read):
    result = read("%%MatrixMarket matrix coordinate pattern general\n3 3 5\n1 2\n")
    assert "announces 5 entries but holds 1" in result.warnings[0]


@pytest.mark.parametrize("repeats", [3, MANY])
@pytest.mark.parametrize(
    ("line", "reason"),
    [
        (b"7", "wrong number of columns"),
        (b"1,2,5,6", "wrong number of columns"),
        (b",2,5", "missing node"),
        (b"1,2,", "no time"),
        (b"1,2,soon", "bad time"),
        (b'"1,2,5', "bad quoting"),
        (b'"1"x,2,5', "bad quoting"),
        (b"\xff\xfe,2,5", "not UTF-8"),
        (b"1\0,2,5", "binary data"),
        (b"1.23457E+17,2,5", "bad node"),
        (b"x" * 1025 + b",2,5", "name too long"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_row_is_reported_with_its_line(read, line, reason, repeats):
    good = b"1,2,5\n" * repeats
    content = b"dst,src,ts\n" + good + line + b"\n" + good
    result = read(content)
    assert result.edges == [("2", "1", 5 * SECOND)] * 2 * repeats
    assert result.tally.rejected == {reason: 1}
    assert f"input: line {repeats + 2}: {reason}" in result.warnings[0]
    with pytest.raises(ReptError, match=f"line {repeats + 2}: {reason}"):
        read(content, strict=True)


def test_prose_among_numbers_does_not_pass_unnoticed(read):
    result = read("1 2\n2 3\nthis is not an edge\n3 4\nTotal 3\n")
    assert result.tally.rejected == {"wrong number of columns": 1}
    assert any("line 5: 'Total' is counted as a node" in text for text in result.warnings)


def test_a_row_that_looks_like_a_comment_is_tallied(read):
    result = read("src,dst\na,b\n#tag,b\n# a remark\n")
    assert result.pairs == [("a", "b")]
    assert result.tally.skipped == {"commented out": 1}


def test_line_numbers_hold_across_blocks_and_quoted_line_breaks(read):
    rows = PIECE_BYTES // 1000
    result = read("src,dst,note\n" + f'1,2,"{"x" * 2000}\ny\nz"\n' * rows + "oops\n")
    assert result.tally.counted == rows
    assert f"line {3 * rows + 2:,}:" in result.warnings[0]


def test_the_order_of_day_and_month_is_settled_far_down(read):
    rows = 3 * PIECE_BYTES // 20
    result = read("1,2,02/01/2026 00:00\n" * rows + "1,2,13/01/2026 00:00\n")
    assert result.times == [START + 86_400 * SECOND] * rows + [START + 12 * 86_400 * SECOND]
    assert "day first" in result.notes[-1]


def test_both_orders_in_one_file_are_not_mixed(read):
    result = read("1,2,13/01/2026\n1,2,01/14/2026\n")
    assert result.tally.rejected == {"bad time": 1}
    assert "--time-format" in result.warnings[0]
