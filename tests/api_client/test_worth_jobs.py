"""Contributions, curves and reasons, as users get them."""

import json

import msgspec
import numpy as np
import pytest

from structctl import System, analyze, read
from structctl.experiments.outcomes import Estimate, Sample, outcome_table
from structctl.pictures import layouts
from structctl_schema.analyses.answer import check
from structctl_schema.analyses.criteria import DedicatedActuatorOptions
from structctl_schema.system.system import structure_of
from structctl_schema.witnesses.base import Refuted
from tests.support.cluster import ROOT
from tests.support.solving import solve

pytestmark = pytest.mark.long_on("postgresql")
FORK = System(
    edges=[("a", "b"), ("a", "c"), ("c", "d"), ("e", "e"), ("f", "g")],
    targets=["b", "c", "e", "g"],
    inputs=[["f"]],
    actuator_candidates={"a": 1, "b": 2.5},
    name="fork",
)


@pytest.mark.slow
def test_in_views_rows_and_words(site):
    client = site.client()
    batch = client.submit(FORK, analyses=["dedicated_actuators", "soc"], curve=True, contributions=True, verify=True)
    assert batch.wait().done == 2
    rows = client.query("select * from contributions where analysis <> 'soc' order by device")
    assert [(row["state"], bool(row["given"]), row["lost"]) for row in rows] == [
        ("f", True, 1),
        ("a", False, 1),
        ("b", False, 1),
    ]
    curve = [[row["cost"], row["reached"]] for row in client.query("select * from cost_curves order by cost")]
    assert curve == [[0, 1], [1, 2], [3.5, 3]]
    assert [(row["state"], row["reason"]) for row in client.query("select * from unserved_reasons")] == [
        ("e", "no candidate reaches it")
    ]
    placed, given = map(json.loads, site.run("results", batch.name, "--format", "jsonl").stdout.splitlines())
    assert (placed["curve"], placed["contributions"], given["contributions"]) == (curve, [1, 1, 1], [1])
    site.run("export", "--output", "out", "--xlsx")
    assert (
        (site.folder / "out/cost_curves.csv").read_text().splitlines()[2].endswith(",dedicated_actuators,1.0,2,proved,")
    )
    assert ",dedicated_actuators,2,false,b,1," in (site.folder / "out/contributions.csv").read_text().lower()
    words = site.run("show", "fork").stdout
    assert ["1", "2", "proved", "a"] in [line.split() for line in words.splitlines()]
    assert "each: no candidate reaches it" in words


@pytest.mark.parametrize(
    "forged", [{"contributions": [(0, 5), (1, 0), (1, 1)]}, {"curve": [(0.0, 1, "proved")]}, {"reasons": {"x": [4]}}]
)
def test_they_are_checked(forged):
    options = {"curve": True, "contributions": True}
    verdict, _, witness = solve(FORK, "dedicated_actuators", **options)
    arguments = structure_of(FORK), "dedicated_actuators"
    with pytest.raises(Refuted, match=next(iter(forged))):
        check(*arguments, msgspec.structs.replace(verdict, **forged), witness, DedicatedActuatorOptions(**options))
    for short in (witness.answer, msgspec.structs.replace(witness, curve=witness.curve[:1])):
        with pytest.raises(Refuted):
            check(*arguments, verdict, short, DedicatedActuatorOptions(**options))


def test_charts_as_pdf(tmp_path):
    figure = analyze(FORK, "dedicated_actuators", curve=True, contributions=True).plot(tmp_path / "fork.pdf")
    assert (tmp_path / "fork.pdf").read_bytes().startswith(b"%PDF") and len(figure.axes[0].child_axes) == 2


def test_a_chain_of_masses_is_drawn_without_a_crossing():
    edges = tuple(
        {tuple(sorted(edge[:2])) for edge in next(read(ROOT / "examples/models/five-masses.mat", on_note=id)).edges}
    )
    assert layouts._crossings(layouts._springs(10, edges), np.array([(u, v) for u, v in edges if u != v])) == 0


def test_a_value_at_the_16th_percentile_is_not_rare():
    sample = Sample()
    for value in range(100):
        sample.add(value)
    columns, [row] = outcome_table([Estimate({}, "x", sample, 15.5, *sample.interval(False))], for_people=True)
    found = dict(zip(columns, row, strict=True))
    assert "low" not in found and found["lowest_95"] < 15.5 and found["p"] == pytest.approx(34 / 101)
    assert found["z"] == pytest.approx(-34 / 29.011, rel=1e-4)


def test_a_list_that_is_mostly_unknown(tmp_path):
    (path := tmp_path / "net.txt").write_text("PDGFRB SRC\nSRC AKT1\n")
    notes = []
    next(read(path, targets=["SRC", "PGFRB", "Q1", "Q2", "Q3"], skip_unknown=True, on_note=notes.append))
    assert "'PGFRB' for 'PDGFRB'" in str(notes[-1]) and "80% of the list" in str(notes[-1])


@pytest.mark.slow
def test_roles_are_columns_and_have_a_chart(local, tmp_path):
    batch = local.client().submit(FORK, analyses=["roles", "sfo"])
    batch.wait()
    assert batch.to_pandas()["critical_drivers"].dropna().tolist() == [2]
    local.run("report", batch.name, "--output", tmp_path / "roles.svg")
    assert "States as drivers" in (tmp_path / "roles.svg").read_text()
