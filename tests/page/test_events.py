"""The page's events, and the way to them from the manual's commands."""

import os
import re
import subprocess
from pathlib import Path

from playwright.sync_api import expect
from support import REPT, ROOT, planted
from support.charts import plotted

from rept._page.server import LivePage

MARKUP = "<img src=x onerror=alert(1)>"


def pasted(commands, folder):
    path = f"{Path(REPT).parent}{os.pathsep}{os.defpath}"
    options = {"cwd": folder, "env": os.environ | {"PATH": path}, "capture_output": True}
    done = subprocess.run(["sh", "-ec", commands], text=True, **options)
    assert done.returncode == 0, done.stderr
    return done


def page_by_the_manual(rows, folder):
    commands = re.search(
        r"```sh\n(rept count (\S+).*?)```", (ROOT / "docs/page.md").read_text(), re.S
    )
    (folder / commands[2]).parent.mkdir(exist_ok=True)
    planted.csv_of(folder / commands[2], rows)
    assert "warning" not in pasted(commands[1], folder).stderr
    return (folder / "page.html").as_uri()


def test_the_manuals_commands_make_a_page_whose_command_runs(tmp_path, open_page):
    rows = [(*pair, planted.START + 300 * at) for at in range(240) for pair in planted.mesh("u", 3)]
    rows += planted.during(15, planted.mesh("peer", 12), range(60))
    page = open_page(page_by_the_manual(rows, tmp_path), offline=True)
    assert "peer-11: 55 triangles" in pasted(page.locator(".command").inner_text(), tmp_path).stdout
    expect(page.locator("#event-summary")).to_contain_text("12 hosts that had not talked before")
    expect(page.locator("#event-hosts .name")).to_have_count(12)
    assert max(filter(None, plotted(page, "fresh"))) == 220


def test_the_manuals_commands_make_a_page_without_any_triangle(tmp_path, open_page):
    rows = planted.during(0, planted.sweep("a", 5))
    page = open_page(page_by_the_manual(rows, tmp_path), offline=True)
    expect(page.locator("#host-note")).to_have_text("No host was in a triangle in any window.")
    expect(page.locator("#learning")).to_contain_text("Still learning")


def story(records):
    """An event that ends, a silenced one, and one that still fires."""
    ended = records.event(13, ["a", "b", MARKUP], summary=MARKUP)
    backup = records.event(20, ["backup"], silenced=True)
    firing = records.event(22, ["x", "y"])
    events = {
        13: [ended],
        14: [ended],
        15: [ended | {"status": "resolved", "reason": "ended"}],
        20: [backup],
        21: [backup | {"status": "resolved", "reason": "ended", "silenced": False}],
        22: [firing],
        23: [firing],
    }
    learning = {"ready": False, "expected": None, "new_triangles": None}
    return [
        records.judged(hour, *events.get(hour, []), **(learning if hour < 12 else {}))
        for hour in range(24)
    ]


def test_the_page_leads_with_what_who_since_when_and_whether_it_goes_on(saved, records):
    page = saved(story(records))
    events = page.locator(".event")
    expect(events.locator(".state")).to_have_text(["Still firing", "Silenced", "Ended"])
    expect(page.locator("#event-time")).to_contain_text("Since 2026-01-01 22:00")
    expect(page.locator("#event-hosts .name")).to_have_text(["x", "y"])
    expect(page.locator("#learning")).to_be_hidden()
    opacity = events.evaluate_all("all => all.map(each => getComputedStyle(each).opacity)")
    assert float(opacity[1]) < float(opacity[2])
    assert plotted(page, "triangles", "alerts") == [1013, 1014, 1022, 1023]
    assert plotted(page, "triangles", "silenced") == [1020]
    assert plotted(page, "triangles", "usual") == [None] * 12 + [990] * 12
    assert plotted(page, "fresh") == [None] * 12 + [0, 1, 2] * 4

    events.last.click()
    page.reload()
    expect(page.locator("#event-time")).to_contain_text("2026-01-01 13:00 to 15:00")
    expect(page.locator("#event-summary")).to_have_text(MARKUP)
    expect(page.locator(".command")).to_contain_text("flows.csv --at 2026-01-01T13:00:00Z")
    expect(page.locator("#window-time")).to_have_text("2026-01-01 13:00 to 14:00")
    page.locator("#event-hosts button").last.click()
    expect(page.locator("#host-name")).to_have_text(MARKUP)
    page.keyboard.press("Home")
    expect(page.locator("#window-learning")).to_be_visible()


def test_a_live_event_fires_early_and_ends(records, open_page):
    event = records.event(1, ["a", "b"])
    with LivePage(0) as live:
        live.add_window(records.judged(0, ready=False))
        page = open_page(live.url)
        expect(page.locator("#learning")).to_be_visible()
        for minute in (10, 20):
            live.add_window(records.judged(1, event, until=f"2026-01-01T01:{minute}:00Z"))
        expect(page.locator(".event .state")).to_have_text(["Firing"])
        expect(page).to_have_title("(1) rept")
        live.add_window(records.judged(1, event))
        live.add_window(records.judged(2, event | {"status": "resolved", "reason": "ended"}))
        expect(page.locator(".event .state")).to_have_text(["Ended"])
        expect(page.locator("#event-time")).to_contain_text("raised at 01:10")


def test_on_a_phone_the_events_come_first_and_the_counts_show(saved, records):
    page = saved(story(records), width=390, has_touch=True, is_mobile=True)
    expect(page.locator("#host-readout")).to_be_visible()
    for readout in page.locator("p.readout").all():
        assert readout.evaluate("it => 0 < it.scrollWidth && it.scrollWidth <= it.clientWidth")
    tops = page.locator("main .card").evaluate_all("all => all.map(card => card.offsetTop)")
    assert page.locator("#events").evaluate("card => card.offsetTop") == min(tops)
    assert page.evaluate("document.documentElement.scrollWidth") == 390
