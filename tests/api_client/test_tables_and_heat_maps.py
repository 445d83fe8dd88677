"""A table and a heat map that a presenter returns, in words, in a plot and in the report."""

import math
import re
import xml.etree.ElementTree as ET
from dataclasses import replace

import pytest
from playwright.sync_api import expect

import structctl
from structctl import System
from structctl.pictures.names import shortened
from structctl.pictures.shading import shading_of
from structctl.presentation.analyses import PRESENTERS
from structctl.presentation.bars import Bar, bar_chart
from structctl.presentation.presenter import HeatMap, Marks, Table
from structctl.report.page import report_page
from structctl.solving.related import related
from structctl_schema.database.batches import find_batch
from structctl_schema.database.connection import Database
from tests.support.browser import cut_off

EVIL = "<img src=x onerror=alert(1)>"
TABLE = Table("Costs", ["trip", "cost"], [[EVIL, "unbounded"], *([f"trip {at}", 100 / at] for at in range(1, 12))])
NAMES = ["rest", "$\\frac{$", "<b>"]
LONG_NAMES = [f"temperature of the tank {at} in the northern hall" for at in range(13)]
MAP = HeatMap("Energies", "to", "from", NAMES, NAMES, [[0, 1, 1e4], [10, 0, None], [math.inf, 123.456, 0]], "energy")


@pytest.fixture(scope="module")
def presenting():
    """Let the analysis of diagonalizability tell the table, and draw the map and some bars."""
    bars = bar_chart("Tanks", "level", [Bar(name, at) for at, name in enumerate(LONG_NAMES)])
    presenter = replace(
        PRESENTERS["diagonalizability"],
        words=lambda *_: iter(["The answer.", TABLE, Table("Empty", ["a"], [])]),
        marks=lambda *_: Marks("Marks", given=[[0, 1]]),
        charts=lambda *_: iter([MAP, bars]),
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(PRESENTERS, "diagonalizability", presenter)
        yield


@pytest.fixture(scope="module")
def write_page(presenting, tmp_path_factory):
    """Return a function that gives the report of two systems. It runs in this process, which has that presenter."""
    address = f"sqlite:///{tmp_path_factory.mktemp('batch')}/test.db"
    with structctl.Client(address, workers=1) as client:
        client.submit([System(2, name="a"), System(3, name="b")], analyses=["diagonalizability"]).wait()
    database = Database(address)
    with database.reading() as tx:
        batch = find_batch(tx, None)
    return lambda: report_page(database, batch, related)


@pytest.fixture(scope="module")
def report(chromium, write_page, tmp_path_factory):
    """Return the address of the first system's view."""
    path = tmp_path_factory.mktemp("report") / "report.html"
    path.write_text(html := write_page(), "utf-8")
    [system_id] = re.findall(r'"details":{"(\d+)"', html)
    return f"{path.as_uri()}#system-{system_id}"


def test_only_so_many_systems_open_as_their_tables_leave_room_for(write_page, monkeypatch):
    assert "of the systems open in full" not in write_page()
    monkeypatch.setattr("structctl.report.page._MOST_FIGURES", len(TABLE.rows) + 1)
    assert "1 of the systems open in full" in write_page()


def test_words_give_the_first_rows_of_a_table_and_count_the_rest(presenting):
    lines = structctl.analyze(System(2), "diagonalizability").explain().splitlines()
    assert lines[3] == "  Costs:"
    assert lines[4].split() == ["trip", "cost"]
    assert lines[9].split() == ["trip", "3", "33.33"]
    assert lines[16:] == ["    … and 2 more rows, which `show --all` and the report give."]


def test_a_heat_map_that_spans_decades_has_a_logarithmic_scale():
    shading = shading_of(MAP)
    assert shading.shades == [[-1, 0, 63], [16, -1, -1], [-1, 33, -1]]
    assert shading.ticks[2] == (pytest.approx(0.5), "100")
    assert shading.label == "energy (logarithmic scale)"
    assert shading.note == "grey: 0 or not known or ∞"


@pytest.mark.parametrize(
    ("values", "shades"),
    [([1, 2, 5], [0, 16, 63]), ([3, 3, 3], [32, 32, 32]), ([0, None, math.nan], [-1, -1, -1])],
)
def test_any_other_heat_map_has_a_linear_scale(values, shades):
    assert shading_of(MAP._replace(rows=["one"], values=[values])).shades == [shades]


def test_a_plot_has_the_names_and_numbers_of_a_heat_map(presenting, tmp_path):
    structctl.analyze(System(2), "diagonalizability").plot(tmp_path / "map.svg")
    texts = {element.text for element in ET.parse(tmp_path / "map.svg").iter()}
    assert texts >= {*NAMES, "Energies", "123", "1e4", "∞"}


@pytest.mark.parametrize(
    "names",
    [
        [f"temperature of the tank number {at}" for at in range(13)],
        LONG_NAMES,
    ],
)
def test_long_names_stay_different(names):
    short = shortened(names, 20)
    assert len(set(short)) == len(names)
    assert max(map(len, short)) <= 20


def test_the_report_has_the_whole_table_and_the_heat_map(page, report):
    page.goto(report)
    rows = page.locator("#costs tbody tr")
    expect(rows).to_have_count(12)
    expect(rows.first).to_contain_text(EVIL)
    page.locator("#costs").get_by_role("button", name="cost").click()
    expect(rows.first).to_contain_text("9.091")
    expect(rows.last).to_contain_text("unbounded")
    page.locator(".heat-map").get_by_text("123").click()
    expect(page.locator(".reading")).to_have_text("from <b>, to $\\frac{$: 123")
    assert cut_off(page) == []


def test_the_report_keeps_long_names_whole_and_explains_its_marks(page, report):
    page.goto(report)
    expect(page.locator(".bars .name")).to_have_text(LONG_NAMES)
    expect(page.locator(".legend")).to_contain_text("□ given sensor")
    expect(page.locator("figcaption")).to_contain_text("“□0:” before a state lists the given sensors")


def test_a_heat_map_that_is_too_wide_says_that_it_scrolls(desktop, report):
    desktop.goto(report)
    expect(desktop.locator(".heat-map")).not_to_contain_text("Scroll sideways")
    desktop.set_viewport_size({"width": 220, "height": 800})
    expect(desktop.locator(".heat-map")).to_contain_text("Scroll sideways for all 3 columns.")
