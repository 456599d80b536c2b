"""Results of the released commit, as literals.

Stored edges were sampled by the node keys and the hashes. A change to either shows here, and would
make every stored state wrong.
"""

import pytest

from rept import TriangleCounter

SPELLINGS = ["{}", "10.0.0.{}", "2001:db8::{:x}", "host-{}"]
NAMES = [SPELLINGS[node % 4].format(node) for node in range(1, 101)]
PAIRS = [
    (NAMES[u], NAMES[v]) for u in range(100) for v in range(u) if (u * u + 3 * u * v + v) % 7 < 3
]
# The options and the seed; then m, the estimate with its interval, and the leading node.
RESULTS = [
    ({"m": 4, "c": 2}, 0, (4, 11792.0, 10385.054, 13336.3705, "2001:db8::32", 1264.0)),
    ({"m": 4, "c": 2}, 7, (4, 12928.0, 11393.6014, 14611.4186, "2001:db8::16", 1488.0)),
    ({"m": 4, "c": 4}, 0, (4, 11692.0, 11327.7753, 12064.9545, "2001:db8::16", 1020.0)),
    ({"m": 4, "c": 4}, 7, (4, 11940.0, 11571.9027, 12316.8267, "2001:db8::16", 1060.0)),
    ({"m": 4, "c": 6}, 0, (4, 11660.3194, 11308.029, 12020.7939, "2001:db8::16", 1016.8044)),
    ({"m": 4, "c": 6}, 7, (4, 11980.6387, 11622.4477, 12347.0622, "2001:db8::16", 1071.9254)),
    ({"budget": 200, "c": 2}, 0, (16, 11456.0, 9235.7681, 14051.8768, "2001:db8::32", 1816.0)),
    ({"budget": 200, "c": 2}, 7, (16, 11010.0, 8824.65, 13573.7249, "host-43", 1432.0)),
    ({"method": "exact", "c": 3}, 0, (1, 11928.0, 11928.0, 11928.0, "host-15", 995.0)),
    ({"method": "exact", "c": 3}, 7, (1, 11928.0, 11928.0, 11928.0, "host-15", 995.0)),
    ({}, 0, (1, 11928.0, 11928.0, 11928.0, "host-15", 995.0)),
]


@pytest.mark.parametrize(("options", "seed", "expected"), RESULTS)
def test_an_estimate_is_what_the_release_gave(options, seed, expected):
    counter = TriangleCounter(seed=seed, **options)
    counter.add(PAIRS)
    found = counter.estimate()
    assert (found.m, found.triangles, found.low, found.high, *found.top(1)[0]) == expected
