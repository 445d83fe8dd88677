"""Exports, telling systems apart, and results in a notebook."""

import csv
import html
import itertools
import json
import multiprocessing
import re
import shlex
import sys
import warnings
import zipfile

import networkx as nx
import openpyxl
import pytest

import structctl
from structctl import System
from structctl.results import parallel
from structctl.text.progress_bar import progress_bar
from tests.support.cluster import ROOT, many_systems, write_systems

pytestmark = pytest.mark.long_on("postgresql")
NAMES = ["SEPT2", "007", "=1+1", 'a,"b"', "x\x01"]
SYSTEM = System(
    NAMES,
    [(NAMES[0], name) for name in NAMES[1:]],
    targets=NAMES[1:4],
    actuator_candidates={"SEPT2": 1, "007": 2.5},
    name="odd",
)


def table(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.mark.slow
def test_exports(local):
    local.run("run", write_systems(local.folder / "in.jsonl", [SYSTEM]), "--roles", "--alternatives")
    local.run("export", "-o", "out", "--graphml", "--xlsx")
    out = local.folder / "out"
    assert list(structctl.read(out / "systems.jsonl")) == [SYSTEM]
    placed = [(row["analysis"], row["device"], row["state"]) for row in table(out / "placements.csv")]
    assert placed[:3] == [("sensors", "0", "007"), ("sensors", "1", "'=1+1"), ("sensors", "2", NAMES[3])]
    states = table(out / "states.csv")
    assert [(row["target"], row["actuator_cost"], row["placed_dedicated_actuators"]) for row in states[:3]] == [
        ("false", "1.0", "true"),
        ("true", "2.5", "true"),
        ("true", "", "false"),
    ]
    assert (states[0]["driver_role"], states[0]["in_best_dedicated_actuators"]) == ("critical", "always")

    graph = nx.read_graphml(next(out.glob("graphml/odd-*.graphml")))
    assert list(graph) == [*NAMES[:4], "x\\x01"] and graph.edges["SEPT2", "007"]["role"] == "ordinary"
    assert (
        graph.nodes["007"].items()
        >= {"target": True, "actuator_cost": 2.5, "control_centrality": 1, "name": "007"}.items()
    )

    book = openpyxl.load_workbook(out / "results.xlsx")
    assert book.sheetnames == ["results", "placements", "states"]
    assert [(cell.value, cell.data_type) for cell in book["states"]["D"][1:4]] == [(name, "s") for name in NAMES[:3]]
    assert book["placements"].max_row == len(placed) + 1 and book["states"]["E3"].value is True


@pytest.mark.long
def test_pages_on_several_cores_come_in_order(site):
    systems = many_systems(2100)
    batch = site.client().submit(systems, analyses=["sensors", "sfo"])
    batch.wait()
    assert site.rows("results") == json.loads(json.dumps([result.to_dict() for result in batch]))
    site.run("export", "-o", "out")
    assert list(structctl.read(site.folder / "out/systems.jsonl")) == systems
    assert len(table(site.folder / "out/states.csv")) == sum(len(system.states) for system in systems)
    with site.client()._service.database.writing() as tx:
        tx.run("update answers set placed = placed + 1 where id = (select max(id) from answers where placed > 0)")
    seen = []
    assert len(batch.verify(progress=lambda *counts: seen.append(counts)).failures) == 1 and seen[-1] == (2100, 2100)


@pytest.mark.long
def test_every_placed_gene_is_named(local, networks):
    rows = local.rows(
        "run", networks / "Breast_DEF.txt", "--targets-file", networks / "Breast_DEF_Target.txt", "--dedicated"
    )
    genes = {gene for row in rows for device in row["placement"] or () for gene in device}
    local.run("plot", "Breast_DEF", "-o", "a.svg")
    local.run("report", "-o", "a.html")
    local.run("export", "-o", "out")
    data = json.loads(re.search(r'application/json">(.*?)</script>', (local.folder / "a.html").read_text())[1])
    tables = [
        table for [detail] in [data["details"].values()] for answer in detail["answers"] for table in answer["tables"]
    ]
    assert genes == {row[1] for own in tables if own["title"] == "Devices" for row in own["rows"]}
    assert genes == {row["state"] for row in table(local.folder / "out/placements.csv")}
    assert genes <= set(map(html.unescape, re.findall(r">([^<]+)</text>", (local.folder / "a.svg").read_text())))
    assert genes <= set(re.findall(r"[\w-]+", local.run("show", "Breast_DEF", "--all").stdout))


@pytest.mark.long
def test_systems_of_one_name_are_told_apart(site):
    for folder, text in (("er", "a,b\n"), ("ba", "c,d\nc,e\n")):
        (site.folder / folder).mkdir()
        (site.folder / folder / "g1.csv").write_text(text)
    assert "ba/g1.csv" in site.run("run", "er", "ba", "--batch", "both").stdout
    said = site.run("plot", "g1", code=2).stderr
    assert "er/g1.csv" in said and "ba/g1.csv" in said
    for name in ("ba/g1", "ba/g1.csv", site.folder / "ba/g1.csv", re.findall(r"id:(\d+)", said)[1]):
        assert site.run("show", name).stdout.count("3 states, 2 edges") == 1
    site.run("export", "--system", "er/g1", "-o", "out")
    assert {row["file"] for row in table(site.folder / "out/results.csv")} == {"er/g1.csv"}
    site.run("run", "er", "--batch", "both", "--targets", "a")
    newest = re.findall(r"id:\d+", site.run("plot", "er/g1", code=2).stderr)[-1]
    assert "1 target" in site.run("show", newest).stdout


@pytest.mark.slow
def test_a_hint_names_its_batch(local):
    said = local.run("run", write_systems(local.folder / "in.jsonl", many_systems(60)), "--batch", "my batch").stderr
    local.client().submit(System(1))
    assert "seed-59" in local.run(*shlex.split(re.search("`structctl (.*?)`", said)[1])).stdout


def test_a_result_in_a_notebook(tmp_path, monkeypatch, capsys):
    result = structctl.analyze(SYSTEM, "dedicated_actuators")
    assert "placement=[['SEPT2'], ['007']]" in repr(result) and "Not served: " in result.explain() and result.verify()
    assert "SEPT2" in result.plot(tmp_path / "a.png")._repr_svg_() and (tmp_path / "a.png").exists()
    assert result.to_networkx().nodes["007"]["placed_dedicated_actuators"]
    with pytest.warns(UserWarning, match=r"\.holds"):
        assert result and not result.holds
    result.served.pop()
    with pytest.raises(structctl.Refuted):
        result.verify()

    roles = structctl.analyze(System.from_matrices([[0, 0], [1, 0]], states=["u", "v"], targets=["v"]), "roles")
    assert roles.state_frame().loc["u", "control_centrality"] == roles.state_roles["u"]["control_centrality"] == 2
    assert roles.edge_frame().values.tolist() == [["u", "v", "critical"]] and roles.verify()

    monkeypatch.setitem(sys.modules, "ipykernel", sys)
    with warnings.catch_warnings(action="error"), progress_bar("batch", True) as bar:
        bar(1, 2)
    assert "1/2" in capsys.readouterr().out


def test_no_label_is_changed_unsaid(local, tmp_path):
    labels = ["a\x01", "a\\x01", "_x0020_", "z" * 40_000]
    batch = local.client().submit(
        structctl.System(edges=list(itertools.pairwise(labels)), name="odd"), analyses=["sensors"]
    )
    batch.wait()
    assert "too long for a cell" in local.run("export", "--output", "out", "--xlsx", "--graphml").stderr
    with zipfile.ZipFile(tmp_path / "out/results.xlsx") as book:
        text = "".join(book.read(name).decode() for name in book.namelist() if name.endswith(".xml"))
    assert "a_x0001_" in text and "_x005F_x0020_" in text and "(cut: see" in text
    [path] = (tmp_path / "out/graphml").iterdir()
    assert len(nx.read_graphml(path)) == 4 and path.read_text().index(">odd<") < path.read_text().index("<node ")


def _verified(url):
    parallel._WORTH_PROCESSES = 1
    with structctl.Client(url) as client:
        return client.batch().verify().proved


@pytest.mark.slow
def test_verify_in_a_pools_process(local):
    local.run("run", ROOT / "examples/networks/plant.json")
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        assert pool.apply(_verified, [local.database]) == 5
