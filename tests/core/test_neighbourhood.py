import random
import tracemalloc

import numpy as np
import pytest
from support.meshes import by_igraph

from rept._core.neighbourhood import Neighbourhood
from rept._model.edges import EdgeBatch
from rept._model.folded import with_counts
from rept._model.nodes import keys_of
from rept._output.edge_files import iso_times


def batch(rows):
    src, dst, time = zip(*rows, strict=True)
    (src, names), (dst, more) = keys_of(src), keys_of(dst)
    return EdgeBatch(src, dst, np.array(time), names | more)


def mesh_of(hosts, batches):
    neighbourhood = Neighbourhood(hosts)
    for edges in batches:
        neighbourhood.add(edges)
    mesh = neighbourhood.mesh()
    neighbourhood.close()
    return mesh


def listed(mesh):
    ends = ([mesh.names[node] for node in end] for end in (mesh.src, mesh.dst))
    return list(zip(*ends, mesh.triangles, iso_times(mesh.first_seen), mesh.records, strict=True))


@pytest.mark.parametrize("named", [1, 2, 7, 64, 65, 150])
def test_it_agrees_with_igraph_in_any_order(named):
    chance = random.Random(named)
    nodes = [name for n in range(70) for name in (str(n), f"10.0.0.{n}", f"host-{n}")]
    rows = [(*chance.sample(nodes, 2), chance.randrange(500)) for _ in range(4000)]
    hosts, meshes = [*chance.sample(nodes, named), "absent"], []
    for size in (4000, 37):
        chance.shuffle(rows)
        meshes.append(mesh_of(hosts, (batch(rows[at : at + size]) for at in range(0, 4000, size))))
    edges, again = map(listed, meshes)
    assert edges and edges == again == sorted(edges, key=lambda edge: edge[3])
    assert {frozenset(edge[:2]): edge[2:] for edge in edges} == by_igraph(rows, hosts)
    pairs = {frozenset(row[:2]) for row in rows}
    assert meshes[0].contacts == [sum(host in pair for pair in pairs) for host in hosts]


def test_a_host_is_the_same_however_it_is_spelled():
    rows = [("2001:db8::1", "a", 1), ("a", "b", 2), ("b", "2001:db8::1", 3)]
    mesh = mesh_of(["2001:0DB8:0::1", "[2001:db8::1]"], [batch(rows)])
    assert (mesh.names[: mesh.named], mesh.total) == (["2001:db8::1"], 1)


def test_a_folded_row_counts_its_records():
    rows = batch([("a", "b", 1), ("b", "c", 2), ("c", "a", 3)])
    mesh = mesh_of(["a"], [with_counts(rows, np.array([5, 1, 7])), rows])
    assert mesh.records.tolist() == [6, 2, 8]


def test_memory_does_not_follow_the_rest_of_the_window():
    def batches(count):
        yield batch([("1", "2", 0), ("2", "3", 0)])
        for start in range(10, count << 15, 1 << 15):
            others = np.arange(start, start + (1 << 15))
            yield EdgeBatch(others, np.full(len(others), 2), others)
        yield batch([("3", "1", 0)])

    mesh_of(["1"], batches(1))
    tracemalloc.start()
    assert mesh_of(["1"], batches(64)).total == 1
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8e6  # of 50 MB of records
