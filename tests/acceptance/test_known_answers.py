import csv
import json
from itertools import groupby

import pytest

from tests.support.cluster import write_systems
from tests.support.systems import CASES, cases

pytestmark = pytest.mark.long_on("postgresql")


def test_the_cases_through_the_queue(site):
    names = ("paper", "random", "hard", "layered")
    found = {}
    for row in site.rows("run", *(CASES / f"{name}.jsonl" for name in names)):
        assert row["status"] == "done" and row["certainty"] != "bounded"
        answer = row["placed"] if row["analysis"] in ("sensors", "actuators") else row["holds"]
        found.setdefault(row["name"], {"name": row["name"]})[row["analysis"]] = answer
    for system, expected in (case for name in names for case in cases(name)):
        assert found[system.name].items() >= expected.items()
    assert site.run("verify").stdout.endswith("0 bounded, 0 failed\n")


@pytest.mark.slow
def test_the_real_networks(local, networks):
    expected = sorted(
        csv.DictReader((networks / "expected.csv").read_text().splitlines()), key=lambda row: row["options"]
    )
    for options, group in groupby(expected, lambda row: row["options"]):
        rows, words = list(group), [networks / w if w.endswith(".txt") else w for w in options.split()]
        results = iter(local.rows("run", *(networks / row["file"] for row in rows), *words))
        for row, verdict, sensors, actuators in zip(rows, results, results, results, strict=True):
            found = (verdict["states"], verdict["edges"], verdict["holds"], sensors["placed"], actuators["placed"])
            assert list(map(json.dumps, found)) == list(row.values())[2:], row["file"]
        local.run("verify")


def test_roles_through_the_queue(site):
    site.run("run", CASES / "roles.jsonl", "--analysis", "roles", "--verify")
    client, found = site.client(), {}
    for row in sorted(client.query("select * from state_roles"), key=lambda row: int(row["state"])):
        for column in ("driver_role", "sensor_role", "removal", "control_centrality"):
            found.setdefault(row["name"], {"name": row["name"], "edges": []}).setdefault(column, []).append(row[column])
    for row in sorted(
        client.query("select * from edge_roles"), key=lambda row: (int(row["source"]), int(row["target"]))
    ):
        found[row["name"]]["edges"].append([int(row["source"]), int(row["target"]), row["role"]])
    assert found == {system.name: expected for system, expected in cases("roles")}
    for (system, _), row in zip(cases("roles"), client.query("select * from systems order by system_id"), strict=True):
        sources, sinks = (len(system.states) - len({edge[end] for edge in system.edges}) for end in (1, 0))
        assert (row["sources"], row["external_dilations"]) == (sources, max(0, sinks - sources))
    assert site.run("verify").stdout == "150 proved, 0 probable, 0 bounded, 0 failed\n"


@pytest.mark.slow
def test_dedicated_placements_through_the_queue(site):
    some = cases("dedicated")[::8]
    path = write_systems(site.folder / "some.jsonl", [system for system, _ in some])
    rows = {(row["name"], row["analysis"]): row for row in site.rows("run", path, "--max-cost", 3, "--alternatives")}
    classes = site.client().query("select * from alternatives")
    for system, expected in some:
        for analysis in ("dedicated_sensors", "dedicated_actuators"):
            row, answer = rows[system.name, analysis], expected[analysis]["max_cost3"]
            assert (
                row.items() >= answer.items() and row["links"] == row["placed"] and len(row["served"]) == row["reached"]
            )
            own = [
                (r["class"], int(r["state"])) for r in classes if (r["name"], r["analysis"]) == (system.name, analysis)
            ]
            assert sorted(own) == [(name, state) for name in ("always", "sometimes") for state in answer[name]]
    served = site.client().query(
        "select count(*) as wanted, count(case when served then 1 end) as reached from served_targets"
    )
    assert served == [{key: sum(row[key] or 0 for row in rows.values()) for key in ("wanted", "reached")}]
    assert site.run("verify").stdout.endswith("searched, 0 bounded, 0 failed\n")


@pytest.mark.slow
def test_the_real_networks_roles(site, networks):
    expected = list(csv.DictReader((networks / "roles.csv").read_text().splitlines()))
    site.run("run", *(networks / row["file"] for row in expected), "--analysis", "roles")
    counted = """select name, role || '_edges' as what, count(*) as times from edge_roles group by 1, 2
                 union all select name, driver_role || '_drivers', count(*) from state_roles group by 1, 2
                 union all select name, removal, count(*) from state_roles group by 1, 2"""
    found = {(row["name"], row["what"]): str(row["times"]) for row in site.client().query(counted)}
    for row in expected:
        name = row.pop("file").rpartition(".")[0]
        assert {what: found.get((name, what)) for what in row if row[what]} == {k: v for k, v in row.items() if v}
    assert site.run("verify").stdout == "8 proved, 0 probable, 0 bounded, 0 failed\n"


@pytest.mark.long
def test_the_real_networks_placements(local, networks, broker):
    local.use_broker(broker.url)
    local.worker()
    for row in csv.DictReader((networks / "placements.csv").read_text().splitlines()):
        words = [networks / word if word.endswith(".txt") else word for word in row["options"].split()]
        [found] = local.rows("run", networks / row["file"], *words, "--analysis", row["analysis"])
        assert (found["reached"], found["placed"]) == (int(row["reached"]), int(row["placed"])), row
        assert found["certainty"] == "proved" if "candidates" not in row["options"] else found["certainty"] != "bounded"
        if row["preferred"]:
            preferred = set(words[3].read_text().split())
            assert sum(state in preferred for [state] in found["placement"]) == int(row["preferred"])
        assert not local.client().batch().verify().failures
