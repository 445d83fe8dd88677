"""The commands, programs and queries in the docs run as they are written."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.cluster import ROOT
from tests.support.servers import until


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", (ROOT / page).read_text())


def follow(site, page):
    shutil.copytree(ROOT / "examples", site.folder / "examples")
    env = site.env | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    printed = ""
    for block in blocks(page, "sh"):
        if block == "structctl scheduler\n":
            scheduler = site.start("scheduler")
            until(lambda: "scheduler ready" in scheduler.log.read_text())  # noqa: B023
        elif block.startswith("structctl"):
            done = subprocess.run(["bash", "-ec", block], cwd=site.folder, env=env, capture_output=True, text=True)
            assert done.returncode == 0, done.stderr
            printed += done.stdout
    return printed


def run_python(site, page):
    script = "\n".join(blocks(page, "python"))
    subprocess.run([sys.executable, "-c", script], cwd=site.folder, env=site.env, check=True)


@pytest.mark.parametrize(
    "page",
    [
        *("README.md", "docs/formats.md"),
        *(
            pytest.param(f"docs/guide-{name}.md", marks=pytest.mark.slow)
            for name in (
                "which-states",
                "add-sensors",
                "many-networks",
                "nightly-runs",
                "own-weights",
                "observer",
                "energy",
                "noise",
                "members",
            )
        ),
    ],
)
def test_guides(local, page):
    printed, shown = follow(local, page), "".join(blocks(page, "text")).splitlines()
    assert shown or "plant" in printed
    assert [line for line in shown if line not in printed] == []
    run_python(local, page)


@pytest.mark.long_on("sqlite")
@pytest.mark.slow
def test_the_sql_guide(site):
    follow(site, "docs/guide-sql.md")
    queries, client = blocks("docs/guide-sql.md", "sql"), site.client()
    answers = [client.query(sql) for sql in queries]
    assert len(answers) == 13 and all(answers)
    assert {"state": "vent", "reason": "lies in a dilation"}.items() <= answers[3][-1].items()
    for view, columns in re.findall(r"(?m)^\| `(\w+)` \|.*?\| (.*) \|$", (ROOT / "docs/sql.md").read_text()):
        header = site.run("query", f"select * from {view} limit 0", "--format", "csv").stdout
        assert re.findall(r"`(\w+)`", columns) == header.strip().split(",")


@pytest.mark.parametrize(
    "page", ["docs/analyses.md", "docs/weights.md", "docs/energy-and-observers.md", "docs/noise.md", "docs/devices.md"]
)
def test_the_examples_of_the_analyses(local, page):
    assert "assert" in "".join(blocks(page, "python"))
    run_python(local, page)


@pytest.mark.slow
def test_the_python_page(local):
    shutil.copytree(ROOT / "examples", local.folder / "examples")
    run_python(local, "docs/python.md")
    assert local.client().batch("trial").progress().done == 39 and not local.processes()


def test_links_lead_somewhere():
    pages = [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]
    links = [page.parent / link for page in pages for link in re.findall(r"\]\(([^)#:]+)[#)]", page.read_text())]
    assert len(links) > 10 and [link for link in links if not link.exists()] == []
