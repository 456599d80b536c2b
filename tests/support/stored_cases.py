"""What the writer of a release's stored state shares with the test that resumes it."""

from rept._model.settings import Settings
from rept.operators.layout import Layout
from rept.operators.wire.envelopes import Output
from support.pipeline import Pipeline, frame
from support.releases import digest

BATCH = 250


def pipeline_for(settings, messages):
    options = {"topic": "edges", "lateness_seconds": 20, "until": {0: len(messages)}}
    return Pipeline(Layout(settings=Settings(**settings), shards=2, **options))


def send(pipeline, messages, start, stop):
    for first in range(start, stop, BATCH):
        offsets = range(first, min(first + BATCH, stop))
        pipeline.feed(frame([(0, at, messages[at]) for at in offsets]))
        pipeline.now += 1
        pipeline.deliver()


def published(pipeline, node_fields):
    return {
        "windows": pipeline.windows,
        "running": pipeline.running,
        "alerts": pipeline.output[Output.ALERTS],
        "rejected": pipeline.output[Output.REJECTED],
        "nodes": digest(pipeline.nodes, node_fields),
    }
