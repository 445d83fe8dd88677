import csv
import json
from itertools import groupby

from tests.support.systems import CASES, cases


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
