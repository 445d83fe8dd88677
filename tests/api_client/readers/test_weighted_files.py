"""Models as people save them, with the numbers that they mean."""

import io
import json
import zipfile

import numpy as np
import pytest
from scipy.io import savemat

import structctl
from structctl import InputError
from structctl_schema.model.devices import Linear, given_devices
from structctl_schema.system.system import structure_of
from tests.support.systems import FILES

SAVED = FILES.with_name("weighted-files")
A, B, C = np.array([[-2, 0, 0.5], [1, -3, 0], [0, 1.5, -4]]), np.array([[2.0], [0], [0]]), np.array([[0, 0, 0.5]])


def matrices(system):
    structure, n = structure_of(system), len(system.states)
    weights = structure.weights
    assert not weights.flaws
    values = np.ones(structure.edges) if weights.edges is None else weights.edges
    return {
        "A": Linear(structure.successors, values).dense(n).T.tolist(),
        "B": given_devices(structure, "actuator").dense(n).T.tolist(),
        "C": given_devices(structure, "sensor").dense(n).tolist(),
        "masses": None if weights.masses is None else weights.masses.tolist(),
        "discrete": weights.discrete,
    }


def mat(**variables):
    savemat(file := io.BytesIO(), variables)
    return file.getvalue()


def cells(*values):
    array = np.empty(len(values), object)
    for at, value in enumerate(values):
        array[at] = value
    return array


@pytest.mark.parametrize("case", json.loads((SAVED / "expected.json").read_text()), ids=lambda case: case["files"][0])
def test_the_saved_models(case, notes):
    options = {"matrix": "state"} if "--matrix" in case["options"] else {"undirected": bool(case["options"])}
    reading = structctl.read([SAVED / file for file in case["files"]], on_note=notes.append, **options)
    if "refusal" in case:
        with pytest.raises(InputError, match=case["refusal"]):
            next(reading)
        return
    [found] = map(matrices, reading)
    for key in found.keys() & case.keys():
        assert found[key] == case[key]
    assert case.get("note", "") in " ".join(notes)


@pytest.mark.parametrize(
    ("cells", "values"),
    [(["1,250", "0.5"], [1250, 0.5]), (["1,250", "0,5"], [1.25, 0.5]), (["1.250", "1.000.000"], [1250, 1e6])],
)
def test_a_table_has_one_spelling(load, cells, values):
    system = load("net.csv", "from;to;weight\na;b;{}\nb;c;{}\n".format(*cells))
    assert structure_of(system).weights.edges.tolist() == values


def test_a_table_with_two_spellings_has_no_usable_weights(load):
    assert structure_of(load("net.csv", "from;to;weight\na;b;1.250\nb;c;0,5\nc;d;0.5\n")).weights.flaws


def test_unused_columns_and_variables_are_named(load, notes):
    load("net.csv", "source,target,length,rank,flow\na,b,1,2,7\nb,c,3,4,8\n")
    load("model.mat", mat(A=A, gain=3, other={"B": B}))
    for name in ("length", "flow", "gain", "other.B"):
        assert name in " ".join(notes)


def test_a_struct_or_named_variables_are_chosen(load):
    content = mat(sysc={"A": A, "B": B}, sysd={"A": A / 10, "Ts": 0.1}, a_mat=2 * A, b1=B, c2=C)
    assert matrices(load("both.mat", content, variable="sysc"))["B"] == B.tolist()
    assert matrices(load("both.mat", variable="sysd"))["discrete"]
    assert not matrices(load("both.mat", variable="sysd", continuous=True))["discrete"]
    assert matrices(load("both.mat", variable="A=a_mat,B=b1,C=c2"))["A"] == (2 * A).tolist()


def test_a_workspace_names_its_states(load):
    content = mat(A=A, B=B, StateName=cells("tank", "pipe", "room"))
    assert load("named.mat", content, targets=["room"]).targets == ["room"]
    assert load("named.mat", targets=["2"]).targets == [2]


def test_tap_ratios_divide(load):
    case = "mpc.bus = [1 1; 2 1];\nmpc.branch = [1 2 0 0.5 0 0 0 0 0.8 0 1];\n"
    assert matrices(load("case.m", case))["A"] == [[0, 2.5], [2.5, 0]]


def test_explicit_models(load, notes):
    E = np.array([[2.0, 1, 0], [0, 1, 0], [0, 0, 4]])
    assert matrices(load("e.mat", mat(A=E @ A, B=E @ B, E=E), explicit=True))["A"] == A.tolist()
    assert "floating point" in " ".join(notes)
    found = matrices(
        load("m.mat", mat(M=2 * np.eye(2), D=np.eye(2), K=[[4, -2], [-2, 2]], B=[[0], [2]]), explicit=True)
    )
    assert found["A"] == [[0, 0, 1, 0], [0, 0, 0, 1], [-2, 1, -0.5, 0], [1, -1, 0, -0.5]]
    assert found["B"] == [[0], [0], [0], [1]]
    with pytest.raises(InputError, match="singular"):
        load("s.mat", mat(A=A, E=np.ones((3, 3))), explicit=True)


def test_self_loops_that_are_all_there_keep_the_weights(load):
    assert matrices(load("loops.mat", mat(A=A), self_loops=True))["A"] == A.tolist()


@pytest.mark.parametrize("labelled", [False, True])
def test_a_large_dense_matrix(load, labelled):
    matrix, names = np.random.default_rng(0).normal(size=(60, 60)).round(4), [f"r{at}" for at in range(60)]
    rows = [[name] * labelled + list(map(str, row)) for name, row in zip(names, matrix, strict=True)]
    system = load("big.csv", "\n".join(map(",".join, [["", *names]] * labelled + rows)), matrix="state")
    assert matrices(system)["A"] == matrix.tolist()
    assert list(system.states) == (names if labelled else list(range(60)))


def test_a_connectome_zipped_with_its_labels(load):
    matrix, names = np.add.outer(range(8), range(8)) * (1 - np.eye(8, dtype=int)), [f"r{at}" for at in range(8)]
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("edges.csv", "\n".join(",".join(map(str, row)) for row in matrix))
        archive.writestr("nodes.csv", "\n".join(["label", *names]))
    assert load("brain.zip", file.getvalue()).states == names


def test_a_tie_that_is_a_network_stays_an_edge_list(load, notes):
    assert load("tie.txt", "007 7\n7 900\n").edges == [("007", "7"), ("7", "900")]
    assert "taken as an edge list" in notes[0]


@pytest.mark.parametrize("form", ["first", "last", "cells"])
def test_a_stack_with_labels_and_tags(tmp_path, form):
    stack = np.array([A, 2 * A])
    np.save(tmp_path / "first.npy", stack)
    savemat(tmp_path / "last.mat", {"sc": np.moveaxis(stack, 0, 2)})
    savemat(tmp_path / "cells.mat", {"sc": cells(*stack)})
    (tmp_path / "regions.txt").write_text("left lobe\nright lobe\nstem\n")
    (tmp_path / "people.tsv").write_text("id\tgroup\tage\n007\tcontrol\t31\n008\tpatient\tn/a\n")
    options = {"labels_file": tmp_path / "regions.txt", "tags_file": tmp_path / "people.tsv", "inputs": ["all"]}
    first, second = structctl.read(tmp_path / f"{form}.*", matrix="state", on_note=id, **options)
    assert second.name == f"{form}:2"
    assert matrices(second)["A"] == (2 * A).tolist()
    assert second.inputs == [["left lobe"], ["right lobe"], ["stem"]]
    assert first.tags == {"id": "007", "group": "control", "age": 31}
    assert second.tags["age"] is None


def test_tags_go_by_name_and_must_cover_every_system(load, tmp_path):
    (table := tmp_path / "people.csv").write_text("subject,group\ns1,control\ns2,patient\n")
    assert load("s2.csv", "a,b\nb,c\n", tags_file=table).tags["group"] == "patient"
    with pytest.raises(InputError, match="names 's3'"):
        load("s3.csv", "a,b\nb,c\n", tags_file=table)
