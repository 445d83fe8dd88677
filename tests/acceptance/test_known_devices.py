"""Choosing among the devices of public models and networks, against known answers."""

import csv
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow


def answers(site, table: Path, *options):
    """Run each row of a table of answers, and yield it with its result."""
    for row in csv.DictReader(table.read_text().splitlines()):
        words = [table.parent / word if word.endswith(".txt") else word for word in row["options"].split()]
        analysis = row.get("analysis", "dedicated_actuators")
        [result] = site.rows("run", table.parent / row["file"], *words, *options, "--analysis", analysis)
        assert site.run("verify").stdout.endswith("0 bounded, 0 failed\n"), row
        yield row, result


def test_the_instruments_of_public_plants(local, plants):
    for row, result in answers(local, plants / "devices.csv"):
        assert result["rms_error"] == pytest.approx(float(row["rms_error"]), rel=1e-3), row
        assert result["certainty"] in ("proved", "searched"), row


@pytest.mark.long
def test_the_drugs_for_cancer_networks(local, networks):
    drugs = "--devices-file", networks / "drugs.csv", "--skip-unknown"
    for row, result in answers(local, networks / "drug-placements.csv", *drugs):
        assert result["reached"] == int(row["reached"]), row
        assert result["cost"] == int(row["cost"]), row
        assert result["certainty"] == "proved", row
