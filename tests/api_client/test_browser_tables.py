"""The report's table of systems in Chromium."""

import json

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.support.browser import cut_off, report_of

STUDY = """
model = "erdos-renyi"
replicates = 1
analyses = ["diagonalizability"]
[parameters]
states = 20
mean_degree = [1, 1.00001, 1.5, 3, 10]
"""


@pytest.fixture(scope="module")
def sweep(chromium, tmp_path_factory):
    folder = tmp_path_factory.mktemp("sweep")
    (folder / "study.toml").write_text(STUDY)
    return report_of(folder, "sweep", "study.toml")


@pytest.fixture(scope="module")
def filters(chromium, tmp_path_factory):
    """Kalman filters of the orders 4 and 25, with errors of 1.37 and 3.52, among the answers of many analyses."""
    folder = tmp_path_factory.mktemp("filters")
    files = []
    for states in (4, 25):
        plant = {"name": f"plant-{states}", "A": (-np.eye(states)).tolist(), "C": np.eye(1, states).tolist()}
        files.append(folder / f"measurements-of-plant-{states}.json")
        files[-1].write_text(json.dumps(plant))
    analyses = "diagonalizability,sfo,sensors,actuators,observability,observer,roles"
    return report_of(folder, "run", *files, "--analysis", analyses, "--process-noise", "1", "--sensor-noise", "1")


def names_after(page, query):
    page.locator("#systems").get_by_role("searchbox").fill(query)
    return page.locator("#systems tbody a").all_text_contents()


def test_a_parameter_is_a_column_to_filter_and_sort_by(page, sweep):
    page.goto(sweep)
    assert len(names_after(page, "mean_degree=1")) == 1
    assert len(names_after(page, "mean_degree=1.50")) == 1
    assert len(names_after(page, "mean_degree>=3")) == 2
    page.locator("#systems").get_by_role("button", name="degree").dblclick()
    expect(page.locator("#systems td[data-heading=mean_degree]")).to_have_text(["10", "3"])
    expect(page.locator("#systems").get_by_role("button", name="states")).to_have_count(1)


def test_an_order_and_an_error_can_be_filtered(desktop, filters):
    desktop.goto(filters)
    assert names_after(desktop, "observer<30") == ["plant-4", "plant-25"]
    assert names_after(desktop, "observer=25") == ["plant-25"]
    assert names_after(desktop, "observer_error<2") == ["plant-4"]
    assert names_after(desktop, "error>2") == ["plant-25"]


def test_the_hints_name_columns_that_the_page_has(desktop, sweep):
    desktop.goto(sweep)
    for table in desktop.locator("section:has(input)").all():
        example = table.get_by_role("searchbox").get_attribute("placeholder").split()[-1]
        table.get_by_role("searchbox").fill(example)
        expect(table.locator("tbody tr").first).to_be_visible()
    assert names_after(desktop, "sfo=no") == []
    hint = desktop.locator("#systems nav span").text_content()
    assert hint.removesuffix(".").split("Try ")[1].split(", ") == desktop.locator("#systems th").all_text_contents()


def test_a_file_takes_one_line_and_a_row_stays_low(desktop, filters):
    desktop.goto(filters)
    files = desktop.locator("#systems td[data-heading=file]")
    expect(files).to_have_text(["measurements-of-plant-4.json", "measurements-of-plant-25.json"])
    assert files.first.bounding_box()["width"] > 150
    assert files.first.bounding_box()["height"] < 80


def test_a_tag_that_all_systems_share_is_said_once(page, sweep):
    page.goto(sweep)
    expect(page.locator("#systems .note")).to_contain_text('model="erdos-renyi"')
    expect(page.locator("#systems").get_by_role("button", name="model")).to_have_count(0)
    [name] = names_after(page, "mean_degree=1")
    assert names_after(page, name) == [name]
    assert cut_off(page) == []
