"""The drawing of `rept explain`, and the way to it from an alert, in a browser."""

import json
import math
from itertools import combinations

import pytest
from playwright.sync_api import expect
from support import REPT, json_lines, rept
from support.meshes import HOSTILE, named
from support.processes import Background

from rept._formats import writer
from rept._model.escaping import printable
from rept._page.drawing import MOST_HOSTS
from rept._page.results import read_results
from rept._page.server import LivePage
from rept._synthetic import traffic
from rept.cli.explaining import Explainer

START = 1_767_225_600
PLACES = """hosts => hosts.map(host => {
  const {x, y, width} = host.querySelector("circle").getBoundingClientRect();
  return [host.querySelector("text").textContent, x + width / 2, y + width / 2];
})"""


def edge_file(folder, pairs):
    """One pair a second, from the start of 2026."""
    rows = ({"src": a, "dst": b, "ts": START + at} for at, (a, b) in enumerate(pairs))
    (folder / "edges.jsonl").write_text("".join(json.dumps(row) + "\n" for row in rows))
    return folder / "edges.jsonl"


@pytest.fixture
def drawn(tmp_path, open_page):
    def drawn(file, hosts):
        rept("explain", file, "--at", START, *named(hosts), "-o", tmp_path / "mesh.html")
        return open_page((tmp_path / "mesh.html").as_uri(), offline=True)

    return drawn


@pytest.mark.parametrize("given", [24, 1])
def test_a_planted_mesh_fills_the_middle(given, drawn, tmp_path):
    (hour,) = traffic(START, 1, {0: 24})
    (file := tmp_path / "hour.jsonl").write_bytes(writer.json_lines(hour.packets)[0].tobytes())
    page = drawn(file, hour.mesh[:given])
    assert sorted(page.locator(".host.named text").all_text_contents()) == sorted(hour.mesh[:given])
    box = page.locator("#graph").bounding_box()
    middle = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    places = {name: at for name, *at in page.locator(".host").evaluate_all(PLACES)}
    nearest = sorted(places, key=lambda name: math.dist(places[name], middle))
    assert set(nearest[: 24 if given == 24 else 12]) <= set(hour.mesh)
    assert page.locator("line.inner").count() > page.locator("line").count() / 2
    assert min(math.dist(a, b) for a, b in combinations(places.values(), 2)) > 15
    assert all(0 < x - box["x"] < box["width"] and y < 900 for x, y in places.values())
    expect(page.locator("#cut")).to_be_hidden()


def test_the_links_appear_in_their_order_and_a_host_shows_its_own(drawn, tmp_path):
    page = drawn(edge_file(tmp_path, ["ab", "bc", "ca", "da", "db"]), "a")
    expect(page.locator("#so-far")).to_have_text("By 00:00:04: 5 links, 2 triangles")
    page.locator("#moment").fill("300")
    expect(page.locator("#so-far")).to_have_text("By 00:00:02: 3 links, 1 triangle")
    expect(page.locator("line:not(.later)")).to_have_count(3)
    expect(page.locator(".host.later text")).to_have_text(["d"])
    page.locator("#moment").fill("580")
    page.get_by_role("button", name="Play").click()
    expect(page.locator("line:not(.later)")).to_have_count(5)

    page.locator(".host.named circle").click()
    expect(page.locator("#list-title")).to_have_text("Partners of a")
    expect(page.locator("#list tbody tr").first.locator("td")).to_have_text(["b", "2", "00:00:00"])
    expect(page.locator("line.own")).to_have_count(3)
    page.get_by_role("button", name="All hosts").click()
    expect(page.locator("#list tbody tr")).to_have_count(4)


def test_a_large_graph_is_cut_to_its_densest_part(drawn, tmp_path):
    clique = [f"m{n}" for n in range(30)]
    fans = [pair for n in range(500) for pair in combinations(("hub", f"a{n}", f"b{n}"), 2)]
    page = drawn(edge_file(tmp_path, [*fans, *combinations(["hub", *clique], 2)]), ["hub"])
    expect(page.locator("#cut")).to_contain_text(f"densest part: {MOST_HOSTS} of 1,031 hosts")
    assert {"hub", *clique} < set(page.locator(".host text").all_text_contents())


def test_on_a_phone_the_labels_can_be_read_and_a_partners_count_is_named_apart(drawn, tmp_path):
    pairs = [*combinations("abcd", 2), *combinations("dxyz", 2)]
    page = drawn(
        edge_file(tmp_path, [(f"192.168.0.{a}", f"192.168.0.{b}") for a, b in pairs]),
        ["192.168.0.a"],
    )
    page.set_viewport_size({"width": 390, "height": 800})
    sizes = page.locator(".host text").evaluate_all(
        """all => all.map(label => parseFloat(getComputedStyle(label).fontSize)
          * label.ownerSVGElement.getScreenCTM().a)"""
    )
    # The partner d is in 6 triangles, of which 2 hold the named host.
    heading, count = (
        page.locator(f"#list {cell}:nth-child(2)").last.inner_text() for cell in ("th", "td")
    )
    assert (min(sizes) >= 10, heading, count) == (True, "Shared triangles", "2")
    assert page.evaluate("document.documentElement.scrollWidth") == 390


def test_names_stay_text(drawn, tmp_path):
    page = drawn(edge_file(tmp_path, combinations(["a", *HOSTILE], 2)), "a")
    assert sorted(page.locator("#list .name").all_text_contents()) == sorted(
        map(printable, ["a", *HOSTILE])
    )
    assert (page.locator("script").count(), page.locator("img").count()) == (2, 0)


def test_a_host_without_triangles_is_said_to_have_none(drawn, tmp_path):
    page = drawn(edge_file(tmp_path, ["ab"]), "a")
    expect(page.locator("#summary")).to_contain_text("No named host is in a triangle")


def test_new_contacts_and_a_sample_of_peers_are_drawn_apart(open_page, tmp_path):
    name = HOSTILE[-1]
    rows = [(name, "old", -7200), (name, "old", 1), (name, "c", 2), ("c", "old", 3)]
    rows += [(name, f"10.2.0.{n}", 10 + n) for n in range(200)]
    lines = (json.dumps({"src": a, "dst": b, "ts": START + at}) + "\n" for a, b, at in rows)
    (file := tmp_path / "edges.jsonl").write_text("".join(lines))
    rept("count", file, "--save-history", tmp_path / "h")
    options = ["--peers", 150, "--history", tmp_path / "h", "-o", tmp_path / "mesh.html"]
    rept("explain", file, "--at", START, "--node", name, *options)
    page = open_page((tmp_path / "mesh.html").as_uri(), offline=True)
    expect(page.locator(".host.peer")).to_have_count(MOST_HOSTS - 3)
    expect(page.locator("line.routine")).to_have_count(1)
    expect(page.locator("line.inner")).to_have_count(MOST_HOSTS - 1)
    expect(page.locator("#summary")).to_contain_text(
        "200 peers in no triangle (200 in 10.2.0.0/24)"
    )
    expect(page.locator("#cut")).to_contain_text("A sample is drawn")
    expect(page.locator("#caveats")).to_contain_text("New means unseen since 2025-12-31T22:00")
    expect(page.locator(".legend > span:visible:not(.hint)")).to_have_text(
        ["Named host", "Partner", "Peer in no triangle", "New contact", "Routine contact"]
    )


def test_one_click_on_the_live_page_draws_the_alert(records, open_page, tmp_path):
    file = edge_file(tmp_path, combinations(HOSTILE, 2))
    explainer, window = Explainer([str(file)]), records.window(0, risen=HOSTILE)
    with LivePage(0, explainer) as live:
        live.add_window(window)
        page = open_page(live.url, permissions=["clipboard-read", "clipboard-write"])
        page.get_by_role("button", name="Copy the command").click()
        expect(page.get_by_role("button", name="Copied")).to_be_visible()
        assert page.evaluate("navigator.clipboard.readText()") == explainer.command(window)

        away = file.rename(tmp_path / "away")
        with explainer._turn:  # as if another drawing were under way
            with page.context.expect_page() as opened:
                page.get_by_role("link", name="Draw the mesh").click()
            expect(opened.value.get_by_role("progressbar")).to_be_visible()
        tab = opened.value
        expect(tab.get_by_role("alert")).to_contain_text("jsonl: no such file", timeout=60_000)
        expect(tab.locator("#command")).to_have_text(explainer.command(window))
        away.rename(file)
        tab.get_by_role("button", name="Try again").click()
        expect(tab.locator(".host.named")).to_have_count(len(HOSTILE), timeout=60_000)

        assert tab.goto(f"{live.url}explain?alert=unknown").status == 404
        expect(tab.get_by_role("alert")).to_contain_text("no longer holds")


@pytest.mark.long
def test_one_click_in_the_demo_draws_its_mesh(open_page, tmp_path):
    with Background(tmp_path, REPT, "demo", "--json", "--keep", "--seconds", 2) as demo:
        page = open_page(demo.said(r"Page: (\S+)")[1])
        expect(page.locator("#empty")).to_be_visible()
        assert "rept run" not in page.locator("#empty").inner_text()
        demo.said("The traffic has ended")
        expect(page.locator("#summary")).to_contain_text("24 windows")
        expect(page.locator("#status")).to_have_text("Live")
        page.locator(".event", has_text="Surge").click()
        alert = next(w["alert"] for w in json_lines(demo.stdout) if w["alert"] and "until" not in w)
        with page.context.expect_page(timeout=60_000) as opened:
            page.get_by_role("link", name="Draw the mesh").click()
        hosts = opened.value.locator(".host.named text")
        expect(hosts.first).to_be_visible(timeout=60_000)
        assert set(hosts.all_text_contents()) >= {host["node"] for host in alert["nodes"]}
        demo.interrupt()


def test_a_fan_is_asked_about_where_it_last_grew_and_with_its_peers(records, tmp_path):
    asked = "--at 2026-01-01T01:00:00Z --until 2026-01-01T01:10:00Z --node a --peers 1000"
    fan = {"fan": {"value": 40.0, "threshold": 5.0}}
    event = records.event(0, ["a"], signals=fan, explain=f"rept explain old.csv {asked}")
    results = records.write(tmp_path / "windows.jsonl", [records.judged(2, event)])
    (window,) = read_results([results], Explainer(["new.csv"], "rept")).windows
    assert window.events[0].explain.command == f"rept explain new.csv {asked}"


def test_a_saved_page_shows_the_command(records, open_page, tmp_path):
    results = records.write(tmp_path / "windows.jsonl", [records.window(0, risen=["a b"])])
    rept("report", results, "--explain-with", "'my flows.csv' --src 2", "-o", tmp_path / "p.html")
    page = open_page((tmp_path / "p.html").as_uri())
    expect(page.locator(".command")).to_have_text(
        "rept explain 'my flows.csv' --src 2 --at 2026-01-01T00:00:00Z --node 'a b'"
    )
    expect(page.locator(".draw")).to_be_hidden()
