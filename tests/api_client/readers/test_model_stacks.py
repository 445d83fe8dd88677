"""Workspaces that hold a whole model for each subject."""

import h5py
import numpy as np
import pytest
from scipy.io import savemat

import structctl
from structctl import InputError

A = np.array([[0.0, 1, 0], [0, 0, 1], [0, 0, 0]])
INPUTS = [np.eye(3)[:, [0]], np.eye(3)[:, [2]]]


def inputs(path):
    return [system.inputs for system in structctl.read(path, on_note=str)]


def test_stacks_of_each_matrix(tmp_path):
    np.savez(tmp_path / "models.npz", A=[A, A], B=INPUTS, C=np.ones((1, 3)))
    assert inputs(tmp_path / "models.npz") == [[[0]], [[2]]]


def test_stacks_of_different_heights_are_refused(tmp_path):
    np.savez(tmp_path / "models.npz", A=[A] * 4, B=INPUTS)
    with pytest.raises(InputError, match="A is a stack of 4 matrices, but B of 2"):
        inputs(tmp_path / "models.npz")


def test_a_struct_array(tmp_path):
    models = np.array([(A, B, "x") for B in INPUTS], [("A", object), ("B", object), ("name", object)])
    savemat(tmp_path / "models.mat", {"models": models})
    assert inputs(tmp_path / "models.mat") == [[[0]], [[2]]]


def test_a_struct_array_of_version_7_3(tmp_path):
    with h5py.File(tmp_path / "models.mat", "w", userblock_size=512) as file:
        file.create_group("models").attrs["MATLAB_class"] = b"struct"
        for field, matrices in {"A": [A, A], "B": INPUTS}.items():
            cells = [file.create_dataset(f"#refs#/{field}{at}", data=matrix.T) for at, matrix in enumerate(matrices)]
            for cell in cells:
                cell.attrs["MATLAB_class"] = b"double"
            file["models"].create_dataset(field, data=[[cell.ref] for cell in cells], dtype=h5py.ref_dtype)
    with open(tmp_path / "models.mat", "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    assert inputs(tmp_path / "models.mat") == [[[0]], [[2]]]


def test_each_model_may_have_its_sampling_time(tmp_path):
    savemat(tmp_path / "models.mat", {"A": np.dstack([A, A]), "Ts": [0.1, 0.2]})
    systems = structctl.read(tmp_path / "models.mat", on_note=str)
    assert [system.to_dict(weights=True)["dt"] for system in systems] == [0.1, 0.2]


def test_sampling_times_that_fit_no_model_are_named(tmp_path, notes):
    savemat(tmp_path / "model.mat", {"A": A, "Ts": [0.1, 0.2]})
    next(structctl.read(tmp_path / "model.mat", on_note=notes.append))
    assert "Ts is left out, as it is not one sampling time" in " ".join(notes)
