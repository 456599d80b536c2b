"""The capped kernels do what the slow version does, whatever the shards and batches."""

import numpy as np
import pytest
from core.capped import slow
from core.capped.runs import in_shards, mixed_stream, reduced, window_after
from core.streams import synthetic

import rept
from rept._core.capped.filter import CappedFilter, filter_shards
from rept._core.capped.node_sketch import NodeSketch
from rept._counting import count_batches
from rept._model.edges import EdgeBatch
from rept._model.settings import Settings


@pytest.mark.parametrize(
    "options", [{"c": 1}, {"c": 3, "seed": -5}, {"c": 2, "assume_distinct": True}], ids=str
)
def test_against_the_slow_version(options):
    settings, edges = Settings(memory=256_000, **options), mixed_stream(500, 50_000)
    if settings.assume_distinct:
        edges = CappedFilter(Settings(memory=10**8)).add(edges)
        edges.chance = None
    window = window_after(settings, edges)
    window.counters()
    assert window.filter.exact == settings.assume_distinct
    models = slow.processors_after(settings, edges)
    for processor, model in zip(window.sampler.processors, models, strict=True):
        tables, progress, nodes = processor.tables, processor.progress, model.nodes.values()
        assert progress.thinnings == model.thinnings > 5
        assert any(node.tau and not node.halves for node in nodes)
        assert tables.keys.tolist() == list(model.nodes)
        assert tables.keys[tables.neighbour].tolist() == [w for node in nodes for w in node.halves]
        assert tables.degree.tolist() == [node.degree for node in nodes]
        assert tables.tau.tolist() == pytest.approx([node.tau for node in nodes], rel=1e-9)
        assert tables.variance.tolist() == pytest.approx([n.variance for n in nodes], rel=1e-5)
        assert progress.triangles == pytest.approx(model.tau, rel=1e-9)
        assert progress.variance == pytest.approx(model.variance, rel=1e-5)
        everyone = np.ones(len(nodes), bool)
        assert processor.names(everyone) == {k: edges.names[k] for k in model.nodes if k < 0}


@pytest.mark.parametrize(
    ("shards", "batch_size", "restore_every"),
    [(1, 37, None), (2, 1000, 7), (3, 4096, 1), (7, 10**6, None)],
)
def test_one_input_one_answer(shards, batch_size, restore_every):
    settings, edges = Settings(memory=400_000, c=5), mixed_stream(500, 50_000)
    expected = reduced(settings, [window_after(settings, edges).counters()])
    assert not expected[0].exact
    assert in_shards(settings, edges, shards, batch_size, restore_every) == expected


def test_threads_change_nothing():
    settings, edges = Settings(memory=8_000_000), mixed_stream(3000, 200_000)
    one, three = (reduced(settings, [window_after(settings, edges, n).counters()]) for n in (1, 3))
    assert one == three and not one[0].exact


@pytest.mark.parametrize("shards", [2, 7])
def test_shards_can_divide_the_filter(shards):
    settings, edges = Settings(memory=256_000), mixed_stream(500, 50_000)
    edges = EdgeBatch(edges.src, edges.dst, np.arange(len(edges)), edges.names)
    whole, chances, nodes = CappedFilter(settings), {}, NodeSketch(settings.seed)
    for shard in range(shards):
        part = CappedFilter(settings)
        passed = part.add(edges.take(filter_shards(edges, shards) == shard))
        chances |= zip(passed.time.tolist(), passed.chance.tolist(), strict=True)
        nodes.merge(part.nodes.dump())
    passed = whole.add(edges)
    assert chances == dict(zip(passed.time.tolist(), passed.chance.tolist(), strict=True))
    assert nodes.estimate() == whole.nodes.estimate()
    assert not whole.add(edges), "no edge passes twice"


@pytest.mark.parametrize("nodes", [0, 1, 300, 30_000, 60_000, 2_000_000])
def test_the_node_sketch_at_every_size(nodes):
    sketch = NodeSketch(0)
    sketch.add(np.arange(nodes), np.arange(nodes // 2))
    assert sketch.estimate() == pytest.approx(nodes, rel=0.03)


@pytest.mark.parametrize("c", [1, 4, 7])
def test_what_fits_is_counted_exactly(c):
    edges = mixed_stream(200, 5000)
    (capped,), (exact,) = (
        list(count_batches([edges], Settings(c=c, **options)))
        for options in ({"memory": 10**7}, {"method": "exact"})
    )
    assert capped.record == exact.record | {"method": "capped"}
    assert capped.nodes.columns() == exact.nodes.columns()


def test_a_record_is_not_exact_once_the_filter_is_full():
    """A star among few nodes would fit the processor, but not the filter."""
    settings = Settings(memory=256_000, c=1)
    src, dst = np.divmod(np.arange(90 * 75), 75)
    window = window_after(settings, EdgeBatch(src, dst + 100))
    estimate, _ = reduced(settings, [window.counters()])
    assert window.sampler.processors[0].progress.thinnings == 0
    assert (estimate.exact, estimate.m, estimate.triangles) == (False, 2, 0)
    assert estimate.high > 0


def test_the_library_takes_a_size_and_can_be_asked_in_between():
    pairs = synthetic(500, 50_000)
    asked, left_alone = rept.TriangleCounter(memory="300kB"), rept.TriangleCounter(memory=300_000)
    left_alone.add(pairs)
    for start in range(0, len(pairs), 3000):
        asked.add(pairs[start : start + 3000])
        asked.estimate()
    first, second = asked.estimate(), left_alone.estimate()
    assert not first.exact
    assert (first.triangles, first.top(50)) == (second.triangles, second.top(50))
    assert (first.low, first.high) == pytest.approx((second.low, second.high), rel=1e-6)
    with pytest.raises(ValueError, match="at least 256kB"):
        rept.TriangleCounter(memory="100kB")
