import json
import re
import shlex
import signal
import urllib.request

import psutil
import pytest
from support import REPT, json_lines, rept
from support.answers import counted
from support.processes import Background, alive, wait_for

from rept._page.rows import WindowRow
from rept.job.system.processes import free_port


def test_it_alerts_on_the_mesh_listens_on_loopback_and_leaves_nothing(tmp_path):
    (scratch := tmp_path / "tmp").mkdir()
    command = [REPT, "demo", "--json", "--keep", "--seconds", 5]
    with Background(tmp_path, *command, env={"TMPDIR": str(scratch)}) as demo:
        page = demo.said(r"The traffic has ended. See (\S+);")[1]
        windows = json_lines(demo.stdout)
        (alert,) = [window for window in windows if window["alert"]]
        assert len(windows) == 24 and len(alert["alert"]["nodes"]) == 24
        assert f"mesh in the hour of {alert['window_start']}" in demo.stderr
        events = {event["id"]: event for window in windows for event in window["events"]}
        small, large, sweep = events.values()
        assert [*small["signals"]] == ["mesh"] and large["since"] == alert["window_start"]
        assert f"small mesh in the hour of {small['since']}" in demo.stderr
        sweeper = sweep["nodes"][0]["node"]
        assert f"{sweeper} sweeps 254 addresses in the hour of {sweep['since']}" in demo.stderr
        assert "10.2.0.0/24 (254)" in rept(*shlex.split(sweep["explain"])[1:]).stdout

        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        dashboard = re.search(r"dashboard: (\S+)", demo.stderr)[1]
        assert json.load(opener.open(f"{dashboard}/overview"))["jobs-running"] == 1
        assert opener.open(page).status == 200
        rows = json.load(opener.open(f"{page}updates"))["windows"]
        (shown,) = [row for row in map(WindowRow._make, rows) if row.alert]
        assert shown.start < shown.since <= shown.start + 900, "it was caught early"
        listeners = [
            connection.laddr.ip.removeprefix("::ffff:")
            for process in demo.family()
            for connection in process.net_connections()
            if connection.status == psutil.CONN_LISTEN
        ]
        assert len(listeners) > 5 and set(listeners) <= {"127.0.0.1", "::1"}
        assert demo.workers()
        demo.interrupt(signal.SIGINT)
    assert list(scratch.glob("rept-*")) == []


@pytest.mark.long
def test_it_replays_a_file_to_its_end(tmp_path):
    file = tmp_path / "edges.csv"
    rows = (f"{u % 7},{u % 11 + 3},{1767225600 + 100 * u}\n" for u in range(100))
    file.write_text("src,dst,ts\n" + "".join(rows))
    with Background(tmp_path, REPT, "demo", file, "--json", "--seconds", 1) as demo:
        demo.said("Streaming")
        family = demo.family()
        assert json_lines(demo.finish().stdout) == counted(tmp_path, file)[0]
    assert not alive(family)


def test_even_a_kill_of_the_command_alone_ends_its_children(tmp_path):
    with Background(tmp_path, REPT, "broker", "--port", free_port(), "--dir", "data") as broker:
        broker.until(lambda: len(broker.family()) == 4, "the JVM")
        family = broker.family()
        broker.process.kill()
        wait_for(lambda: not alive(family), "the children to end", 10)
