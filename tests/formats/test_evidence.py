"""A known graph among random other columns is read rightly or refused, and never miscounted."""

import re
from random import Random

import pytest
from formats.helpers import NEW_YEAR

from rept._model.errors import ReptError

TABLES = 200
WORDS = ["ash", "birch", "cedar", "elm", "fir", "hazel", "larch", "maple", "oak", "pine", "yew"]


def node_names(random, count):
    kind = random.choice(["addresses", "small integers", "sparse integers", "words"])
    if kind == "addresses":
        return [f"10.0.{n // 250}.{n % 250 + 1}" for n in random.sample(range(5000), count)]
    if kind == "words":
        return [f"{WORDS[n % 11]}_{WORDS[n // 11]}" for n in random.sample(range(121), count)]
    if kind == "small integers":
        return list(map(str, range(first := random.randrange(2), first + count)))
    return list(map(str, random.sample(range(1000, random.choice([1300, 10**5, 10**7])), count)))


def graph(random):
    names = node_names(random, random.choice([6, 12, 30, 100]))
    rows = random.choice([2, 4, 8]) * len(names)
    return [tuple(random.sample(names, 2)) for _ in range(rows)]


def extra_column(random, rows):
    """A heading, and the cells."""
    kind, step = random.randrange(9), random.choice([1, 7, 20, 300])
    constant = random.choice(["1", "6", "0", "tcp", "eth0", "192.0.2.1", "64512"])
    clock = [0]
    for _ in range(rows):
        clock.append(clock[-1] + random.randrange(3) * step)
    return [
        ("sp", [random.randrange(32768, 61000) for _ in range(rows)]),
        ("dp", [random.choice([22, 53, 80, 443, 445, 8080]) for _ in range(rows)]),
        ("n", [random.randrange(1, 40) for _ in range(rows)]),
        ("b", [int(random.lognormvariate(7, 1.5)) for _ in range(rows)]),
        ("k", [constant] * rows),
        ("rel", clock[1:]),
        ("seq", range(1, rows + 1)),
        ("dt", [f"{time + random.random():.3f}" for time in clock[1:]]),
        ("kind", [random.choice(["tcp", "udp", "icmp"]) for _ in range(rows)]),
    ][kind]


def table(random, edges):
    """The text, and the numbers of the nodes' columns."""
    headings = random.choice([None, None, ("src", "dst"), ("who", "whom")])
    ends = [(name, [edge[side] for edge in edges]) for side, name in enumerate(headings or "  ")]
    columns = ends + [extra_column(random, len(edges)) for _ in range(random.randrange(1, 6))]
    random.shuffle(columns)
    rows = list(zip(*(cells for _, cells in columns), strict=True))
    rows = [[name for name, _ in columns]] * bool(headings) + rows
    separator = random.choice(",\t ;|")
    text = "".join(separator.join(map(str, row)) + "\n" for row in rows)
    return text, sorted(place for place, each in enumerate(columns, 1) if each in ends)


def undirected(pairs):
    return [set(pair) for pair in pairs]


def test_a_graph_among_other_columns_is_never_miscounted(read):
    """Run with -s to see the share that is refused."""
    refused, wrong = 0, []
    for seed in range(TABLES):
        random = Random(seed)
        edges = graph(random)
        text, _ = table(random, edges)
        try:
            if undirected(read(text).pairs) != undirected(edges):
                wrong.append((seed, text[:200]))
        except ReptError as error:
            assert "--src" in str(error), seed
            refused += 1
    print(f"{refused} of {TABLES} tables were refused")
    assert wrong == []
    assert refused < TABLES / 4


def plain_list(random):
    """Edges in their first two columns, as graph collections publish them."""
    edges, order = graph(random), random.randrange(4)
    if order and edges[0][0].isdigit():
        numbers = {tuple(sorted(map(int, e)) if order == 1 else map(int, e)) for e in edges}
        numbers |= {edge[::-1] for edge in numbers} if order == 2 else set()
        edges = [(str(src), str(dst)) for src, dst in sorted(numbers)]
    most = random.choice([1, 2, 5, 10, 1000])
    weights = [[], [lambda: random.randint(1, most)], [lambda: round(random.random(), 3)]]
    times = [[], [lambda: NEW_YEAR + random.randrange(10**6)], [lambda: random.randrange(10**6)]]
    extras = random.choice(weights) + random.choice(times)
    rows = [[*edge, *(str(extra()) for extra in extras)] for edge in edges]
    return edges, "".join(" ".join(row) + "\n" for row in rows)


def test_plain_edge_lists_keep_their_first_two_columns(read):
    wrong = []
    for seed in range(TABLES):
        edges, text = plain_list(Random(seed))
        try:
            if read(text).pairs != edges:
                wrong.append((seed, "WRONG", text[:200]))
        except ReptError as error:
            wrong.append((seed, str(error)[-150:], text[:100]))
    assert wrong == []


@pytest.mark.parametrize(
    "text",
    [
        "10.0.0.1,10.0.0.2,10.0.0.3\n10.0.0.2,10.0.0.3,10.0.0.1\n",
        "1 2 7 8\n2 3 8 9\n3 1 9 7\n1 4 9 6\n4 2 8 6\n",
        "".join(f"10.0.0.{n} {n + 80}\n" for n in range(9)),
    ],
    ids=["three addresses", "two pairs", "an address and a port"],
)
def test_each_reading_that_a_refusal_offers_works(read, text):
    with pytest.raises(ReptError, match="cannot tell which columns") as refusal:
        read(text)
    readings = re.findall(r"--src (\d) --dst (\d)", str(refusal.value))
    assert readings
    first = re.split("[ ,\n]", text)
    for src, dst in readings:
        assert read(text, src=src, dst=dst).pairs[0] == (first[int(src) - 1], first[int(dst) - 1])


def test_numbered_nodes_among_a_flood_of_addresses(read):
    edges = [(f"2001:db8::{n:x}" if n % 30 else str(n), str(10_000 + n % 8)) for n in range(900)]
    assert read("".join(f"{src} {dst}\n" for src, dst in edges)).pairs == edges
