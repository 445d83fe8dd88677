"""G, Q and R from a workspace, and the names of a model's inputs and outputs."""

import numpy as np
import pytest
from scipy.io import savemat

import structctl
from structctl import InputError

MODEL = {"A": -np.eye(2), "B": np.array([[1.0], [0]]), "C": np.eye(2)}
G = np.array([[2.0, 0], [4, 8]])
Q = np.array([[2.0, 1], [1, 2]])


@pytest.fixture(params=["mat", "npz"])
def form(request, load, tmp_path):
    """Save a workspace, and return the JSON form of its system."""

    def form(variables, **options):
        path = tmp_path / f"model.{request.param}"
        if request.param == "mat":
            savemat(path, variables)
        else:
            np.savez(path, **variables)
        return load(path.name, **options).to_dict(weights=True)

    return form


def test_the_named_noise_joins_the_model_that_is_found(form):
    found = form(MODEL | {"B1": G, "Qn": Q, "Rn": np.diag([3.0, 4])}, variable="G=B1,Q=Qn,R=Rn")
    assert found["inputs"] == [[0]]
    assert found["G"] == G.tolist()
    assert found["process_noise"] == Q.tolist()
    assert found["output_noise"] == [3, 4]


def test_no_noise_is_taken_unasked(form, notes):
    found = form(MODEL | {"G": G, "Q": Q, "R": np.eye(2)})
    assert not found.keys() & {"G", "process_noise", "output_noise"}
    assert "--variable G=…,Q=…,R=…" in "\n".join(notes)


def test_numbers_and_vectors_are_noises_too(form):
    found = form(MODEL | {"q": 0.5, "r": [1.0, 2]}, variable="Q=q,R=r")
    assert found["process_noise"] == 0.5
    assert found["output_noise"] == [1, 2]


def test_an_e_that_is_named_as_g_is_no_descriptor_matrix(form):
    assert form(MODEL | {"E": G}, variable="G=E")["G"] == G.tolist()


def test_masses_stay_beside_g(form):
    found = form(MODEL | {"E": np.diag([2.0, 4]), "B1": G}, variable="G=B1")
    assert found["masses"] == [2, 4]
    assert found["G"] == G.tolist()


def test_explicit_solves_for_g(form):
    assert np.allclose(form(MODEL | {"E": Q, "B1": G}, variable="G=B1", explicit=True)["G"], np.linalg.solve(Q, G))


def test_a_force_disturbs_the_velocities(form):
    found = form({"M": 2 * np.eye(2), "K": Q, "W": G}, variable="G=W", explicit=True)
    assert found["G"] == [[0, 0], [0, 0], [1, 0], [2, 4]]


@pytest.mark.parametrize(
    ("role", "value", "cause"),
    [
        ("R", Q, "correlated sensor noise is not supported"),
        ("R", [1.0, 2, 3], "3 numbers for 2 outputs"),
        ("Q", G, "not symmetric"),
        ("Q", [[1.0, 2], [2, 1]], "not positive semidefinite"),
        ("G", np.ones((3, 2)), "needs 2 rows"),
    ],
)
def test_a_bad_noise_names_its_file_and_variable(form, role, value, cause):
    with pytest.raises(InputError, match=rf"model\.\w+: --variable {role}=bad: .*{cause}"):
        form(MODEL | {"bad": value}, variable=f"{role}=bad")


def test_a_missing_variable(form):
    with pytest.raises(InputError, match="there is no variable 'B2'"):
        form(MODEL, variable="G=B2")


def test_names_of_inputs_and_outputs(form):
    found = form(MODEL | {"InputName": ["valve"], "OutputName": ["level", "flow"]})
    assert found["input_names"] == ["valve"]
    assert found["output_names"] == ["level", "flow"]


def test_the_labels_of_a_table_name_the_outputs(tmp_path):
    (tmp_path / "A.csv").write_text(",x,y,z\nx,-1,0,0\ny,1,-1,0\nz,0,1,-1\n")
    (tmp_path / "C.csv").write_text(",x,y,z\nlevel,1,1,0\nflow,0,0,1\n")
    [system] = structctl.read(tmp_path, on_note=id)
    assert system.to_dict()["output_names"] == ["level", "flow"]
