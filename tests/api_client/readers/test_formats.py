import json

import numpy as np
import pytest
import scipy.io
import scipy.sparse

import structctl
from structctl import InputError, System

GRAPHML = '<graph edgedefault="directed"><node id="a"/><node id="b"/><node id="c"/>{}</graph>'
MTX = "%%MatrixMarket matrix coordinate real general\n"


@pytest.mark.parametrize(
    ("name", "text", "states", "edges"),
    [
        ("x.net", '*Vertices 3\n0 "a"\n1 "b"\n2 "c"\n*Arcs\n0 1 1\n1 2 0\n', "abc", "ab"),
        ("x.net", "% hi\n*Network n\n*vertices 2\na a\nb b\n*arcs 1\nb a\n", "ab", "ba"),
        ("x.net", '*Vertices 3\n1 "a" 0.1 0.2\n2 "b"\n3 "c"\n*Arcs :1 "x"\n1 2\n*Edges\n2 3\n*Arcs\n3 1 c Red\n', "abc", "ab bc ca cb"),
        ("x.net", "*Vertices 5\n*Arcslist\n1 2 3\n*Edgeslist\n3 4\n", "12345", "12 13 34 43"),
        ("x.net", "*Vertices 3\n*Arcs\n0 2\n", "012", "02"),
        ("x.net", '*Vertices 3\n2 "b"\n*Arcs\n1 2\n', "1b3", "1b"),
        ("x.net", '*Vertices 2\n1 "a"\n2 "a"\n*Matrix\n0 1\n0 0\n*Partition p\n*Vertices 2\n1\n2\n', "12", "12"),
        ("x.gml", 'Creator "x" graph [ directed 1 node [ id 1 label "#" ] node [ id 2 ] edge [ source 1 target 2 ] edge [ source 1 target 2 ] ]', "#2", "#2"),
        ("x.gml", "graph [ edge [ source 1 target 2 ] node [ id 1 ] node [ id 2 ] node [ id 3 ] ]", "123", "12 21"),
        ("x.xml", "<graphml>" + GRAPHML.format('<edge source="a" target="b" directed="false"/>') + "</graphml>", "abc", "ab ba"),
        ("x.graphml", "\n<graphml>" + GRAPHML.format('<key id="k" attr.name="weight"><default>0</default></key><edge source="a" target="b"/><edge source="b" target="c"><data key="k">2</data></edge>') + "</graphml>", "abc", "bc"),
        ("x.gexf", '<gexf><graph><nodes><node id="0" label="a"/><node id="1" label="b"/></nodes><edges><edge source="0" target="1"/></edges></graph></gexf>', "ab", "ab ba"),
        ("x.gexf", '<gexf><graph defaultedgetype="mixed"><node id="a"/><node id="b"/><edge source="a" target="b" type="directed"/><edge source="b" target="b"><attvalues><attvalue for="weight" value="0"/></attvalues></edge></graph></gexf>', "ab", "ab"),
        ("x.sif", "a pp b c\nd\nb pd a\n", "abcd", "ab ac ba"),
        ("A.mtx", "%MatrixMarket matrix coordinate real general\n% c\n3 3 4\n2 1 1\n2 1 -1\n3 2 0.0\n\n1 3 0,5\n", "012", "01 20"),
        ("x.mtx", "%%MatrixMarket matrix coordinate pattern symmetric\n3 3 2\n2 1\n3 3\n", "012", "01 10 22"),
        ("x.mtx", "%%MatrixMarket matrix array real skew-symmetric\n3 3\n0\n1\n0\n", "012", "02 20"),
        ("A.mtx", "%%MatrixMarket matrix array complex general\n2 2\n0 0\n0 1\n0 0\n0 0\n", "01", "01"),
        ("x.json", '{"nodes": [{"name": "a"}, {"name": "b"}], "links": [{"source": 1, "target": 0}]}', "ab", "ba"),
        ("x.json", '{"directed": false, "nodes": [{"id": 5}, {"id": 0}], "edges": [{"source": 5, "target": 0}]}', "50", "50 05"),
    ],
)  # fmt: skip
def test_files_from_the_wild(load, name, text, states, edges):
    system = load(name, text)
    assert "".join(map(str, system.states)) == states
    assert " ".join(f"{u}{v}" for u, v in system.edges) == edges


@pytest.mark.parametrize(
    ("name", "text", "line", "cause"),
    [
        ("x.json", '{\n"states": 2,\n"edges": [[0, 1]\n}', 4, "broken JSON"),
        ("x.json", '{"states": ["a", "b"],\n"edges": [\n["a", "b"],\n["b", "bb"]]}', 4, "unknown state 'bb' in edges"),
        ("x.json", '[{"states": 1, "targets": [0]},\n{"states": 1,\n"targets": [3]}]', 3, "unknown state '3'"),
        ("x.json", '{"A": [[0, 1], [0, 0]],\n"B": [[1], [0], [0]]}', 2, "B is 3×1"),
        ("x.json", '{"A":\n[[NaN]]}', 2, "NaN"),
        ("x.json", '{"states": 1,\n"target": [0]}', 2, "did you mean 'targets'"),
        ("x.json", '{"edges": [[0, 1]],\n"edges": []}', 2, "given twice"),
        ("x.json", '{"edges": [], "A": [[1]]}', 1, "not both"),
        ("x.json", '{\n"states": 1000000000000}', 2, "the limit is 20,000,000"),
        ("x.json", "[" * 100_000, 1, "nested deeper"),
        ("x.json", " \n", 1, "empty"),
        ("x.jsonl", "", 1, "empty"),
        ("x.jsonl", '{"states": 1}\n\n42\n', 3, "must be a JSON object"),
        ("x.net", "*Vertices 99999999999\n", 1, "the limit is"),
        ("x.net", "*Vertices 2\n*Arcs\n1 3\n", 3, "not a declared node"),
        ("x.net", "*Vertices 2\n*Arcs\n1 2 nan\n", 3, "not a finite number"),
        ("x.net", "*Vertices 1\n1 a\n2 b\n", 3, "more vertices"),
        ("x.gml", "graph [\nnode [ id 1 ]\nnode [ id 1 ] ]", 3, "declared twice"),
        ("x.gml", "graph [\nnode [ id 1 ", 2, "never closed"),
        ("x.gml", "graph [" + " a [" * 200, 1, "nesting"),
        ("x.graphml", '<!DOCTYPE g [\n<!ENTITY a "b">]><graphml><graph><node id="&a;"/></graph></graphml>', 2, "never expanded"),
        ("x.gexf", '<!DOCTYPE g [<!ENTITY a SYSTEM "secret.txt">]><gexf><graph>&a;</graph></gexf>', 1, "never expanded"),
        ("x.graphml", "<graphml>\n<graph></graphml>", 2, "broken XML"),
        ("x.graphml", "<graphml>" + "<a>" * 200, 1, "nesting"),
        ("x.sif", "a pp b\nb pp\n", 2, "no target"),
        ("x.mtx", MTX + "99999999999 99999999999 1\n", 2, "the limit is"),
        ("x.mtx", MTX + "2 2 99999999999\n", 2, "the limit is"),
        ("x.mtx", MTX + "2 2 2\n1 1 1\n", 3, "ends after 1 of its 2"),
        ("x.mtx", MTX + "2 2 1\n0 1 1\n", 3, "outside"),
        ("x.mtx", MTX + "2 2 1\n1 2 1\n", None, "--matrix state"),
        ("x.dot", "digraph G {\na -- b }", 2, "broken DOT"),
    ],
    ids=lambda value: str(value)[:25],
)  # fmt: skip
def test_bad_files(load, name, text, line, cause):
    with pytest.raises(InputError, match=cause) as caught:
        load(name, text)
    assert caught.value.file.endswith(name) and caught.value.line == line


def test_json_forms_mix(load):
    expected = System(["p", "q"], [("p", "q")], inputs=[["p"]], targets=["q"], name="x")
    for form in (
        {"A": [[0, 0], [1, 0]], "B": [1, 0], "F": [0, 1]},
        {"A": [[0, 0], [1, 0]], "inputs": [["p"]], "targets": ["q"], "outputs": None},
        {"edges": [["p", "q"]], "B": [[1], [0]], "targets": ["q"]},
    ):
        assert load("x.json", json.dumps({"states": ["p", "q"], **form})) == expected


A = np.array([[0, 0, 0], [2.0, 0, 0], [0, 1, 0]])


def test_numpy(load, tmp_path):
    np.savez(tmp_path / "x.npz", A=A, B=[1, 0, 0], C=[0, 0, 1])
    assert load("x.npz") == System(3, [(0, 1), (1, 2)], inputs=[[0]], outputs=[[2]], name="x")
    sparse = scipy.sparse.csr_array(
        (np.array([1.0, 0.0]), np.array([0, 1], np.int64), np.array([0, 0, 1, 2], np.int64)), (3, 3)
    )
    scipy.sparse.save_npz(tmp_path / "A.npz", sparse)
    assert load("A.npz").edges == [(0, 1)]
    np.save(tmp_path / "x.npy", A)
    assert load("x.npy", matrix="adjacency").edges == [(1, 0), (2, 1)]
    np.save(tmp_path / "x.npy", np.array([{}]))
    with pytest.raises(InputError, match="never loaded"):
        load("x.npy")
    with (tmp_path / "x.npy").open("wb") as file:
        np.lib.format.write_array_header_1_0(file, {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)})
    with pytest.raises(InputError, match="the limit is"):
        load("x.npy")


def test_a_reading_goes_on_after_a_bad_line(tmp_path):
    (tmp_path / "x.jsonl").write_bytes(b'{"states": 1}\n{"states":\n\xff\x81\n{"states": 2, "name": "last"}\n')
    reading = structctl.read(tmp_path)
    assert next(reading).name == "x:1"
    for line in (2, 3):
        with pytest.raises(InputError, match=f"x.jsonl:{line}: "):
            next(reading)
    assert [system.name for system in reading] == ["last"]


def test_a_matrix_as_julia_prints_it_is_refused(load):
    with pytest.raises(InputError, match="as Julia prints it"):
        load("printed.txt", "2×2 Matrix{Float64}:\n -1.0 2.0\n 0.5 -3.0\n", matrix="state")
