import json
import shutil
from datetime import UTC, datetime

import pytest
from playwright.sync_api import Error, sync_playwright

from rept._page.render import render
from rept._page.results import read_results

NEW_YEAR_2026 = 1_767_225_600
BROWSERS = ["chromium", "chromium-browser", "google-chrome", "google-chrome-stable", "chrome"]


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "browser" in item.fixturenames:
            item.add_marker(pytest.mark.browser)


class Records:
    """Made-up records of hourly windows, numbered from the start of 2026."""

    @staticmethod
    def heading(hour):
        start, end = (
            datetime.fromtimestamp(NEW_YEAR_2026 + at * 3600, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
            for at in (hour, hour + 1)
        )
        return {"schema": 1, "window_start": start, "window_end": end}

    def window(self, hour, top=None, risen=None, **changes):
        top = top or {"server": 90.0, f"host-{hour}": 40.0}
        triangles = 1000.0 + hour
        alert = risen and {
            "expected": 300.0,
            "score": 14.2,
            "nodes": [{"node": node, "triangles": 35.0, "expected": 1.5} for node in risen],
        }
        return {
            **self.heading(hour),
            "triangles": triangles,
            "low": triangles - 100,
            "high": triangles + 100,
            "exact": False,
            "records": 90_000,
            "edges": 4000 + hour,
            "nodes": 700,
            "transitivity": 0.012,
            "method": "rept",
            "m": 4,
            "c": 4,
            "seed": 0,
            "top": [{"node": node, "triangles": count} for node, count in top.items()],
            "alert": alert,
            **changes,
        }

    def judged(self, hour, *events, **changes):
        """A window with the fields of the signals, which the releases did not write."""
        signals = {"ready": True, "expected": 990.0, "new_edges": 50, "new_triangles": hour % 3}
        events = [self.heading(hour) | event for event in events]
        return self.window(hour, **signals | {"new_exact": True, "events": events} | changes)

    def event(self, since, hosts, **changes):
        start = self.heading(since)["window_start"]
        return {
            "id": f"event-{since}",
            "status": "firing",
            "silenced": False,
            "since": start,
            "signals": {"mesh": {"value": 9.0, "threshold": 4.0}},
            "summary": f"{len(hosts)} hosts that had not talked before formed 9 triangles",
            "hosts": len(hosts),
            "nodes": [
                {"node": host, "triangles": 6.0, "degree": 14, "new_triangles": 5.0}
                for host in hosts
            ],
            "explain": f"rept explain flows.csv --at {start} --node first",
            **changes,
        }

    def node(self, hour, node, triangles):
        bounds = {"low": triangles / 2, "high": triangles * 2}
        return {**self.heading(hour), "node": node, "triangles": triangles, **bounds}

    @staticmethod
    def write(path, records):
        path.write_text("".join(json.dumps(record) + "\n" for record in records))
        return path


@pytest.fixture
def records():
    return Records()


@pytest.fixture(scope="module")
def browser():
    """The first Chromium that starts: those on PATH, then Playwright's own."""
    failures = []
    with sync_playwright() as playwright:
        # Being on PATH is not enough: Ubuntu's chromium-browser may only say to install a snap.
        for path in [*filter(None, map(shutil.which, BROWSERS)), None]:
            try:
                started = playwright.chromium.launch(executable_path=path)
            except Error as error:
                failures.append(error.message.splitlines()[0])
                continue
            yield started
            started.close()
            return
    pytest.fail(
        "no Chromium starts: run `apt-get install chromium` or `playwright install chromium`\n"
        + "\n".join(failures),
        pytrace=False,
    )


@pytest.fixture
def open_page(browser):
    """Opens an address. A script error, a dialog or a request elsewhere fails the test."""
    contexts, faults = [], []

    def open_page(url, width=1280, **options):
        # Far from UTC, so that a slip into local time shows.
        contexts.append(
            browser.new_context(
                viewport={"width": width, "height": 900}, timezone_id="Asia/Tokyo", **options
            )
        )
        page, own = contexts[-1].new_page(), url.partition("#")[0]
        page.set_default_timeout(15_000)
        page.on("pageerror", faults.append)
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda sent: sent.url.startswith(own) or faults.append(sent.url))
        page.goto(url)
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert faults == []


@pytest.fixture
def saved(tmp_path, records, open_page):
    """Opens the saved page of these records, offline."""

    def saved(lines, title="", **options):
        results = read_results([records.write(tmp_path / "results.jsonl", lines)])
        path = tmp_path / "page.html"
        path.write_text(render(results, title), encoding="utf-8")
        return open_page(path.as_uri(), offline=True, **options)

    return saved
