import html
import json
import os
import re
import shutil
import subprocess
import xml.etree.ElementTree as ET

import pytest

import structctl
from structctl import System
from structctl.report import drawing, figures
from structctl.report.analyses import TELLINGS
from structctl.report.analyses.telling import Scope
from structctl.report.words import explain
from tests.support.cluster import ROOT, many_systems, write_systems
from tests.support.systems import cases

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
EVIL = "<script>alert(1)</script>"


def marks_of(system, result):
    return TELLINGS[result.analysis].marks(result, Scope(system, [result]))


# Drives the untouched report inside a frame, as a user would. An alert would stop the page from loading.
DRIVER = """<iframe src="report.html"></iframe><pre></pre><script>
onload = () => {
  const page = frames[0].document, section = page.getElementById("systems"), seen = {};
  const names = () => [...section.querySelectorAll("tbody tr")].map((row) => row.cells[0].textContent);
  const click = (text) => [...section.querySelectorAll("button")].find((b) => b.textContent === text).click();
  const filter = (text) => { const box = section.querySelector("input"); box.value = text; box.oninput(); };
  seen.first = names();
  seen.count = section.querySelector("nav span").textContent;
  click("Next"); seen.next = names()[0];
  click("states"); click("states"); seen.largest = names()[0];
  filter("ALERT"); seen.found = names();
  filter("states>90 diagonalizable=yes"); seen.both = names();
  seen.scripts = page.scripts.length;
  seen.chart = page.querySelector("img").naturalWidth > 0;
  seen.rejected = page.querySelector("#rejected tbody").textContent;
  seen.failed = page.querySelector("#failed tbody td").textContent;
  seen.fetched = frames[0].performance.getEntriesByType("resource").length;
  document.querySelector("pre").textContent = JSON.stringify(seen);
};
</script>"""


@pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed")
def test_the_report_in_a_browser(local):
    special = [System(99, name=EVIL), System(2, [(0, 1)], targets=[0], name="</script><img src=x>")]
    systems = special + [System(1 + at % 7, name=f"plain-{at}") for at in range(9998)]
    path = write_systems(local.folder / "in.jsonl", systems)
    local.run(
        "run",
        path,
        "<b>gone",
        "--batch",
        EVIL,
        "--analysis",
        "diagonalizability,sensors",
        "--method",
        "algorithm1",
        code=1,
    )
    local.run("report", "--output", "report.html")
    (local.folder / "driver.html").write_text(DRIVER)
    flags = "headless disable-gpu no-first-run disable-background-networking disable-component-update disable-sync"
    flags += " allow-file-access-from-files dump-dom" + " no-sandbox" * (os.geteuid() == 0)
    command = [CHROMIUM, *(f"--{flag}" for flag in flags.split()), f"--user-data-dir={local.folder}/profile"]
    dom = subprocess.run(
        [*command, (local.folder / "driver.html").as_uri()], capture_output=True, text=True, timeout=120
    )
    assert json.loads(html.unescape(re.search("<pre>(.*?)</pre>", dom.stdout)[1])) == {
        "first": [system.name for system in systems[:50]],
        "count": "1–50 of 10000",
        "next": systems[50].name,
        "largest": EVIL,
        "found": [EVIL],
        "both": [EVIL],
        "scripts": 2,
        "chart": True,
        "rejected": "<b>goneno such file or folder",
        "failed": special[1].name,
        "fetched": 0,
    }


def test_show_and_plot(local):
    odd = System(["$\\frac{$", "<b>"], [("$\\frac{$", "<b>")], name=EVIL)
    local.run("run", ROOT / "examples/networks/plant.json", write_systems(local.folder / "odd.jsonl", [odd]))
    words = local.run("show", "plant").stdout
    for sentence in ("not generically diagonalizable", "dilation is vent, drain", "Sensor 0 measures vent"):
        assert sentence in words
    local.run("plot", "plant", "-o", "plant.png")
    assert (local.folder / "plant.png").read_bytes().startswith(b"\x89PNG")
    local.run("plot", EVIL)
    [svg] = local.folder.glob("*.svg")
    assert not [element for element in ET.parse(svg).iter() if element.tag.endswith("script")]


def test_every_kind_of_result_can_be_told_and_drawn(local):
    batch, kinds = (
        local.client().submit([*many_systems(150), *(system for system, _ in cases("hard"))], budget=5000),
        set(),
    )
    batch.wait()
    results = batch.results()
    for system in batch.systems():
        own = [result for result in results if result.name == system.name]
        assert sum("[" in line for line in explain(system, own)) == len(own)
        for result in own:
            assert set(marks_of(system, result).edges) <= set(system.edges)
            if (kind := (result.analysis, result.method, result.holds, result.certainty)) not in kinds:
                kinds.add(kind)
                assert figures.rendered(lambda: drawing.draw_results(system, [result], 8), "svg")  # noqa: B023
    assert len(kinds) > 18


def test_a_large_network_is_drawn_where_it_matters():
    chain = [(u, u + 1) for u in range(4997)]
    system = System(5000, [*chain, (3000, 4998), (3000, 4999)], outputs=[[4997], [4998, 4999]], targets=[10, 4999])
    scene = scene_of(system, marks_of(system, structctl.analyze(system, "sfo")), 20)
    assert {4997, 4998, 4999, 10} <= {box.state for box in scene.boxes} and len(scene.boxes) < 20
    assert max(arrow.skipped for arrow in scene.arrows) > 2900
