"""The saved page in Chromium, offline."""

import io

import numpy as np
from matplotlib.image import imread
from playwright.sync_api import expect
from support import rept
from support.charts import drag, hours_shown, plotted, position

from rept._alerts.baseline import WARM_UP
from rept._page import render as rendering
from rept._page.chart_library import chart_library

INCOMPLETE = 0x9A, 0x62, 0x00


def day(records):
    return [
        records.window(hour, risen=["peer-1", "peer-2"] if hour == 17 else None)
        for hour in range(24)
    ]


def plotted_host(page):
    return plotted(page, "host")


def pixels(page, chart, red, green, blue):
    """How many of a chart's pixels on the screen have about this colour."""
    image = imread(io.BytesIO(page.locator(f"#{chart}-chart").screenshot()))[..., :3] * 255
    return (np.abs(image - [red, green, blue]) < 8).all(axis=2).sum()


def test_from_edges_to_a_page_that_names_the_mesh(tmp_path, open_page):
    edges = [(u, v, hour) for hour in range(20) for u, v in ("ab", "bc", "ca")]
    edges += [(f"peer{u}", f"peer{v}", 15) for u in range(12) for v in range(u)]
    lines = (f"{u},{v},{1_767_225_600 + hour * 3600}\n" for u, v, hour in edges)
    (tmp_path / "edges.csv").write_text("src,dst,ts\n" + "".join(lines))
    counted = rept("count", "edges.csv", "--json", "--local", "hosts.jsonl", cwd=tmp_path)
    done = rept("report", "-", "hosts.jsonl", "-o", "a.html", input=counted.stdout, cwd=tmp_path)
    assert done.stderr == "Wrote a.html: 20 windows, 1 event\n"

    page = open_page((tmp_path / "a.html").as_uri(), offline=True)
    expect(page.locator("#window-triangles")).to_have_text("221")
    assert set(page.locator("#risen .name").all_inner_texts()) == {f"peer{u}" for u in range(12)}
    assert plotted_host(page) == [0] * 15 + [55] + [0] * 4


def test_an_earlier_releases_results_open_on_the_latest_alert_with_every_chart_drawn(
    saved, records
):
    # Twice the resolution, at which a thin line has pixels of its pure colour.
    page = saved(day(records), device_scale_factor=2)
    expect(page.locator("#summary")).to_contain_text("24 windows of 1h · 1 alert")
    expect(page.locator("#window-time")).to_have_text("2026-01-01 17:00 to 18:00")
    expect(page.locator("#window-error")).to_contain_text("95% interval 917 to 1,117")
    expect(page.locator("#alert-text")).to_contain_text("Expected 300, score 14.2")
    expect(page.locator("#risen .name")).to_have_text(["peer-1", "peer-2"])
    expect(page.locator("#event-summary")).to_have_text("1,017 triangles, against an expected 300")
    expect(page.locator(".command")).to_have_count(0)
    expect(page.locator("#event-no-command")).to_be_visible()
    assert pixels(page, "triangles", 0xD6, 0xE2, 0xF5) > 4 * 15_000, "the band is filled"
    assert pixels(page, "triangles", 0xCF, 0x35, 0x27) > 4 * 30, "the alert is marked"
    assert pixels(page, "edges", 0x0F, 0x85, 0x78) > 4 * 200
    assert pixels(page, "nodes", 0x0F, 0x85, 0x78) > 4 * 200
    assert page.locator("#triangles-chart .xtick").first.text_content() == "00:001 Jan", "in UTC"
    assert pixels(page, "triangles", *INCOMPLETE) == 0
    assert "incomplete" not in page.locator("body").inner_text().lower()


def test_an_incomplete_window_is_marked_everywhere(saved, records):
    lines = [{**line, "complete": not line["alert"]} for line in day(records)]
    page = saved(lines, device_scale_factor=2)
    expect(page.locator("#summary")).to_contain_text("24 windows of 1h · 1 incomplete")
    expect(page.locator("#triangles-readout")).to_contain_text("17:00 to 18:00 · incomplete")
    expect(page.locator("#incomplete-key")).to_be_visible()
    expect(page.locator("#window-incomplete")).to_be_visible()
    expect(page.locator("#top").get_by_text("of an incomplete window")).to_be_visible()
    expect(page.locator(".event")).to_contain_text("Incomplete window")
    page.keyboard.press("ArrowLeft")
    assert "incomplete" not in page.locator("#window").inner_text().lower()
    for chart in ("triangles", "edges", "nodes", "host"):
        assert pixels(page, chart, *INCOMPLETE) > 100, chart
    marked = page.evaluate("charts.triangles.plot.data.find(t => t.name == 'incomplete').x")
    assert {time[11:16] for time in marked if time} == {"16:30", "17:30"}


def test_sizes_under_a_memory_cap_are_shown_as_estimates(saved, records):
    page = saved([records.window(hour, method="capped", exact=not hour) for hour in (0, 1)])
    facts = page.locator("#window-facts dd")
    expect(facts).to_have_text(["90,000", "≈ 4,001", "≈ 700", "≈ 0.012", "4, 4"])
    page.keyboard.press("ArrowLeft")
    expect(facts).to_have_text(["90,000", "4,000", "700", "0.012"])


def test_the_readouts_and_every_cursor_follow_the_mouse(saved, records):
    page = saved(day(records))
    page.mouse.move(*position(page, 5))
    expect(page.locator("#edges-readout")).to_have_text("4,005")
    expect(page.locator(".cursor:visible")).to_have_count(4)
    page.mouse.move(0, 0)
    expect(page.locator("#edges-readout")).to_have_text("4,017")
    expect(page.locator(".cursor:visible")).to_have_count(0)


def test_choosing_a_window_lists_its_top_hosts(saved, records):
    page = saved(day(records))
    page.mouse.click(*position(page, 5))
    expect(page.locator("#window-time")).to_have_text("2026-01-01 05:00 to 06:00")
    expect(page.locator("#top .name")).to_have_text(["server", "host-5"])
    expect(page.locator("#alert")).to_be_hidden()
    page.keyboard.press("ArrowRight")
    expect(page.locator("#top .name")).to_have_text(["server", "host-6"])
    page.get_by_label("Earlier window").click()
    expect(page.locator("#top .name")).to_have_text(["server", "host-5"])
    page.locator(".event").click()
    expect(page.locator("#top .name")).to_have_text(["server", "host-17"])


def test_dragging_zooms_every_chart_and_a_double_click_undoes_only_that(saved, records):
    page = saved(day(records))
    drag(page, 4, 10)
    assert hours_shown(page) == [6] * 4
    expect(page.locator("#window-time")).to_contain_text("17:00 to")
    page.mouse.dblclick(*position(page, 12))
    assert hours_shown(page) == [24] * 4
    expect(page.locator("#window-time")).to_contain_text("17:00 to")


def test_with_top_lists_alone_a_host_is_unknown_where_it_is_not_listed(saved, records):
    page = saved([records.window(hour) for hour in range(3)])
    page.locator("#top").get_by_text("host-2").click()
    expect(page.locator("#host-name")).to_have_text("host-2")
    expect(page.locator("#host-note")).to_contain_text("Known in 1 of 3 windows")
    assert plotted_host(page) == [None, None, 40]


def test_node_records_give_any_host_its_full_history(saved, records):
    nodes = [records.node(hour, "server", 90) for hour in (0, 1, 5)]
    nodes += [records.node(0, "quiet", 3), records.node(5, "quiet", 7)]
    page = saved([records.window(hour) for hour in (0, 1, 5)] + nodes)
    page.get_by_label("Find a host").fill("quiet")
    page.keyboard.press("Enter")
    expect(page.locator("#host-note")).to_have_text("In a triangle in 2 of 3 windows.")
    assert plotted_host(page) == [3, 0, 0, 0, 7], "with zeros at both ends of the gap"


def test_a_host_whose_records_did_not_fit_is_not_shown_as_zero(saved, records, monkeypatch):
    monkeypatch.setattr(rendering, "MOST_POINTS", 3)
    nodes = [
        records.node(hour, *host) for hour in range(3) for host in [("quiet", 9), ("server", 90)]
    ]
    page = saved([records.window(hour) for hour in range(3)] + nodes)
    assert plotted_host(page) == [90, 90, 90]
    page.get_by_label("Find a host").fill("quiet")
    page.keyboard.press("Enter")
    expect(page.locator("#host-note")).to_contain_text("no room")
    assert plotted_host(page) == [None] * 3


def test_names_stay_text(saved, records):
    names = [
        "<script>alert(1)</script>",
        "<img src=x onerror=alert(2)>",
        "<!--<script>",
        "__proto__",
        '$data "\\ &amp; ü',
    ]
    window = records.window(1, top=dict.fromkeys(names, 9.0), risen=names)
    page = saved([records.window(0), window, records.node(1, names[3], 9)], title=names[0])
    expect(page.locator("#title")).to_have_text(names[0])
    expect(page.locator("#risen .name")).to_have_text(names)
    for index, name in enumerate(names):
        page.locator("#top .name").nth(index).click()
        expect(page.locator("#host-name")).to_have_text(name)
    assert page.locator("main script, header script, img").count() == 0


def test_input_without_times_shows_its_one_window(saved, records):
    page = saved([records.window(0, window_start=None, window_end=None, exact=True)])
    expect(page.locator("#window-time")).to_have_text("All input")
    expect(page.locator("#window-error")).to_have_text("exact")
    expect(page.locator("#top .name")).to_have_text(["server", "host-0"])
    expect(page.locator("#timeline")).to_be_hidden()


def test_one_window_without_triangles(saved, records):
    window = records.window(0, triangles=0, low=0, high=0) | {"top": []}
    page = saved([window])
    expect(page.locator("#no-top")).to_be_visible()
    expect(page.locator("#events-note")).to_contain_text(f"first {WARM_UP} windows")


def test_at_phone_width_nothing_overflows_and_a_tap_chooses(saved, records):
    lines = [*day(records)[:-1], records.window(23, top={"x" * 300: 5.0}, risen=["y" * 300])]
    page = saved(lines, title="z" * 200, width=360, has_touch=True, is_mobile=True)
    expect(page.locator("#host-name")).to_have_text("y" * 300)
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    page.touchscreen.tap(*position(page, 5))
    expect(page.locator("#window-time")).to_have_text("2026-01-01 05:00 to 06:00")


def test_a_year_of_hourly_windows_stays_small(saved, records, tmp_path):
    def window(hour):
        top = {f"10.0.{hour % 50}.{rank}": 500.0 - rank for rank in range(10)}
        return records.window(hour, top, risen=list(top) if hour % 25 == 0 else None)

    page = saved(map(window, range(365 * 24)))
    expect(page.locator("#summary")).to_contain_text("8,760 windows")
    assert (tmp_path / "page.html").stat().st_size - len(chart_library().encode()) < 3_000_000
    for _ in range(5):
        page.locator("#earlier").click()
    # The page opens at the latest alert, at 14:00.
    expect(page.locator("#window-time")).to_have_text("2026-12-31 09:00 to 10:00")
    assert page.locator("*").count() < 365 * 24  # alerts have elements, and windows none
    page.get_by_role("button", name="7d").click()
    page.get_by_label("Log scale").check()
    assert hours_shown(page) == [7 * 24] * 4
