import random
import struct

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse

from structctl import InputError, System
from structctl.readers.matrices import matlab

A = np.array([[0, 0, 0], [2.0, 0, 0], [0, 1, 0]])


def put(group, name, value):
    """As MATLAB lays a value out in HDF5."""
    if isinstance(value, dict):
        node, kind = group.create_group(name), "struct"
        for field, part in value.items():
            put(node, field, part)
    elif scipy.sparse.issparse(value):
        node, kind = group.create_group(name), "double"
        node.attrs["MATLAB_sparse"], node["jc"] = np.uint64(value.shape[0]), value.indptr.astype(np.uint64)
        if value.nnz:
            node["ir"], node["data"] = value.indices.astype(np.uint64), value.data
    elif isinstance(value, str):
        node, kind = group.create_dataset(name, data=np.array([list(map(ord, value))], np.uint16).T), "char"
    else:
        matrix, kind = np.atleast_2d(value), "double"
        if np.iscomplexobj(matrix):
            matrix = matrix.view([("real", float), ("imag", float)])
        node = group.create_dataset(name, data=matrix.T if matrix.size else np.array(matrix.shape, np.uint64))
        if not matrix.size:
            node.attrs["MATLAB_empty"] = np.uint8(1)
    node.attrs["MATLAB_class"] = np.bytes_(kind)


def save_hdf5(path, variables):
    with h5py.File(path, "w", userblock_size=512) as file:
        file.create_group("#refs#")
        for name, value in variables.items():
            put(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


@pytest.fixture(params=[scipy.io.savemat, save_hdf5])
def save(request, tmp_path):
    return lambda variables: request.param(tmp_path / "x.mat", variables)


@pytest.mark.parametrize("form", [np.array, scipy.sparse.csc_array])
def test_systems_and_bare_matrices(load, save, form):
    expected = System(3, [(0, 1), (1, 2)], inputs=[[0]], outputs=[[2]], targets=[1], name="x")
    variables = {"A": form(A), "B": np.array([1j, 0, 0]), "C": form([[0, 0, 1.0]]), "F": [0, 1, 0], "note": "hi"}
    for content in (variables, {"sys": variables}):
        save(content)
        assert load("x.mat") == expected
    save({"A": form(np.zeros((2, 2))), "B": np.zeros((2, 0))})
    assert load("x.mat") == System(2, inputs=[], name="x")
    save({"W": form(A), "V": A.T, "n": 3})
    with pytest.raises(InputError, match="--variable"):
        load("x.mat")
    with pytest.raises(InputError, match="--matrix"):
        load("x.mat", variable="W")
    assert load("x.mat", variable="W", matrix="state").edges == expected.edges
    save({"A": "x"})
    with pytest.raises(InputError, match="A must hold only numbers"):
        load("x.mat")


def test_version_4(load, tmp_path):
    scipy.io.savemat(tmp_path / "x.mat", {"A": A, "B": [[1.0], [0], [0]]}, format="4")
    assert load("x.mat") == System(3, [(0, 1), (1, 2)], inputs=[[0]], name="x")


def test_objects_are_passed_over_unless_they_stand_for_a_matrix(load, tmp_path):
    def element(kind, data):
        return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)

    def string_object(name):
        handle = element(6, struct.pack("<II", 13, 0)) + element(5, struct.pack("<ii", 1, 1))
        handle += element(1, b"") + element(6, struct.pack("<I", 1))
        texts = b"".join(element(1, text) for text in (name, b"MCOS", b"string"))
        return element(14, element(6, struct.pack("<II", 17, 0)) + texts + element(14, handle))

    scipy.io.savemat(tmp_path / "x.mat", {"A": A})
    plain = (tmp_path / "x.mat").read_bytes()
    assert load("x.mat", plain + string_object(b"names") + string_object(b"units")).edges == [(0, 1), (1, 2)]
    with pytest.raises(InputError, match="B must hold only numbers"):
        load("x.mat", plain + string_object(b"B"))


@pytest.mark.long
def test_damaged_files_crash_nothing(load, save, tmp_path):
    """SciPy's reader dies of a segmentation fault on a few of these."""
    save({"A": scipy.sparse.csc_array(np.eye(4)), "B": np.ones((4, 1))})
    whole, rng, refused = (tmp_path / "x.mat").read_bytes(), random.Random(1), 0
    used = [at for at in range(128, len(whole)) if any(whole[at - 3 : at + 1])]
    for _ in range(100):
        data = bytearray(whole)
        data[rng.choice(used)] = rng.randrange(256)
        try:
            assert load("x.mat", bytes(data)).states
        except InputError:
            refused += 1
    assert refused > 20 and load("x.mat", whole).inputs == [[0, 1, 2, 3]]
    matlab._helper().kill()  # as a crash after its last reply would
    assert load("x.mat", whole).inputs == [[0, 1, 2, 3]]


@pytest.mark.parametrize(
    ("kind", "cause"), [("link", "never followed"), ("external", "never read"), ("huge", "the limit is")]
)
def test_hdf5_reads_no_other_file_and_nothing_huge(load, tmp_path, kind, cause):
    save_hdf5(tmp_path / "other.mat", {"A": A})
    save_hdf5(tmp_path / "x.mat", {})
    with h5py.File(tmp_path / "x.mat", "r+") as file:
        if kind == "link":
            file["A"] = h5py.ExternalLink(tmp_path / "other.mat", "A")
        else:
            layout = {"external": [(tmp_path / "other.mat", 0, 72)]} if kind == "external" else {"chunks": (9, 9)}
            side = 10**6 if kind == "huge" else 3
            file.create_dataset("A", (side, side), float, **layout).attrs["MATLAB_class"] = np.bytes_("double")
    with pytest.raises(InputError, match=cause):
        load("x.mat")
