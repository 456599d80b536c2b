"""Seeded schedules of producers, brokers and restarts, against the job's account of its topic.

A good record is within the lateness of the true time, and a wrong one is far from it. On a live
stream the true time is the wall clock's. In a replay it runs faster, jumps, and stands still in a
pause, which is then shorter than --idle.
"""

import random
from collections import Counter

import numpy as np
import pytest

from rept._model.edges import SECOND
from rept._model.packing import pack, typed, unpack
from rept._model.settings import Settings
from rept._windows.clock import NEVER
from rept.operators.layout import Layout
from rept.operators.messages import PartitionProgress
from rept.operators.topic_progress import Place, TopicProgress
from rept.operators.topic_view import PartitionView, TopicView

DAY, IDLE, STEPS = 86_400, 25, 90


class Partition:
    def __init__(self):
        self.log, self.read, self.stable = [], 0, 0
        """The log holds (time, whether it is good); a transaction marker is None."""
        self.commits_at = self.sleeps_until = self.good_since_wrong = 0

    def view(self, number):
        tail = self.stable
        while tail and self.log[tail - 1] is None:
            tail -= 1
        return PartitionView(number, 0, tail, self.stable, len(self.log))


class Simulation:
    def __init__(self, seed):
        self.chance = chance = random.Random(seed)
        self.live, self.lateness = seed % 2 == 0, chance.choice([0, 2, 10])
        self.now = self.since = 1_790_000_000.0
        self.true = self.now - (0 if self.live else 900 * DAY)
        self.speed, self.rate = chance.choice([1, 1, 60]), chance.choice([1, 3, 40, 300])
        self.layout = Layout(
            settings=Settings(),
            shards=1,
            topic="edges",
            lateness_seconds=self.lateness,
            idle_seconds=IDLE,
        )
        self.job = TopicProgress(self.layout, None, self.now)
        self.partitions = [Partition() for _ in range(chance.randint(1, 3))]
        self.paused_until = self.down_until = 0
        self.mark, self.latest_good, self.seen = NEVER, NEVER, Counter()

    def happens(self, what, odds):
        happened = self.chance.random() < odds
        self.seen[what] += happened
        return happened

    def produce(self):
        chance = self.chance
        if self.now > self.paused_until + 2 and self.happens("pause", 0.04):
            self.paused_until = self.now + chance.uniform(3, 60 if self.live else IDLE - 5)
        flowing = self.now > self.paused_until
        if not self.live and flowing:
            self.true += self.speed + (9 * DAY if self.happens("gap", 0.01) else 0)
        if self.happens("new partition", 0.01):
            self.partitions.append(Partition())
        for number, partition in enumerate(self.partitions):
            if number and self.happens("idle partition", 0.01):
                partition.sleeps_until = self.now + chance.uniform(10, 80)
            if self.happens("transaction", 0.01) and not partition.commits_at:
                partition.commits_at = self.now + chance.uniform(2, 3 * IDLE)
            if flowing and self.now > partition.sleeps_until:
                self.write(partition)
            if partition.commits_at and self.now >= partition.commits_at:
                partition.log.append(None)
                partition.commits_at = 0
            if not partition.commits_at:
                partition.stable = len(partition.log)

    def write(self, partition):
        chance, count = self.chance, self.chance.randint(1, self.rate)
        behind = np.random.default_rng(chance.getrandbits(32)).uniform(0, self.lateness, count)
        partition.log += [(round((self.true - lag) * SECOND), True) for lag in behind.tolist()]
        partition.good_since_wrong += count
        if self.happens("wrong times", 0.05):
            ahead = chance.choice([-DAY, 3600 * (1 if self.live else 48), 200 * DAY])
            # Only a time that cannot have come yet may be in the majority.
            most = 200 if partition.good_since_wrong > 511 else 3
            if self.live and ahead > DAY:
                most = 2000
            elif partition.good_since_wrong < 4:
                return
            count = chance.choice([1, 3, most])
            partition.log += [(round((self.true + ahead) * SECOND), False)] * count
            partition.good_since_wrong = 0
            if self.happens("wrong times, then a pause", 0.5) and self.now > self.paused_until + 2:
                self.paused_until = self.now + chance.uniform(6, IDLE - 5)

    def consume(self):
        """The view is taken first, and the records of the partitions follow in any order."""
        views = [partition.view(number) for number, partition in enumerate(self.partitions)]
        for number in self.chance.sample(range(len(views)), len(views)):
            if self.chance.random() < 0.9:
                self.deliver(number, self.partitions[number])
        self.job.saw_topic(TopicView(self.now, self.since, views), self.now)
        self.mark = max(self.mark, self.job.mark(self.now))

    def deliver(self, number, partition):
        first, stop = partition.read, min(partition.stable, partition.read + 1500)
        rows = [(at, row) for at, row in enumerate(partition.log[first:stop], first) if row]
        partition.read = stop
        if rows:
            good = [time for _, (time, is_good) in rows if is_good]
            assert min(good, default=self.mark) >= self.mark, "a good record is late"
            self.latest_good = max([self.latest_good, *good])
            times = np.array([time for _, (time, _) in rows])
            read = PartitionProgress(number, rows[0][0], rows[-1][0] + 1, 0, int(times[0]), times)
            self.job.saw_records(read, self.now)
            self.mark = max(self.mark, self.job.mark(self.now))

    def tick(self, seconds=1):
        self.now += seconds
        self.true += seconds * self.live

    def run(self):
        for _ in range(STEPS):
            self.tick()
            self.produce()
            if self.now > self.down_until and self.happens("restart", 0.02):
                self.down_until = self.now + self.chance.uniform(0, 40)
            if self.now - 1 <= self.down_until < self.now:
                stored = typed(unpack(pack(self.job.state())), Place)
                self.job, self.since = TopicProgress(self.layout, stored, self.now), self.now
            if self.now > self.down_until:
                self.consume()
        self.seen["time moved while records flowed"] += self.mark > NEVER
        # One or two records beyond a gap cannot be told from wrong ones, so a few more follow.
        self.partitions[0].log += [(round(self.true * SECOND), True)] * 5
        for partition in self.partitions:
            partition.stable = len(partition.log)
        while any(partition.read < partition.stable for partition in self.partitions):
            self.consume()
        for _ in range(3):
            self.tick(IDLE + self.lateness + 3 * self.speed)
            self.consume()
        return self


@pytest.mark.parametrize(
    # 2541 adds a partition while the job stands still.
    "seeds",
    [[*range(150), 2541], pytest.param(range(150, 3000), marks=pytest.mark.long)],
    ids=len,
)
def test_no_good_record_is_late_and_every_window_closes(seeds):
    seen = Counter()
    for seed in seeds:
        try:
            simulation = Simulation(seed).run()
            assert simulation.mark > simulation.latest_good, "a window stays open"
            assert simulation.job.lost_offsets == 0
        except AssertionError as error:
            raise AssertionError(f"seed {seed}: {error}") from error
        seen += simulation.seen
    assert len(seen) == 9 and min(seen.values()) > len(seeds) / 10
    assert seen["time moved while records flowed"] > 0.7 * len(seeds)
