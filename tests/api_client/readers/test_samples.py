"""Small files in the layouts of public ones, with their right readings."""

import csv
import shutil

import pytest

import structctl
from structctl import InputError
from tests.support.systems import FILES

ROWS = list(csv.DictReader((FILES / "expected.csv").read_text().splitlines()))
ENDINGS = ["", ".txt", ".csv", ".edges", ".sif", ".adjlist", ".net", ".gml", ".xml", ".json", ".jsonl", ".mtx", ".mat"]
ENDINGS += [".bnet", ".dot", ".m", ".inp", ".cx", ".xlsx"]


def options_of(row):
    """As ``read`` takes them."""
    options = {}
    for option in row["options"].split("--")[1:]:
        name, *values = option.split()
        value = (
            FILES / values[0]
            if name.endswith("-file")
            else values[0]
            if name in ("matrix", "reverse-types")
            else values or True
        )
        options[name.replace("-", "_")] = value
    return options


@pytest.mark.parametrize("row", ROWS, ids=lambda row: f"{row['file']} {row['options']}")
def test_expected(row):
    said = []
    try:
        [system] = structctl.read(FILES / row["file"], on_note=said.append, **options_of(row))
        found = [len(system.states), len(system.edges), structctl.analyze(system, "actuators").placed]
    except InputError as error:
        found = ["", "", ""]
        said.append(str(error))
    assert list(map(str, found)) == [row["states"], row["edges"], row["drivers"]]
    assert row["says"] in "\n".join(said).replace(row["file"], "")


@pytest.mark.parametrize("row", [row for row in ROWS if "-file" not in row["options"]], ids=lambda row: row["file"])
def test_a_wrong_ending_gives_the_same_system_or_a_refusal(row, tmp_path):
    def reading(path):
        try:
            [system] = structctl.read(path, on_note=str, **options_of(row))
        except InputError:
            return None
        return system.states, system.edges

    right = reading(FILES / row["file"])
    found = {ending: reading(shutil.copy(FILES / row["file"], tmp_path / f"copy{ending}")) for ending in ENDINGS}
    assert [ending for ending, other in found.items() if other not in (right, None)] == []
    assert found[""] == right


def test_vertices_go_by_their_numbers(load):
    assert sorted(load(FILES / "vertex-order.net").edges) == [("a", "b"), ("b", "c")]


def test_a_node_table_names_the_states_and_the_archive_the_system(load):
    system = load(FILES / "node-table-a.csv.zip")
    assert (system.name, system.states[-2:]) == ("node-table-a", ["Rho5", "Solo6"])
