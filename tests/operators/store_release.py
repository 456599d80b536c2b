"""Writes the archive that test_released_state.py resumes. Run it on the commit that is released:

PYTHONPATH=tests python tests/operators/store_release.py tests/operators/stored/COMMIT.zip.xz
"""

import io
import json
import lzma
import random
import sys
import zipfile
from collections import defaultdict
from unittest.mock import patch

from support.pipeline import frame
from support.stored_cases import pipeline_for, published, send
from support.traffic import LATENESS, START, WINDOW, encoded

MODES = {
    "default": {},
    "budget": {"budget": 300, "c": 2},
    "eta": {"m": 3, "c": 5},
    "exact": {"method": "exact", "c": 3},
    "assume-distinct": {"budget": 300, "c": 2, "assume_distinct": True},
    "memory": {"memory": 256_000, "c": 3},
    "memory-assume-distinct": {"memory": 256_000, "c": 3, "assume_distinct": True},
}
STEPS = {"slide_seconds": 50, "every_seconds": 30}
BUSY = 16
"""The window that outgrows the cap, and alerts. The baseline has learnt from those before."""
CUT = BUSY * WINDOW + 85
# From these seconds on, one channel into each stage stands still. So every stage has heard more
# from one sender than from the other, and holds edges, steps or windows that wait for the slower.
STALLS = {
    ((2, 1), (3, 0)): CUT - 155,
    ((1, 1), (2, 0)): CUT - 100,
    ((0, 1), (1, 0)): CUT - 30,
    ((-1, 0), (0, 1)): CUT - 6,
}
SNAPSHOT_THRESHOLDS = [
    "rept.operators.count._SMALL_LOG_BYTES",
    "rept.operators.capped.backlog._SMALL_BYTES",
]


def traffic(chance):
    """The messages, and the offset at which each second's begin."""
    nodes = [(str(n), f"host-{n}", f"10.0.{n >> 8}.{n & 255}")[n % 3] for n in range(300)]
    messages, offsets = [], []
    for second in range((BUSY + 3) * WINDOW):
        offsets.append(len(messages))
        busy = second // WINDOW == BUSY
        for _ in range(130 if busy else 2):
            ends = chance.sample(nodes[: chance.choice([30, 300, 300]) if busy else 40], 2)
            messages.append(encoded((*ends, START + second - chance.randrange(LATENESS + 1))))
    return messages, offsets


def until_snapshots(pipeline, messages, offsets):
    """Each log then starts with a snapshot, and no message is under way."""
    send(pipeline, messages, 0, offsets[CUT - 15])
    with patch(SNAPSHOT_THRESHOLDS[0], -(10**9)), patch(SNAPSHOT_THRESHOLDS[1], -(10**9)):
        send(pipeline, messages, offsets[CUT - 15], offsets[CUT - 8])
    send(pipeline, messages, offsets[CUT - 8], offsets[CUT])


def until_under_way(pipeline, messages, offsets):
    first, stalled = min(STALLS.values()), defaultdict(list)
    send(pipeline, messages, 0, offsets[first])
    for second in range(first, CUT, 5):
        pipeline.feed(frame([(0, at, messages[at]) for at in range(*offsets[second::5][:2])]))
        pipeline.now += 1
        while any(pipeline.channels.values()):
            for channel in (channel for channel, since in STALLS.items() if second >= since):
                stalled[channel] += pipeline.channels.pop(channel, ())
            pipeline.deliver(1)
    assert all(stalled[channel] for channel in STALLS)
    for channel, envelopes in stalled.items():
        pipeline.channels[channel].extend(envelopes)


def store(archive, name, settings, run_up, messages, offsets):
    pipeline = pipeline_for(settings, messages)
    run_up(pipeline, messages, offsets)
    case = {"settings": settings, "cut": offsets[CUT], "now": pipeline.now}
    case |= {"node_fields": [*pipeline.nodes[0]], "stores": [], "under_way": []}
    for (stage, shard), values in pipeline.stores.items():
        for key, value in values.items():
            archive.writestr(f"{name}/{stage}/{shard}/{key}", value)
            case["stores"].append([stage, shard, key])
    for channel, envelopes in pipeline.channels.items():
        for envelope in envelopes:
            archive.writestr(f"{name}/under way/{len(case['under_way'])}", bytes(envelope))
            case["under_way"].append(channel)

    # The answers are those of stages that never stopped.
    pipeline.output.clear()
    send(pipeline, messages, offsets[CUT], len(messages))
    case["answers"] = answers = published(pipeline, case["node_fields"])
    assert answers["alerts"] or settings.get("assume_distinct"), name
    assert not answers["rejected"], name
    exact = all(window["exact"] for window in answers["windows"])
    assert exact == name.startswith(("default", "exact")), name
    archive.writestr(f"{name}/case.json", json.dumps(case))


def main(path):
    messages, offsets = traffic(random.Random(0))
    with zipfile.ZipFile(plain_zip := io.BytesIO(), "w") as archive:
        archive.writestr("input.jsonl", b"\n".join(messages))
        for mode, options in MODES.items():
            plain = {"window_seconds": WINDOW, **options}
            stepped = plain | STEPS | ({"memory": 2 * plain["memory"]} if "memory" in plain else {})
            for name, settings in ((mode, plain), (f"{mode}-slide-every", stepped)):
                store(archive, f"{name}-snapshots", settings, until_snapshots, messages, offsets)
                store(archive, f"{name}-under-way", settings, until_under_way, messages, offsets)
    # Compressed as a whole, since the cases hold the same edges.
    with lzma.open(path, "xb", preset=8) as file:
        file.write(plain_zip.getvalue())


if __name__ == "__main__":
    main(sys.argv[1])
