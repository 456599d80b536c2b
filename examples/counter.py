"""Count the triangles of a small graph in this process. It needs neither Java nor Kafka.

Run it with: python examples/counter.py
"""

from itertools import combinations

import rept

counter = rept.TriangleCounter()

# Clients that talk only to a server make no triangle.
counter.add([(f"client-{number}", "server") for number in range(100)])
# Five peers that all talk to each other make ten. Reversed pairs and repeats change nothing.
mesh = list(combinations([f"peer-{number}" for number in range(5)], 2))
counter.add(mesh)
counter.add([(dst, src) for src, dst in mesh])

estimate = counter.estimate()
error = "exact" if estimate.exact else f"{estimate.low:.0f} to {estimate.high:.0f}"
print(f"{estimate.triangles:.0f} triangles ({error}) among {estimate.edges} edges")
for host, triangles in estimate.top(3):
    print(f"{host} is in {triangles:.0f}")
