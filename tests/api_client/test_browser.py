"""The report in Chromium, used as a person would."""

import re

import pytest
from playwright.sync_api import expect

from structctl import System
from tests.support.browser import cut_off, view_box
from tests.support.cluster import ROOT, write_systems

EVIL, WORSE = "<script>alert(1)</script>", "</script><img src=x onerror=alert(2)>"


def test_filters_and_the_way_back(local, page):
    systems = [System(2 + at, [(0, 1)], name="river" if at == 3 else f"net-{at}") for at in range(12)]
    local.run("run", write_systems(local.folder / "in.jsonl", systems), "--roles", "--dedicated", "--on-weights")
    local.run("report", "--output", "report.html")
    page.goto((local.folder / "report.html").as_uri())
    table, names = page.locator("#systems"), page.locator("#systems tbody a")
    assert cut_off(page) == []
    expect(table.locator("tbody")).to_contain_text("on weights")
    for query, count in (("river", 1), ("sensors>=11", 2), ("states > 10", 3), ("sensor>3", 0)):
        table.get_by_role("searchbox").fill(query)
        expect(names).to_have_count(count)
    expect(table.locator("nav")).to_contain_text("There is no column sensor")
    table.get_by_role("searchbox").fill("net-11")
    names.click()
    page.locator("#devices").get_by_role("searchbox").fill("11")
    expect(page.locator("#devices tbody tr")).to_have_count(1)
    page.get_by_role("link", name="The table of systems").click()
    expect(names).to_be_in_viewport()


def test_charts_keep_their_text_and_the_wheel_scrolls(local, page):
    furnace = ROOT / "examples/models/furnace.json"
    local.run("run", furnace, "--analysis", "dedicated_sensors", "--max-cost", "8", "--curve", "--contributions")
    local.run("report", "--output", "report.html")
    page.goto((local.folder / "report.html").as_uri())
    expect(page.locator(".chart")).to_have_count(2)
    assert page.locator(".charts text").first.bounding_box()["height"] >= 11
    assert page.locator(".answers span").first.bounding_box()["width"] > 300
    assert cut_off(page) == []
    expect(page.locator(".legend")).to_contain_text("box: a state")
    whole = view_box(page)
    page.locator("figure svg").hover()
    page.mouse.wheel(0, 300)
    assert view_box(page) == whole
    for _ in range(5):
        page.get_by_role("button", name="Zoom out").click()
    assert view_box(page)[2] <= 1.51 * whole[2]


def test_one_system_opens_and_can_be_searched_and_zoomed(local, page):
    names = [WORSE, "__proto__", *(f"gene {at}" for at in range(80))]
    system = System(names, [(names[at // 3], names[at]) for at in range(1, 82)], targets=names[:4], name=EVIL)
    local.run("run", write_systems(local.folder / "in.jsonl", [system]), "--candidates", "__proto__,gene 0", "--roles")
    local.run("report", "--output", "report.html")
    page.goto((local.folder / "report.html").as_uri())
    expect(page.locator("article h2")).to_have_text(EVIL)
    expect(page.locator("#devices tbody")).to_contain_text("__proto__")
    expect(page.locator("#unserved tbody")).to_contain_text(WORSE)
    assert page.locator("img").count() == 0 and page.locator(".state").count() < 10

    whole = view_box(page)
    page.get_by_role("button", name="Zoom in").click()
    assert view_box(page)[2] == pytest.approx(whole[2] / 1.5)
    page.locator("figure svg").hover()
    page.keyboard.down("Control")
    page.mouse.wheel(0, -300)
    page.keyboard.up("Control")
    expect(page.locator("figure svg")).not_to_have_attribute("viewBox", " ".join(map(str, whole)))
    before = view_box(page)
    page.mouse.down()
    page.mouse.move(200, 400, steps=3)
    page.mouse.up()
    assert view_box(page)[:2] != before[:2]

    for name, states in (("IMG SRC", 4), ("gene 77", 82)):  # the second is not part of the answer
        page.get_by_label("Find a state").fill(name)
        expect(page.locator(".found")).to_have_count(1)
        expect(page.locator(".found text")).to_be_in_viewport()
        assert page.locator(".state").count() >= states
    page.get_by_label("Find a state").fill("IMG SRC")
    page.get_by_role("button", name=re.compile("Whole network|The answer alone")).click()
    expect(page.locator(".found")).to_have_count(1)
    for button in page.locator(".answers > button").all():
        button.click()
    expect(page.locator(".legend")).to_contain_text("critical driver")


@pytest.mark.long
def test_ten_thousand_systems(local, page):
    special = [System(99, name=EVIL), System(2, [(0, 1)], targets=[0], name=WORSE)]
    systems = special + [System(1 + at % 7, name=f"plain-{at}") for at in range(9998)]
    options = "--batch", EVIL, "--analysis", "diagonalizability,sensors", "--method", "algorithm1"
    local.run("run", write_systems(local.folder / "in.jsonl", systems), "<b>gone", *options, code=1)
    local.run("report", "--output", "report.html")
    assert (local.folder / "report.html").stat().st_size < 3e6
    page.goto((local.folder / "report.html").as_uri())
    table, names = page.locator("#systems"), page.locator("#systems tbody a")
    expect(names).to_have_text([system.name for system in systems[:50]])
    expect(page.locator("#rejected tbody")).to_have_text("<b>goneno such file or folder")
    expect(page.locator("#failed td").first).to_have_text(WORSE)
    expect(page.locator("#overview")).to_contain_text("200 of the systems open in full")
    assert page.locator("img").evaluate("image => image.naturalWidth") > 0
    table.get_by_role("button", name="Next").click()
    expect(names.first).to_have_text(systems[50].name)
    for _ in range(2):
        table.get_by_role("button", name="states").click()
    expect(names.first).to_have_text(EVIL)
    table.get_by_role("searchbox").fill("states>90 diagonalizable=yes")
    names.click()
    expect(page.locator("article .state")).to_have_count(99)

    page.go_back()
    table.get_by_role("searchbox").fill("plain-9997")
    names.click()
    system = page.locator("article code").text_content().split()[-1]
    local.run("report", EVIL, "--system", system, "--output", "one.html")
    page.goto((local.folder / "one.html").as_uri())
    expect(page.locator("article h2")).to_have_text("plain-9997")
    expect(page.locator("#devices tbody tr")).to_have_count(2)
