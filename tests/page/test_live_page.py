"""The live page and its server."""

import http.client
import json
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect
from support import REPT
from support.broker import Broker
from support.processes import Background

from rept._model.errors import ReptError
from rept._page.server import LivePage

SCRIPT = "<script>alert(1)</script>"


def get(live, path, **headers):
    connection = http.client.HTTPConnection("127.0.0.1", urlsplit(live.url).port, timeout=10)
    connection.request("GET", path, headers=headers)
    with connection.getresponse() as response:
        return response.status, response.read()


def ask(live, path):
    status, body = get(live, path)
    assert status == 200
    return json.loads(body)


def test_an_open_page_follows_the_stream(records, open_page):
    with LivePage(0) as live:
        live.follow(time.monotonic)
        page = open_page(live.url)
        expect(page.get_by_text("No window has closed yet")).to_be_visible()
        expect(page.locator("#status")).to_have_text("Live")

        live.add_window(records.window(0))
        expect(page.locator("#window-triangles")).to_have_text("1,000")
        expect(page.locator("#empty")).to_be_hidden()

        live.add_window(records.window(1, risen=[SCRIPT]))
        expect(page.locator("#risen .name")).to_have_text([SCRIPT])
        expect(page.locator("#host-note")).to_contain_text("Known in 1 of 2 windows")

        live.add_nodes([records.node(0, SCRIPT, 4), records.node(1, SCRIPT, 35)])
        expect(page.locator("#host-note")).to_contain_text("In a triangle in 2 of 2 windows")
        assert page.evaluate("charts.host.plot.data.find(t => t.name == 'line').y") == [4, 35]

        page.get_by_label("Earlier window").click()
        live.add_window(records.window(2, risen=["other"]))
        expect(page.locator(".event")).to_have_count(2)
        expect(page.locator("#window-triangles")).to_have_text("1,000")
        line = page.evaluate("charts.triangles.plot.data.find(t => t.name == 'line').y")
        assert line == [1000, 1001, 1002]


def test_an_open_page_outlives_a_restart_of_the_server(records, open_page):
    with LivePage(0) as live:
        live.add_window(records.window(0))
        live.add_window(records.window(1))
        page = open_page(live.url)
        expect(page.locator("#summary")).to_contain_text("2 windows")
    expect(page.locator("#status")).to_have_text("Disconnected")
    expect(page.locator("#window-triangles")).to_have_text("1,001")
    with LivePage(urlsplit(live.url).port) as again:
        again.follow(time.monotonic)
        again.add_window(records.window(7))
        expect(page.locator("#summary")).to_contain_text("1 window of")
        expect(page.locator("#status")).to_have_text("Live")


def test_updates_hold_only_what_is_new(records):
    with LivePage(0) as live:
        live.add_window(records.window(0))
        live.add_window(records.window(1))
        first = ask(live, "/updates")
        since = f"/updates?session={first['session']}&revision={first['revision']}"
        assert ask(live, since)["windows"] == []
        live.add_window(records.window(0, triangles=5))
        assert [window[2] for window in ask(live, since)["windows"]] == [5]
        assert len(ask(live, "/updates")["windows"]) == 2


def test_the_oldest_results_make_room(records):
    with LivePage(0, most_windows=5, most_node_records=7) as live:
        for hour in range(20):
            live.add_window(records.window(hour))
            live.add_nodes([records.node(hour, node, hour) for node in "abc"])
        live.add_nodes([records.node(17, "late", 1)])
        assert sorted(row[2] for row in ask(live, "/updates")["windows"]) == [*range(1015, 1020)]
        history = ask(live, "/history?node=%22a%22")
        assert len(history["covered"]) == 2
        assert history["points"][1::4] == [18, 19]


def test_threads_may_feed_and_read_at_once(records):
    def work(hour):
        live.add_window(records.window(hour))
        live.add_nodes([records.node(hour, "a", 1)])
        ask(live, "/updates")

    with LivePage(0) as live, ThreadPoolExecutor(4) as pool:
        list(pool.map(work, range(100)))
        assert len(ask(live, "/updates")["windows"]) == 100
        assert len(ask(live, "/history?node=%22a%22")["covered"]) == 100


def test_it_answers_on_loopback_under_its_own_name_only():
    with LivePage(0) as live:
        assert live._server.socket.getsockname()[0] == "127.0.0.1"
        assert get(live, "/", Host="localhost:9000")[0] == 200
        assert get(live, "/", Host="rebound.invalid")[0] == 403
        assert get(live, "/updates", Host="localhost.invalid")[0] == 403


def test_bad_requests_get_a_status_and_print_nothing(capfd):
    with LivePage(0) as live:
        assert get(live, "/page.js")[0] == 404
        assert get(live, "/updates?revision=x")[0] == 400
        assert get(live, "/history")[0] == 400
    assert capfd.readouterr().err == ""


def test_a_taken_port_is_one_clear_line():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with pytest.raises(ReptError, match=f"port {port}: Address already in use"), LivePage(port):
            pass


def test_a_record_of_a_newer_schema_is_refused(records):
    with LivePage(0) as live, pytest.raises(ReptError, match="expected schema 1, found 2"):
        live.add_window(records.window(0, schema=2))


def test_the_open_window_grows_and_its_early_alerts_are_one_event(records, open_page):
    def running(minute, triangles, risen=None):
        return records.window(
            1, risen=risen, triangles=triangles, until=f"2026-01-01T01:{minute}:00Z"
        )

    def drawn(name):
        return page.evaluate(f"charts.triangles.plot.data.find(t => t.name == '{name}').y")

    with LivePage(0) as live:
        page = open_page(live.url)
        live.add_window(records.window(0))
        live.add_window(running(10, 40))
        expect(page.locator("#window-open")).to_have_text("Still open: counted until 01:10.")
        assert (drawn("line"), drawn("open")) == ([1000], [40])

        for minute in range(11, 50):
            live.add_window(running(minute, 10 * minute, risen=["a", "b", "c"]))
        expect(page.locator("#summary")).to_contain_text("open window: 490 triangles until 01:49")
        expect(page.locator("#event-time")).to_contain_text("raised at 01:11")
        expect(page.locator(".event")).to_have_count(1)

        live.add_window(records.window(1, risen=["a", "b", "c"]))
        live.add_window(running(59, 590))  # from a job that was started afresh
        expect(page.locator("#alert-text")).to_have_text(
            "Alert. Expected 300, score 14.2. First raised at 01:11."
        )
        expect(page.locator("#window-open")).to_be_hidden()
        assert (drawn("line"), drawn("open")) == ([1000, 1001], [])


def test_overlapping_windows_are_one_line_and_one_event(records, open_page):
    with LivePage(0) as live:
        for quarter in range(12):
            live.add_window(records.window(quarter / 4, risen=["a"] * (4 <= quarter < 8) or None))
        page = open_page(live.url)
        expect(page.locator("#summary")).to_contain_text(
            "12 windows of 1h, starting every 15m · 1 alert"
        )
        expect(page.locator(".event")).to_have_count(1)
        line = page.evaluate("charts.triangles.plot.data.find(t => t.name == 'line').y")
        assert line == [1000 + quarter / 4 for quarter in range(12)]


def test_a_hung_server_is_not_live_and_the_host_card_says_why(records, open_page):
    with LivePage(0) as live:
        live.add_window(records.window(0))
        live.add_window(records.window(1))
        live.add_nodes([records.node(0, "server", 90), records.node(1, "server", 90)])
        page = open_page(live.url)
        expect(page.locator("#host-note")).to_contain_text("In a triangle in 2 of 2")
        with live._feed._lock:  # it still takes connections, and answers none
            expect(page.locator("#status")).to_have_text("Disconnected", timeout=15_000)
            page.locator("#top").get_by_text("host-1").click()
            expect(page.locator("#host-note")).to_contain_text("The server does not answer")
        expect(page.locator("#host-note")).to_contain_text("In a triangle in 1 of 2")


def test_it_is_live_only_while_kafka_has_answered_lately(open_page):
    with LivePage(0, demo=True) as live:
        page = open_page(live.url)
        expect(page.locator("#empty")).to_contain_text("There is nothing else to run")
        expect(page.locator("#status")).to_have_text("Starting")
        live.follow(time.monotonic)
        expect(page.locator("#status")).to_have_text("Live")
        live.follow(lambda: time.monotonic() - 75)
        expect(page.locator("#status")).to_have_text("Kafka is not answering")
        expect(page.locator("#trouble")).to_contain_text("75 s")


@pytest.mark.long
def test_watch_is_not_live_while_its_broker_hangs_or_is_down(records, open_page, tmp_path):
    def status_becomes(text):
        expect(page.locator("#status")).to_have_text(text, timeout=60_000)

    (broker := Broker(tmp_path)).start()
    try:
        broker.topic(1, "rept.local")
        broker.topic(1, "rept.global").send((0, json.dumps(records.window(0)).encode()))
        command = [REPT, "watch", "--brokers", broker.address, "--serve", 0]
        with Background(tmp_path / "watch", *command) as watch:
            page = open_page(watch.said(r"Page: (\S+)")[1])
            status_becomes("Live")
            for process in (family := broker.process.family()):
                process.suspend()
            status_becomes("Kafka is not answering")
            for process in family:
                process.resume()
            status_becomes("Live")
            broker.process.kill()
            status_becomes("Kafka is not answering")
            broker.start()
            status_becomes("Live")
    finally:
        broker.process.kill()
