import csv
import gzip
import json
import random
import resource
import shlex
from itertools import combinations

import igraph
import networkx
import pytest
from support import DATA, error_of, json_lines, needs_data, rept
from support.meshes import (
    COLLEGE,
    HOSTILE,
    TELEGRAM,
    as_pairs,
    by_igraph,
    college_rows,
    explained,
    telegram_rows,
)

TEN = 1_767_261_600  # 2026-01-01T10:00Z
SMALL = f"""src,dst,ts
b,c,{TEN + 1}
a,b,{TEN + 5}
c,a,{TEN + 9.25}
d,a,{TEN + 20}
b,a,{TEN + 2}
d,b,{TEN + 30}
a,lone,{TEN + 40}
c,d,{TEN + 3600}
"""


@pytest.fixture
def small(tmp_path):
    (tmp_path / "small.csv").write_text(SMALL)
    return tmp_path / "small.csv"


def test_it_lists_partners_by_shared_triangles(small):
    hosts = ["--node", "a", "--node", "lone", "--node", "nobody"]
    done = rept("explain", small, "--at", "2026-01-01T10:30", *hosts, "--top", 2)
    assert done.stdout.splitlines() == [
        "2026-01-01 10:00:00 to 11:00:00 UTC",
        "The 3 named hosts (*) are in 2 triangles, "
        "which link 0 of their 3 pairs and 3 other hosts.",
        "",
        "a: 2 triangles, with 3 of its 4 contacts",
        "  partner  triangles    records  first contact (UTC)",
        "  b                2          2  2026-01-01 10:00:02.000",
        "  c                1          1  2026-01-01 10:00:09.250",
        "  and 1 more; --top 0 lists all",
        "",
        "lone: no triangle among its 1 contact",
        "",
        "nobody: no edge in this window",
    ]
    assert "8 read: 8 counted, 0 skipped, 0 rejected; 7 in the window" in done.stderr


@pytest.mark.parametrize(
    ("options", "start", "end"),
    [
        (["--at", TEN + 3599.9, "--window", "10m"], 3000, 3600),
        (["--at", "2026-01-01 11:20", "--timezone", "+01:00", "--slide", "15m"], 900, 4500),
        (["--at", TEN + 3600, "--until", TEN + 4200], 3600, 4200),
        (["--window", "all"], 0, 7200),
    ],
)
def test_it_takes_the_chosen_span_of_an_unsorted_pipe(options, start, end):
    chance = random.Random(0)
    rows = [
        (*map(str, chance.sample(range(25), 2)), (TEN + 60 * chance.randrange(120)) * 10**6)
        for _ in range(1500)
    ]
    text = "src,dst,ts\n" + "".join(f"{a},{b},{time // 10**6}\n" for a, b, time in rows)
    expected = by_igraph(rows, ["1", "2"], TEN + start, TEN + end)
    assert expected and explained(["1", "2"], "-", *options, input=text) == expected


@needs_data
def test_it_agrees_with_igraph_on_real_graphs_and_a_capture():
    hosts, start = ["321", "266", "103"], 1_083_196_800
    found = explained(hosts, COLLEGE, "--window", "7d", "--at", start + 1000)
    assert len(found) > 300 and found == by_igraph(college_rows(), hosts, start, start + 604_800)

    with gzip.open(facebook := DATA / "graphs/facebook_combined.txt.gz", "rt") as lines:
        rows = [(*line.split(), None) for line in lines]
    assert explained(["107", "0"], facebook) == by_igraph(rows, ["107", "0"])

    hosts, start = ["192.168.1.77"], 1_588_777_200
    found = explained(hosts, TELEGRAM, "--at", start)
    assert found and found == by_igraph(telegram_rows(), hosts, start, start + 3600)


def test_names_stay_text_in_every_output(tmp_path):
    pairs = list(combinations(["a", *HOSTILE], 2))
    lines = (json.dumps({"src": src, "dst": dst, "ts": TEN}) + "\n" for src, dst in pairs)
    (file := tmp_path / "edges.jsonl").write_text("".join(lines))
    command = ["explain", file, "--at", TEN, "--node", "a"]

    edges = json_lines(rept(*command, "--json", "-o", tmp_path / "mesh.csv").stdout)
    assert as_pairs(edges) == by_igraph([(*pair, TEN * 10**6) for pair in pairs], ["a"])
    with (tmp_path / "mesh.csv").open(newline="") as text:
        rows = list(csv.DictReader(text))
    assert [list(row.items())[2:] for row in rows] == [
        [(name, str(value)) for name, value in list(edge.items())[2:]] for edge in edges
    ]
    cells = {row[end] for row in rows for end in ("src", "dst")}
    assert "'=1+1" in cells and all(c.isprintable() and c[0] not in "=+-@" for c in cells)

    assert all(line.isprintable() for line in rept(*command, "--top", 0).stdout.split("\n"))

    rept(*command, "-o", graphml := tmp_path / "mesh.graphml")
    graph = networkx.read_graphml(graphml)
    assert (len(graph), graph.size(), graph.is_directed()) == (1 + len(HOSTILE), len(pairs), False)
    assert {name for name in HOSTILE if name.isprintable()} < set(graph)
    assert graph.nodes["a"] == {"label": "a", "named": True, "triangles": len(pairs) - len(HOSTILE)}
    assert graph.edges["*", "~"] == {
        "triangles": 1,
        "first_seen": "2026-01-01T10:00:00.000000Z",
        "records": 1,
    }
    assert igraph.Graph.Read_GraphML(str(graphml)).ecount() == len(pairs)


@pytest.mark.parametrize(
    ("options", "status", "says"),
    [
        (["--at", TEN], 2, "name a host with --node"),
        (["--node-json", "a"], 2, "not a JSON string"),
        (["--node", "a", "--brokers", "localhost:1"], 2, "either files or --brokers"),
        (["--node", "a", "--at", "noon"], 2, "--at: 'noon' is not a time"),
        (["--node", "a", "--slide", "7m"], 2, "divide --window"),
        (["--node", "a", "--at", TEN, "--until", TEN], 2, "is outside the window 2026-01-01 10:"),
        (["--node", "a", "-o", "mesh.png"], 2, "must end in .html, .graphml or .csv"),
        (["--node", "a", "-o", "small.csv"], 2, "-o small.csv would overwrite the input"),
        (["--node", "a", "-o", "no/mesh.csv"], 1, "there is no folder no"),
    ],
)
def test_bad_options_get_one_line(small, options, status, says):
    assert says in error_of("explain", small, *options, status=status, cwd=small.parent)
    assert small.read_text() == SMALL


def test_a_window_that_is_missing_or_empty_is_an_error(small):
    assert "choose a window with --at" in rept("explain", small, "--node", "a", status=2).stderr
    assert rept("explain", small, "--node", "a", "--at", TEN - 1, status=1).stderr.endswith(
        "no record lies in 2026-01-01 09:00:00 to 10:00:00 UTC; "
        "the input runs from 2026-01-01 10:00:01 to 11:00:00 UTC\n"
    )


def test_a_full_temporary_folder_is_named():
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (1 << 21, 1 << 21))

    text = "".join(f"{n} {n + 1}\n" for n in range(400_000))
    done = rept("explain", "-", "--node", 1, input=text, preexec_fn=limit, status=1)
    assert "error: cannot keep the window's records in" in done.stderr


def flows(path, rows):
    path.write_text("src,dst,ts\n" + "".join(f"{a},{b},{TEN + at}\n" for a, b, at in rows))


def test_an_events_command_shows_its_peers_and_marks_them_days_after_the_history(tmp_path):
    routine = [(a, b, 3600 * hour) for hour in range(-72, 1) for a, b in ("ab", "bc", "ca")]
    sweep = [("a", f"10.2.{n // 250}.{n % 250}", n) for n in range(1500)]
    flows(tmp_path / "old.csv", routine[:72])
    flows(tmp_path / "new.csv", [*routine[72:], ("a", "d", -9000), ("d", "a", 5), *sweep])
    rept("count", "old.csv", "--save-history", "h", cwd=tmp_path)
    windows = json_lines(rept("count", "new.csv", "--history", "h", "--json", cwd=tmp_path).stdout)
    command = shlex.split(windows[-1]["events"][0]["explain"])[1:]

    text = rept(*command, cwd=tmp_path).stdout
    assert "a: 1 triangle, with 2 of its 1,503 contacts; 0 of the partners are new" in text
    assert "1,501 peers in no triangle; " in text and "networks: 10.2.0.0/16 (1,500)" in text
    assert text.count(" NEW ") == 10 and "and 1,491 more; --peers 0 --top 0 lists all" in text
    done = rept(*command, "--json", "-o", "m.csv", cwd=tmp_path)
    assert len(edges := json_lines(done.stdout)) == 1003 and "a sample of 1,000" in done.stderr
    with (tmp_path / "m.csv").open(newline="") as file:
        assert [row["new"] for row in csv.DictReader(file)] == [json.dumps(e["new"]) for e in edges]

    rept(*command, "--peers", 0, "-o", "m.graphml", cwd=tmp_path)
    graph = networkx.read_graphml(tmp_path / "m.graphml")
    known = {"".join(sorted(pair)) for *pair, new in graph.edges(data="new") if not new}
    assert graph.size() == 1504 and known == {"ab", "ac", "bc", "ad"}


def test_a_history_that_cannot_serve_gets_one_line(small):
    rept("count", small, "--save-history", "h.csv", cwd=small.parent)
    (small.parent / "graph.txt").write_text("a b\n")
    for arguments, status, says in [
        ("small.csv --at 0 --history none", 1, "cannot read the history none"),
        ("small.csv --window all --history h.csv", 2, "--window all has no past"),
        ("small.csv --at 0 --history h.csv -o h.csv", 2, "would overwrite"),
        ("graph.txt --history h.csv", 2, "the input has no times"),
    ]:
        done = rept("explain", "--node", "a", *arguments.split(), status=status, cwd=small.parent)
        assert says in done.stderr.splitlines()[-1]
