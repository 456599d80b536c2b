"""The Python API."""

import doctest
import ipaddress
import math
import subprocess
import sys
from itertools import combinations

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from core.streams import igraph_counts, synthetic

import rept
from rept import TriangleCounter

STREAM = synthetic(60, 600)
TRIANGLE = [(1, 2), (2, 3), (3, 1)]


def estimate_of(*batch, **options):
    counter = TriangleCounter(**options)
    counter.add(*batch)
    return counter.estimate()


def test_no_edges():
    for estimate in (TriangleCounter().estimate(), estimate_of([]), estimate_of([], [])):
        assert (estimate.triangles, estimate.edges, estimate.nodes) == (0, 0, 0)
        assert (estimate.exact, estimate.high, estimate.transitivity) == (True, 0, 0)
        assert estimate.top() == []
        assert estimate.local().num_rows == 0


def test_a_triangle_with_a_tail():
    estimate = estimate_of([("a", "b"), ("b", "c"), ("c", "a"), ("c", "d")])
    assert (estimate.low, estimate.triangles, estimate.high) == (1, 1, 1)
    assert (estimate.exact, estimate.m, estimate.edges, estimate.nodes) == (True, 1, 4, 4)
    assert estimate.transitivity == 3 / 5
    assert estimate.top(2) == [("a", 1), ("b", 1)]
    rows = {row.pop("node"): row for row in estimate.local().to_pylist()}
    assert rows.keys() == {"a", "b", "c"}
    assert (rows["c"]["degree"], rows["c"]["clustering"]) == (3, 1 / 3)


SHAPES = {
    "generator of pairs": lambda src, dst: [zip(src, dst, strict=True)],
    "lists": lambda src, dst: [src, dst],
    "NumPy rows": lambda src, dst: [np.column_stack([src, dst])],
    "NumPy columns": lambda src, dst: [np.array(src), np.array(dst)],
    "Arrow table": lambda src, dst: [pa.table({"a": src, "b": dst})],
    "Arrow record batch": lambda src, dst: [pa.record_batch({"a": src, "b": dst})],
    "Arrow columns": lambda src, dst: [pa.array(src), pa.chunked_array([dst[:9], dst[9:]])],
    "Arrow dictionaries": lambda src, dst: [pa.array(c).dictionary_encode() for c in (src, dst)],
    "pandas frame": lambda src, dst: [pd.DataFrame({"a": src, "b": dst})],
    "pandas columns": lambda src, dst: [pd.Series(src), pd.Series(dst, dtype="category")],
}


@pytest.mark.parametrize("shape", SHAPES.values(), ids=SHAPES)
@pytest.mark.parametrize("name", [int, "host-{}".format], ids=["integers", "strings"])
def test_every_shape_of_batch(shape, name):
    src, dst = ([name(node) for node in column] for column in zip(*STREAM, strict=True))
    expected = {str(name(node)): count for node, count in igraph_counts(STREAM).items()}
    assert dict(estimate_of(*shape(src, dst)).top(100)) == expected


def test_spellings_of_one_node_are_one_node():
    estimate = estimate_of(
        [(7, "10.0.0.1"), (ipaddress.ip_address("10.0.0.1"), "2001:DB8:0::1"), ("2001:db8::1", "7")]
    )
    assert estimate.top() == [("10.0.0.1", 1), ("2001:db8::1", 1), ("7", 1)]


@pytest.mark.parametrize("options", [{}, {"m": 3, "c": 4}, {"budget": 100}, {"method": "exact"}])
def test_repeats_reversals_and_self_loops_change_no_count(options):
    clean, counter = estimate_of(STREAM, **options), TriangleCounter(**options)
    counter.add([noisy for u, v in STREAM for noisy in ((u, v), (v, u), (u, u))])
    counter.add(STREAM[::-1])
    estimate = counter.estimate()
    assert (estimate.records, estimate.edges) == (3 * len(STREAM), len(STREAM))
    assert estimate.triangles == clean.triangles > 0
    assert estimate.local().equals(clean.local())


def test_assume_distinct_skips_the_filter():
    assert estimate_of(STREAM, m=2, assume_distinct=True) == estimate_of(STREAM, m=2)
    assert estimate_of([*TRIANGLE, (3, 1)], assume_distinct=True).triangles == 2


def test_an_estimate_is_not_changed_by_later_edges():
    counter = TriangleCounter()
    counter.add(TRIANGLE)
    early = counter.estimate()
    counter.add(list(combinations(range(1, 6), 2)))
    assert counter.estimate().triangles == 10
    assert early.top() == [("1", 1), ("2", 1), ("3", 1)]


def test_the_caller_may_reuse_its_arrays():
    src, dst = np.array([1, 2, 3]), np.array([2, 3, 1])
    counter = TriangleCounter(assume_distinct=True)
    counter.add(src, dst)
    src[:] = 9
    assert counter.estimate().triangles == 1


def test_counts_beyond_32_bits():
    # At m = 1 every processor finds every triangle, so a node's sum is c times its count.
    nodes, c = 750, 16_384
    each = math.comb(nodes - 1, 2)
    assert each * c > 2**32
    estimate = estimate_of(*np.triu_indices(nodes, 1), m=1, c=c)
    assert (estimate.triangles, estimate.top(1)) == (math.comb(nodes, 3), [("0", each)])


@pytest.mark.parametrize(
    ("batch", "message"),
    [
        (("a", "b"), "for one edge, write"),
        ((1, 2), "for one edge, write"),
        ((np.int64(1), np.int64(2)), "for one edge, write"),
        ((ipaddress.ip_address("::1"), ipaddress.ip_address("::2")), "for one edge, write"),
        ((None,), "takes a batch, not None"),
        (("edges.txt",), "takes a batch, not 'edges.txt'"),
        ((("ab", "cd"),), "row 0 is not a .* pair: 'ab'"),
        (([(4, 5), (1, 2, 3)],), "row 1 is not a .* pair"),
        ((np.zeros((4, 3), int),), "two columns, not 3"),
        (([4, 5, 6], [5, 6]), "src has 3 rows, but dst has 2"),
        (([(4, 5), (6, None)],), "row 1: None is not a node"),
        (([(4, 5), ("", 6)],), "row 1: '' is not a node"),
        ((pd.Series([4, None]), [5, 6]), "row 1: nan is not a node"),
        ((pa.array(["a", None]), [5, 6]), "row 1: None is not a node"),
        ((np.array([4.5]), [5]), "row 0: 4.5 is not a node"),
    ],
)
def test_a_bad_batch_is_refused_whole(batch, message):
    counter = TriangleCounter()
    counter.add(TRIANGLE)
    with pytest.raises(ValueError, match=message):
        counter.add(*batch)
    assert counter.estimate() == estimate_of(TRIANGLE)


def test_bad_options_are_value_errors():
    with pytest.raises(ValueError, match="exclude each other"):
        TriangleCounter(m=2, budget=100)
    with pytest.raises(ValueError, match="0 or more, not -1"):
        estimate_of(TRIANGLE).top(-1)


def test_the_example_in_the_packages_docstring():
    failed, attempted = doctest.testmod(rept, extraglobs={"rept": rept})
    assert attempted and not failed


def test_counting_imports_no_flink_and_no_kafka():
    program = (
        "import sys, rept; counter = rept.TriangleCounter();"
        f"counter.add({TRIANGLE}); counter.estimate().local(); print(*sys.modules)"
    )
    done = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, check=True
    )
    packages = {module.split(".")[0] for module in done.stdout.split()}
    assert "numba" in packages
    assert not packages & {"pyflink", "py4j", "apache_beam", "kafka"}


@pytest.mark.parametrize("options", [{}, {"m": 1}, {"method": "exact"}, {"memory": "1MB"}], ids=str)
def test_assume_distinct_skips_the_repeat_filter_in_every_mode(options):
    counter = TriangleCounter(assume_distinct=True, **options)
    counter.add([(1, 2), (2, 3), (3, 1), (3, 1)])
    assert counter.estimate().edges == 4
