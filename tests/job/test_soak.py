"""Ten minutes of a live stream, with every fault of Kafka that the job knows of, and kills."""

import contextlib
import itertools
import random
import threading
import time
from collections import Counter

import pytest
from support.broker import encoded
from support.hours import transaction, unlearned, windows_of
from support.processes import Run
from support.relay import END_TXN, Relay

SECONDS, WINDOW, DAY = 600, 10, 86_400


class Traffic(threading.Thread):
    """Sends records of the present to partitions 0 and 1, unless it is paused."""

    def __init__(self, topic):
        super().__init__(daemon=True)
        self.topic, self.chance, self.sent = topic, random.Random(1), []
        self.paused, self.stopping = threading.Event(), threading.Event()

    def row(self):
        return (*map(str, self.chance.sample(range(30), 2)), time.time() - self.chance.random())

    def run(self):
        with self.topic.producer() as producer:
            while not self.stopping.wait(0.02):
                if not self.paused.is_set():
                    row, partition = self.row(), self.chance.randrange(2)
                    future = producer.send(self.topic.name, encoded(row), partition=partition)
                    self.sent.append((row, future))


class Soak:
    """Each fault is a method. They hold their fault for a time, so they sleep."""

    def __init__(self, folder, broker, relay, stack):
        self.folder, self.relay, self.stack, self.topic = folder, relay, stack, broker.topic(3)
        self.traffic, self.extra, self.deleted = Traffic(self.topic), [], []
        (config := folder / "client.properties").write_text("transaction.timeout.ms=20000\n")
        self.options = ["--brokers", relay.address, "--kafka-config", config, "--sensitivity", 0]
        self.options += ["--window", f"{WINDOW}s", "--lateness", "5s", "--idle", "8s"]
        self.options += ["--checkpoint-interval", "3s", "--shards", 2]
        self.parallelism = itertools.cycle([1, 2])

    def start(self, *options):
        options = [*self.options, "--parallelism", next(self.parallelism), *options]
        self.run = self.stack.enter_context(Run(self.folder, self.topic, *options))

    def goes_on(self):
        before = len(self.run.windows())
        self.run.until(lambda: len(self.run.windows()) > before, "another window")

    def kill(self):
        self.run.kill()
        self.start()

    def wrong_clock(self):
        self.traffic.paused.set()
        rows = [("wrong", "clock", time.time() + 200 * DAY)] * 3
        self.topic.send(*((partition, row) for partition in (0, 1) for row in rows))
        self.extra += rows * 2
        time.sleep(12)
        self.traffic.paused.clear()

    def open_transaction(self):
        with transaction(self.topic, f"soak-{len(self.extra)}") as write:
            write(rows := [self.traffic.row() for _ in range(30)], 2)
            time.sleep(20)
        self.extra += rows

    def retention(self):
        self.run.kill()
        time.sleep(5)
        *_, last = (future.get(30) for _, future in self.traffic.sent[-50:])
        self.topic.delete_before({last.partition: last.offset})
        self.deleted.append(time.time())
        self.start()

    def lost_commit(self):
        self.relay.withheld = {END_TXN}
        self.run.until(self.relay.caught.is_set, "a commit")
        self.run.kill()
        self.relay.let_through()
        time.sleep(22)
        self.start()


@pytest.mark.long
def test_each_window_is_published_once_and_is_right_or_marked(hasty_broker, tmp_path):
    with contextlib.ExitStack() as stack:
        soak = Soak(tmp_path, hasty_broker, stack.enter_context(Relay(hasty_broker)), stack)
        faults = [soak.kill, soak.wrong_clock, soak.open_transaction, soak.retention]
        faults.append(soak.lost_commit)
        chance, done, deadline = random.Random(0), Counter(), time.monotonic() + SECONDS
        soak.traffic.start()
        stack.callback(soak.traffic.stopping.set)
        soak.start()
        while time.monotonic() < deadline:
            fault = chance.choice([f for f in faults if done[f] == min(done[g] for g in faults)])
            soak.goes_on()
            fault()
            done[fault] += 1
        soak.traffic.stopping.set()
        soak.traffic.join()
        soak.run.kill()
        soak.start("--until-end")
        soak.run.finish()

    rows = [row for row, _ in soak.traffic.sent] + soak.extra
    expected = windows_of(tmp_path, rows, "--window", f"{WINDOW}s")
    published = soak.topic.records("global")
    marked = [window for window in published if not window["complete"]]
    print(f"{len(published)} windows, {len(marked)} incomplete; {[*done.values()]} of each fault")
    assert [w["window_start"] for w in published] == [w["window_start"] for w in expected]
    wanted = unlearned(expected)
    assert [w for w in unlearned(published) if w["complete"] and w not in wanted] == []
    assert len(done) == len(faults) and 0 < len(marked) <= 5 * len(soak.deleted)
    first_loss = published.index(marked[0])
    assert published[:first_loss] == expected[:first_loss]
    assert {record["reason"] for record in soak.topic.records("rejected")} == {"lost"}
