"""The report in Chromium."""

import shutil
from contextlib import closing, contextmanager

from tests.support.cluster import Site

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
DESKTOP = {"viewport": {"width": 1280, "height": 800}}
PHONE = {"viewport": {"width": 390, "height": 800}, "has_touch": True, "is_mobile": True}


@contextmanager
def watched_page(chromium, device):
    """Fail on an error, a dialog, or a request for anything but the page."""
    trouble = []

    def note_dialog(dialog):
        trouble.append(dialog.message)
        dialog.dismiss()

    def note_request(request):
        if not (request.is_navigation_request() or request.url.startswith("data:")):
            trouble.append(request.url)

    with chromium.new_context(**device) as context:
        page = context.new_page()
        page.on("console", lambda message: trouble.append(message.text))
        page.on("pageerror", trouble.append)
        page.on("dialog", note_dialog)
        page.on("request", note_request)
        yield page
    assert trouble == []


def report_of(folder, *command):
    """Run a command that makes a batch, and return the address of its report."""
    with closing(Site(folder, f"sqlite:///{folder}/test.db")) as site:
        site.run(*command)
        site.run("report", "--output", "report.html")
    return (folder / "report.html").as_uri()


def view_box(page):
    """Return the left, top, width and height of the part of the network that is in view."""
    return [float(number) for number in page.locator("figure > svg").get_attribute("viewBox").split()]


def cut_off(page):
    """List the parts that are wider than the room that they have."""
    script = "parts => parts.filter(part => part.scrollWidth > part.clientWidth + 1).map(part => part.className)"
    return page.locator("html, section, .scrolls, .chart").evaluate_all(script)
