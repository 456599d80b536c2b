"""Getting around the page: its address, the keyboard, and finding a host."""

from urllib.parse import urlsplit

from playwright.sync_api import expect
from support.charts import drag, hours_shown, plotted, position

from rept._page.server import LivePage

ODD_NAME = "a&host=b #%+\udcff"


def test_the_address_holds_the_window_the_host_and_the_zoom(saved, records):
    page = saved([records.window(hour, {"server": 90.0, ODD_NAME: hour}) for hour in range(24)])
    page.mouse.click(*position(page, 5))
    page.locator("#top .name").nth(1).click()
    drag(page, 2, 10)
    page.get_by_label("Log scale").check()
    page.reload()
    expect(page.locator("#window-time")).to_have_text("2026-01-01 05:00 to 06:00")
    expect(page.locator("#host-readout")).to_contain_text("5 triangles")
    expect(page.get_by_label("Log scale")).to_be_checked()
    assert hours_shown(page) == [8] * 4

    file = page.url.partition("#")[0]
    page.goto(f"{file}#window=2026-01-01T09:00:00Z&host=server")
    expect(page.locator("#window-time")).to_have_text("2026-01-01 09:00 to 10:00")
    assert hours_shown(page) == [24] * 4
    page.goto(f"{file}#window=2025-06-01T09:00:00Z&from=x&to=9&last=1e999&host-json=[&event=gone")
    expect(page.locator("#absent")).to_contain_text("2025-06-01 09:00")
    assert hours_shown(page) == [24] * 4
    page.get_by_role("button", name="Latest").click()
    expect(page.locator("#absent")).to_be_hidden()
    assert "#" not in page.url


def test_a_restart_of_the_server_leaves_the_reader_in_place(records, open_page):
    with LivePage(0) as live:
        for hour in range(24):
            live.add_window(records.window(hour))
        page = open_page(live.url)
        page.mouse.click(*position(page, 20))
        drag(page, 15, 22)
    with LivePage(urlsplit(live.url).port) as again:
        # It reads the topic from its start, so the page first hears of earlier windows only.
        again.add_window(records.window(0))
        with page.expect_request(lambda sent: "updates" in sent.url and sent.url.endswith("=1")):
            pass
        expect(page.locator("#window-time")).to_have_text("2026-01-01 20:00 to 21:00")
        for hour in range(1, 25):
            again.add_window(records.window(hour))
        expect(page.locator("#summary")).to_contain_text("25 windows")
        expect(page.locator("#window-time")).to_have_text("2026-01-01 20:00 to 21:00")
        assert hours_shown(page) == [7] * 4


def test_after_a_zoom_the_arrows_step_within_it(saved, records):
    page = saved([records.window(hour) for hour in range(24)])
    drag(page, 3.5, 10.5)
    page.keyboard.press("ArrowLeft")
    expect(page.locator("#window-time")).to_have_text("2026-01-01 10:00 to 11:00")
    page.keyboard.press("ArrowLeft")
    expect(page.locator("#window-time")).to_have_text("2026-01-01 09:00 to 10:00")


def test_the_keyboard_zooms_to_any_week(saved, records):
    page = saved([records.window(hour, risen=["a"] * (hour == 240) or None) for hour in range(960)])
    week = page.get_by_role("button", name="7d")
    week.press("Enter")
    assert hours_shown(page) == [168] * 4
    assert plotted(page, "triangles", "alerts") == [1240], "the week of the chosen window"
    expect(week).to_be_focused()
    expect(week).to_have_attribute("aria-pressed", "true")
    for key, hours in [("+", 84), ("-", 168), ("0", 960)]:
        page.keyboard.press(key)
        assert hours_shown(page) == [hours] * 4
    page.keyboard.press("End")
    expect(page.locator("#window-triangles")).to_have_text("1,959")


def test_a_live_update_leaves_the_focus_where_it_is(records, open_page):
    def grow(minute):
        until = f"2026-01-01T01:{minute}:00Z"
        live.add_window(records.window(1, risen=["a", "b"], triangles=minute, until=until))
        expect(page.locator("#window-triangles")).to_have_text(str(minute))

    with LivePage(0) as live:
        page = open_page(live.url)
        grow(10)
        for minute, part in enumerate(["#top .name", "#ranges button", ".event"], 11):
            page.locator(part).last.focus()
            grow(minute)
            expect(page.locator(part).last).to_be_focused()


def test_a_host_is_found_in_any_spelling_and_a_typo_is_called_one(saved, records):
    hosts = [f"10.0.0.1{n}" for n in range(40)] + ["10.0.0.1", "2001:db8::a", "Mail"]
    nodes = [records.node(0, host, 3) for host in hosts] + [records.node(0, "server", 90)]
    page = saved([records.window(0), *nodes])
    find = page.get_by_label("Find a host")
    for typed, host in [
        ("2001:DB8::A", "2001:db8::a"),
        ("::ffff:10.0.0.1", "10.0.0.1"),
        ("[2001:0db8:0:0:0:0:0:a]", "2001:db8::a"),
        ("010.0.0.012", "10.0.0.12"),
        (" mail", "Mail"),
    ]:
        find.fill(typed)
        find.press("Enter")
        expect(page.locator("#host-name")).to_have_text(host)
        expect(page.locator("#host-note")).to_have_text("In a triangle in 1 of 1 window.")
    find.fill("mial")
    find.press("Enter")
    expect(page.locator("#host-note")).to_contain_text("No host of this name")
    expect(page.locator("#host-chart")).to_be_hidden()
    find.fill("10.0.0.1")
    expect(page.locator("#matches button").first).to_have_text("10.0.0.1")


def test_a_live_page_finds_hosts_that_only_its_server_knows(records, open_page):
    with LivePage(0) as live:
        live.add_window(records.window(0))
        live.add_nodes([records.node(0, host, 3) for host in ("not-quiet", "Quiet")])
        page = open_page(live.url)
        page.get_by_label("Find a host").fill("quiet")
        expect(page.locator("#matches button")).to_have_text(["Quiet", "not-quiet"])
        page.keyboard.press("Enter")
        expect(page.locator("#host-name")).to_have_text("Quiet")
        expect(page.locator("#host-readout")).to_contain_text("3 triangles")
