"""Wrong clocks and open transactions on a real broker, with real time passing."""

import itertools
import time

import pytest
from support.hours import SMALL, START, send, transaction
from support.processes import Run

DAY = 86_400


def mesh(name, second, hosts=5):
    return [
        (f"{name}{a}", f"{name}{b}", second) for a, b in itertools.combinations(range(hosts), 2)
    ]


def triangles(run):
    return sum(window["triangles"] for window in run.windows())


@pytest.mark.long
@pytest.mark.parametrize("live", [True, False])
def test_three_records_far_ahead_and_a_pause_make_nothing_late(live, hasty_broker, tmp_path):
    # In a replay, nothing but the length of the pause tells the three from a real gap.
    idle = "25s" if live else "60s"
    topic, options = hasty_broker.topic(1), ["--window", "10s", "--lateness", "2s", "--idle", idle]
    with Run(tmp_path, topic, *options, *SMALL) as run:
        run.gauges_show(records=0)
        began = time.time()

        def now():
            return time.time() if live else START + time.time() - began

        send(topic, mesh("a", now()))
        run.gauges_show(records=10)
        assert "warning" not in run.stderr
        send(topic, [("wrong", "clock", now() + 200 * DAY)] * 3)
        run.gauges_show(records=13)
        time.sleep(12)
        # A self-loop has no say in the time. It shows that the job has looked after the pause.
        send(topic, [("self", "self", now())])
        run.gauges_show(records=14)
        send(topic, mesh("b", now(), 6) * 4)
        assert run.gauges_show(records=74)["late"] == 0
        run.until(lambda: triangles(run) == 10 + 20, "both meshes")
        if not live:  # a real gap is still crossed
            send(topic, mesh("c", START + 300 * DAY))
            run.until(lambda: triangles(run) == 10 + 20 + 10, "the mesh beyond the gap")
        assert "warning" not in run.stderr


def test_an_open_transaction_is_not_silence(hasty_broker, tmp_path):
    topic, options = hasty_broker.topic(2), ["--window", "5s", "--lateness", "1s", "--idle", "10s"]
    with Run(tmp_path, topic, *options, *SMALL) as run:
        run.gauges_show(records=0)
        with transaction(topic, "brisk") as write:
            write(mesh("a", time.time()))
        run.gauges_show(records=10)
        assert "warning" not in run.stderr
        with transaction(topic, "sluggish") as write:
            write(mesh("b", time.time()) * 3, 1)
            run.gauges_show(open_transaction_age_ms=lambda age: age >= 28_000)
        assert run.gauges_show(records=40)["late"] == 0
        run.until(lambda: triangles(run) == 20, "both meshes")
        (warning,) = [line for line in run.stderr.splitlines() if "warning" in line]
        assert f"{topic.name}, partition 1: the transaction of the producer 'sluggish'" in warning
