"""Moving about in the report: Back, a reload, and fingers on a phone."""

import json

import pytest
from playwright.sync_api import expect

from tests.support.browser import PHONE, cut_off, report_of, view_box, watched_page
from tests.support.cluster import ROOT


@pytest.fixture(scope="module")
def report(chromium, tmp_path_factory):
    """Of twenty furnaces, each with five answers."""
    folder = tmp_path_factory.mktemp("furnaces")
    furnace = json.loads((ROOT / "examples/models/furnace.json").read_text())
    (folder / "in.jsonl").write_text("\n".join(json.dumps(furnace | {"name": f"furnace-{at}"}) for at in range(20)))
    analyses = "diagonalizability,sfo,sensors,actuators,observer"
    return report_of(folder, "run", "in.jsonl", "--analysis", analyses, "--outputs", "gas")


@pytest.fixture
def phone(chromium, report):
    """It shows the first furnace."""
    with watched_page(chromium, PHONE) as page:
        page.goto(report)
        page.get_by_role("link", name="furnace-0").tap()
        expect(page.locator("article h2")).to_have_text("furnace-0")
        yield page


def answer(page, name):
    return page.locator(".answers > button").filter(has=page.get_by_text(name, exact=True))


def touch(page, *steps):
    """Put fingers down, move them and lift them. Each step has an (x, y) for each finger."""
    session = page.context.new_cdp_session(page)
    for at, fingers in enumerate([*steps, []]):
        kind = "touchStart" if at == 0 else "touchMove" if fingers else "touchEnd"
        session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [{"x": x, "y": y} for x, y in fingers]})
    page.evaluate("new Promise(requestAnimationFrame)")


def middle_of_the_network(page):
    page.locator("figure svg").scroll_into_view_if_needed()
    box = page.locator("figure svg").bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def test_back_returns_to_the_row_that_was_opened(page, report):
    page.goto(report)
    link = page.get_by_role("link", name="furnace-12")
    link.scroll_into_view_if_needed()
    place = link.bounding_box()["y"]
    link.click()
    answer(page, "sensors").click()
    page.locator("figure svg").scroll_into_view_if_needed()
    page.go_back()
    expect(link).to_be_in_viewport()
    assert link.bounding_box()["y"] == pytest.approx(place, abs=2)
    page.go_forward()
    expect(answer(page, "sensors")).to_have_attribute("aria-pressed", "true")


def test_a_reload_keeps_the_chosen_answer(desktop, report):
    desktop.goto(report)
    desktop.get_by_role("link", name="furnace-0").click()
    answer(desktop, "diagonalizability").click()
    desktop.reload()
    expect(answer(desktop, "diagonalizability")).to_have_attribute("aria-pressed", "true")


def test_a_finger_drags_the_network_up_and_not_the_page(phone):
    x, y = middle_of_the_network(phone)
    _, top, width, _ = view_box(phone)
    scrolled = phone.evaluate("scrollY")
    touch(phone, [(x, y)], [(x, y - 30)], [(x, y - 60)])
    assert view_box(phone)[1] - top == pytest.approx(60 * width / (2 * x - 32), rel=0.05)
    assert phone.evaluate("scrollY") == scrolled


def test_two_fingers_zoom_the_network(phone):
    x, y = middle_of_the_network(phone)
    width = view_box(phone)[2]
    touch(phone, *([(x - half, y), (x + half, y)] for half in (40, 60, 80)))
    assert view_box(phone)[2] == pytest.approx(width / 2, rel=0.05)


def test_a_tapped_answer_opens_on_the_screen(phone):
    for name in ("diagonalizability", "observer", "sensors"):
        answer(phone, name).tap()
        expect(phone.locator(".headline")).to_have_text(answer(phone, name).locator("span").text_content())
        expect(phone.locator(".headline")).to_be_in_viewport()
        expect(phone.locator(".words p").first).to_be_in_viewport()


def test_every_button_is_high_enough_for_a_finger(phone):
    heights = "buttons => buttons.map(button => button.offsetHeight)"
    assert min(phone.locator("article :is(button, input, a):visible").evaluate_all(heights)) >= 44
    phone.go_back()
    expect(phone.locator("#systems")).to_be_visible()
    assert min(phone.locator("#systems :is(button, input, a):visible").evaluate_all(heights)) >= 44


def test_turning_the_phone_fits_the_charts_again(phone):
    phone.set_viewport_size({"width": 800, "height": 390})
    answer(phone, "observer").tap()
    expect(phone.locator(".chart svg").first).to_have_attribute("width", "392")
    phone.set_viewport_size(PHONE["viewport"])
    expect(phone.locator(".chart svg").first).to_have_attribute("width", "358")
    assert cut_off(phone) == []
