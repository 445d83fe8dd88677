"""The corners of the formats that the field keeps its networks in."""

import io
import zipfile

import numpy as np
import openpyxl
import pytest

from structctl import InputError
from structctl_schema import limits

CASE = "mpc.bus = [1 3; 2 1\n3 1; 4 4];\nmpc.branch = [\n1 2 0 0 0 0 0 0 0 0 1;\n2 3 0 0 0 0 0 0 0 0 0;\n3 4 0 0 0 0 ...\n 0 0 0 0 1];\n"
PIPES = "[JUNCTIONS]\na\nb\nc\n[TANKS]\nd\n[PIPES]\n1 a b 1 1 1 0 CV\n2 b c 1 1 1 Closed\n[PUMPS]\n3 c d HEAD 1\n[STATUS]\n3 Closed\n"
MITAB = "#ID(s) interactor A\tID(s) interactor B\tInteraction type(s)\tNegative\n"
SBML = '<sbml xmlns:q="q">{}<q:qualitativeSpecies q:id="S_1" q:name="a"/><q:qualitativeSpecies q:id="S_2" q:name="b"/><q:transition><q:output q:qualitativeSpecies="S_2"/><ci> S_1 </ci><ci>theta</ci></q:transition></sbml>'


def edges(system):
    return " ".join(sorted(f"{u}{v}" for u, v in system.edges))


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("/* c */ strict digraph {a -> b -> {c; d} [label=<<b>x</b>>]; rank=same}", {}, "ab bc bd"),
        ('digraph "my net"\n{\n a:p:n -> "b" + "" [dir=back]; edge [dir=both] c -> d\n}', {}, "ba cd dc"),
        ("digraph { a -> b [dir=back] }", {"directed": True}, "ab"),
        ("graph { subgraph s {a b}\n c -- subgraph s {}; a -- b [dir=forward weight=0] }", {}, "ab ac bc ca cb"),
        ("digraph {\ngraph [x=1]\n0 [label=a]; 1 [label=b]; 0 -> 1 [weight=3]; 1 -> 0 [weight=1]}", {"min_weight": 2}, "ab"),
        ("# m\ntargets, factors, probabilities\na, b[-2] & !c, 0.5\na, sumgt(b, d, 1), 0.5\nb, any[t=1..3](b[-t])\nc, 1\n", {}, "ba bb ca da"),
        ("a,   b&!c\nb,   a|c\nc,   c\n", {}, "ab ba ca cb cc"),
        (CASE + "mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / 2;\n%{\nmpc.bus = [];\n%}", {}, "12 21"),
        (CASE, {"directed": True}, "12"),
        (PIPES, {}, "ab ba"),
        (PIPES + "[CONTROLS]\nLINK 3 OPEN AT TIME 1\n[RULES]\nRULE 1\nIF TANK d LEVEL ABOVE 1\nTHEN PIPE 2 STATUS IS OPEN\n", {}, "ab ba bc cb cd dc"),
        (SBML.format(""), {}, "ab"),
        ('[{"data": {"id": "a"}}, {"data": {"id": "b"}}, {"data": {"source": "a", "target": "b", "interaction": "pp"}}]', {"undirected_types": ["pp"]}, "ab ba"),
        ('<graph xmlns:cy="c" xmlns:x="x"><node id="1" label="a"><att><graph><node x:href="#2"/></graph></att></node><node id="2" label="b"/><edge source="1" target="2" cy:directed="1"/></graph>', {}, "ab"),
        (MITAB + 'a\tb\tpsi-mi:"MI:0915"(physical)\tfalse\nb\tc\t-\ttrue\nc\t-\t-\t-\n', {}, "ab ba"),
        ("protein1 protein2 combined_score\na b 900\nb c 150\n", {"min_weight": 400}, "ab ba"),
        ("source\ttarget\tsource_genesymbol\ttarget_genesymbol\tis_directed\nP1\tP2\ta\tb\t0\nP2\tP3\tb\tc\t1\n", {"columns": ["source_genesymbol", "target_genesymbol"]}, "ab ba bc"),
        ("a\tb\t0.5\tU\nb\tc\t0.9\tD\n", {}, "ab ba bc"),
        ("from,to,direction\na,b,up\nb,c,down\n", {}, "ab bc"),
        ("from,to,undirected\na,b,yes\nb,c,no\n", {}, "ab ba bc"),
        ("source,target,interaction\na,b,pp\nb,c,pd\n", {"undirected_types": "pp"}, "ab ba bc"),
        ("0,1\na,b\nb,c\n", {}, "ab bc"),
        (",0,1,2\n0,a,b,1\n1,b,c,0\n2,c,a,3\n", {}, "ab ca"),
        ('"V1" "V2"\n"1" "a" "b"\n"2" "b" "c"\n', {}, "ab bc"),
        ('"","Var1","Var2","Freq"\n"1","a","a",0\n"2","b","a",2\n"3","a","b",0\n"4","b","b",0\n', {}, "ba"),
        ("source target\n1 2 0.5\n2 3 0.7\n", {"columns": ["1", "2"]}, "12 23"),
        ('"from" "to"\n"2" 2 3\n"3" 3 1\n"4" 7 1\n', {}, "23 31 71"),
        ("#who\twhom\na\tb\n", {"columns": ["whom", "who"]}, "ba"),
        ("a,b,1;2\nb,c,3;4\n", {}, "ab bc"),
        ("a b 0.2\nb c -0.7\nc a 0\n", {"min_weight": 0.5, "reverse": True, "self_loops": True}, "aa bb cb cc"),
        ('{"edges": [["a", "b", 0.2], ["b", "c", -0.7]]}', {"min_weight": 0.5}, "bc"),
        ('{"edges": [["a", "b", 0.0], ["b", "c", -0.7]]}', {}, "bc"),
        (",a,b\na,0,0.1\nb,5,0\n", {"min_weight": 1, "matrix": "adjacency"}, "ba"),
        ('{"edges": [["a", "b", 0], ["b", "c", 1]]}', {"keep_zeros": True}, "ab bc"),
        ('{"A": [[0, 0], [3, 0]], "E": [[2, 0], [0, 1]]}', {}, "01"),
        ("x,Birds & mammals\nBirds & mammals,PI(4;5)P2\n", {}, "Birds & mammalsPI(4;5)P2 xBirds & mammals"),
    ],
    ids=lambda value: str(value)[:30],
)  # fmt: skip
def test_readings(load, text, options, expected):
    assert edges(load("net", text, **options)) == expected


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("A = B and not C\nB = A\nC = A or B\n", {}, "no edge list"),
        ("A *= B\nB *= A\n", {}, "no edge list"),
        ("A*= B or C\nB*= A\n", {}, "no edge list"),
        ("A=B\nB=A\n", {}, "no edge list"),
        ("a -> b\nb -| c\n$c: !a & b\n$b: a\n", {}, "no edge list"),
        ("a -> b;\nb -> c;\n", {}, "rules or operators"),
        ("[nodes]\na b\nb c\n[edges]\n", {}, "section"),
        ("net {\na b\nb c\n}\n", {}, "brace"),
        ("name: plant\nsite: north\n", {}, "not the names of nodes"),
        ("time,level\n0.1,2.5\n0.2,2.7\n0.3,2.9\n", {}, "measurements"),
        ("Gene,Score\nTP53,0.4\nKRAS,1.5\n", {}, "measurements"),
        ("id,label\n0,a\n1,b\n", {}, "table of nodes"),
        ("1,a,b\n2,b,c\n3,c,a\n", {}, "--columns 2,3"),
        ("targets, factors\na, __import__('os').system('x')\n", {}, "broken rule"),
        (CASE + "mpc.branch(2, BR_STATUS) = 1;", {}, "never run"),
        (CASE + "mpc.branch = [mpc.branch; 1 3];", {}, "once"),
        ('<!DOCTYPE s [<!ENTITY e "x">]>' + SBML.format("&e;"), {}, "never expanded"),
        ("<sbml><model><species id='a'/><reaction/></model></sbml>", {}, "SBML with reactions"),
        ("[JUNCTIONS]\na\n[CONDUITS]\nc a a\n", {}, "SWMM"),
        ("digraph {" + "{" * 200, {}, "nesting"),
        ('{"A": [[0, 0], [3, 0]], "E": [[1, 0], [0, 0]]}', {}, "descriptor"),
        ("source,target\na,b\n", {"matrix": "state"}, "--matrix state cannot be obeyed"),
        ('{"A": [[0, 0], [3, 0]]}', {"matrix": "adjacency"}, "cannot be obeyed"),
        ("a b\nb c\n", {"min_weight": 1}, "no weights"),
        ('a;b;1,234\n', {"min_weight": 2}, "plainly one number"),
        ("a pp b\n", {"undirected_types": ["ppi"]}, "the types here are pp"),
        ("a pp b\n", {"columns": ["1", "3"], "input_format": "sif"}, "--columns cannot be obeyed"),
        ("a b\n", {"sheet": "x"}, "--sheet cannot be obeyed"),
    ],
    ids=lambda value: str(value)[:30],
)  # fmt: skip
def test_refusals(load, text, options, cause):
    with pytest.raises(InputError, match=cause):
        load("net.txt", text, **options)


@pytest.mark.parametrize(
    "text", ["digraph { {a b c} -> {d e f} }", "targets,factors\na,b&c&d\nb,a&c", PIPES.replace("Closed", "Open")]
)
def test_the_limit_on_edges(load, monkeypatch, text):
    monkeypatch.setattr(limits, "EDGES", 4)
    with pytest.raises(InputError, match="the limit is 4"):
        load("net", text)


def test_size_lines(load, notes):
    ring = "".join(f"{at} {at % 12 + 1}\n" for at in range(1, 13))
    for first in ("15 12", "15 15 12"):
        system = load("net.txt", f"{first}\n{ring}")
        assert (len(system.states), len(system.edges)) == (15, 12) and "--no-header" in notes[-1]
    assert (
        len(load("net.txt", f"15 12\n{ring}", header=False).edges) == len(load("net.txt", f"15 11\n{ring}").edges) == 13
    )


def test_every_matrix_beside_a_is_named(load, tmp_path, notes):
    np.savez(tmp_path / "x.npz", A=np.eye(2), B=[1, 0], K=np.ones((1, 2)), E=np.eye(2), Ts=0.1)
    assert load("x.npz").inputs == [[0]]
    assert "E is left out" in notes[0]
    assert "sampling time Ts" in notes[1]
    assert "left out: K;" in notes[2]


def test_nodes_beside_edges(load, tmp_path):
    tables = {"Nodes": [["Id", "Label"], [1, "a"], [2, "b"], [3, "alone"]], "Edges": [["Source", "Target"], [1, 2]]}
    book, packed = openpyxl.Workbook(), io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, rows in tables.items():
            archive.writestr(f"in/plant [{name}].csv", "\n".join(",".join(map(str, row)) for row in rows))
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
    book.save(tmp_path / "book.xlsx")
    for system in (load("book.xlsx"), load("net.zip", packed.getvalue())):
        assert (system.states, system.edges) == (["a", "b", "alone"], [("a", "b")])


_WATER = "[JUNCTIONS]\na\nb\nc\n[PIPES]\n1 a b 1 1 1\n[PUMPS]\np b c HEAD 1 "


@pytest.mark.parametrize(
    ("rest", "edges"),
    [
        ("SPEED 0", 2),
        ("\n[STATUS]\np 0", 2),
        ("SPEED 0\n[CONTROLS]\nLINK p 0 AT TIME 1", 2),
        ("SPEED 0\n[CONTROLS]\nLINK p 1.2 AT TIME 1", 4),
        ("PATTERN day\n[STATUS]\np Closed\n[PATTERNS]\nday 0 0\nday 1", 4),
        ("PATTERN day\n[PATTERNS]\nday 0 0", 2),
    ],
)
def test_a_pump_that_never_turns(load, rest, edges):
    assert len(load("net.inp", _WATER + rest + "\n").edges) == edges


@pytest.mark.parametrize(
    "code", ["mpc.branch( ...\n 1, 11) = 0;", "mpc.branch ... why\n(1, 11) = 0;", "mpc = edited(mpc);"]
)
def test_code_that_edits_a_case(load, code):
    with pytest.raises(InputError, match="never run"):
        load("case.m", "mpc.bus = [1 1; 2 1];\nmpc.branch = [1 2];\n" + code)


def test_xgmml_from_cytoscape_2_is_directed(load):
    body = '<node id="1"/><node id="2"/><edge source="1" target="2"/></graph>'
    assert len(load("a.xgmml", '<graph><att name="documentVersion" value="1.1"/>' + body).edges) == 1
    assert len(load("a.xgmml", "<graph>" + body).edges) == 2


def test_an_ieee_case_is_refused_by_name(load):
    with pytest.raises(InputError, match=r"IEEE CDF.*cdf2mpc"):
        load("ieee.txt", " 08/19/93 ARCHIVE 100.0\nBUS DATA FOLLOWS 2 ITEMS\n 1 Bus 1\n-999\n")


def test_the_note_on_an_unused_type_column_lists_its_values(load, notes):
    load("cells.csv", "from,to,type\na,b,S\nb,a,R\n")
    assert "(R, S)" in notes[-1] and "--reverse-types" in notes[-1]
