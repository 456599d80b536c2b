"""Synthetic hours of traffic with one planted mesh, sent to a job a part at a time."""

import numpy as np

from rept._core.order import joined
from rept._formats.writer import json_lines
from rept._model.edges import SECOND
from rept._synthetic import traffic
from rept.job.flink.rest import request
from rept.job.kafka.producer import packed
from support.answers import by_place, counted
from support.hours import whole
from support.processes import Run

START, HOURS, MESH_HOUR = 1_767_571_200, 17, 15


class Story:
    """One job's topic, filled up to a given hour at a time."""

    def __init__(self, folder, broker, options):
        hours = traffic(START, HOURS, {MESH_HOUR: 28}, seed=3, repeats=2)
        packets = joined([hour.packets for hour in hours])
        self.packets = packets.take(np.argsort(packets.time, kind="stable"))
        self.folder, self.options, self.file = folder, options, folder / "packets.jsonl"
        self.file.write_bytes(json_lines(self.packets)[0].tobytes())
        self.topic, self.sent = broker.topic(2), 0

    def start(self, stack, *options, **more):
        # The pauses of the story are no silence, however slow the machine.
        options = [*self.options, "--checkpoint-interval", "3s", "--idle", "1h", *options]
        self.run = stack.enter_context(Run(self.folder, self.topic, *options, **more))

    def send_until(self, hour):
        stop = int(np.searchsorted(self.packets.time, (START + hour * 3600) * SECOND))
        self.topic.send(*packed(self.packets.take(slice(self.sent, stop)), 2))
        self.sent, self.hour = stop, hour

    def closed_windows(self):
        return int(self.hour)

    def catch_up(self, **expected):
        """Wait until the job has read all that was sent, and its event time has followed."""
        self.run.gauges_show(
            records=self.sent,
            closed_windows=self.closed_windows(),
            stored_edges=lambda edges: edges > 0,
            **expected,
        )

    def checkpoints(self):
        job = self.run.job
        return request(job.cluster, f"/jobs/{job.id}/checkpoints")["counts"]

    def await_checkpoint(self):
        """Wait for a checkpoint that holds the open window, as a crash test needs."""
        self.catch_up()
        counts = self.checkpoints()
        begun = counts["completed"] + counts["in_progress"]
        self.run.until(lambda: self.checkpoints()["completed"] > begun, "a checkpoint")

    def before_crash(self, checkpoint_hour, crash_hour):
        self.send_until(checkpoint_hour)
        self.await_checkpoint()
        self.send_until(crash_hour)

    def finish(self):
        """Send the rest, and wait for every window but the last, which stays open."""
        self.send_until(HOURS)
        self.run.until(lambda: len(self.topic.records("global")) >= HOURS - 1, "the windows")

    def check_published(self, hours=HOURS - 1):
        """Each record of the first `hours` windows is there once, and equals `rept count`'s."""
        windows, nodes = counted(self.folder, self.file, *self.options)
        starts = [window["window_start"] for window in windows[:hours]]
        assert windows[MESH_HOUR]["alert"]
        assert whole(self.topic.records("global")) == windows[:hours]
        assert by_place(self.topic.records("local")) == [
            node for node in nodes if node["window_start"] in starts
        ]
        assert whole(self.topic.records("alerts")) == [w for w in windows[:hours] if w["alert"]]
        assert self.topic.records("rejected") == []
