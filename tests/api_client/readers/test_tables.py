import datetime
import random
import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from structctl import InputError
from structctl.readers.tables import bulk, edge_list, table

CHAIN = [("a", "b"), ("b", "c")]
SAME_CHAIN = [
    "a b\nb c",
    "a\tb\r\nb\tc\r\n",
    "a,b\rb,c\r",
    "a b\nb\tc\n",
    "a|b\nb|c\n",
    "a\t\tb\nb\t\tc\n",
    "```csv\na,b\nb,c\n```\n",
    "source,target,weight\n,,kg/s\na,b,1\nb,c,2\n",
    "source;target;weight\na;b;1,5\nb;c;2\nSumme;;3,5\n",
    '"a" "b"\n"b" "c"\n',
    "\n\n a , b \n,\n\n b , c ,\n",
    "# a comment\n% another\na b # why\nb c\n",
    "# made by hand, twice\na,b\nb,c\n",
    "#Source Target\na b\nb c\n",
    "# target source\nb a\nc b\n",
    "Source,Target\na,b\nSource,Target\nb,c\n",
    "Target;Weight;Source\nb;1,5;a\nc;0,25;b\na;0,0;c\n",
    "a b 1,5\nb c 0,5\nc a 0,0\n",
    "a b\nb c 2\nc a 0\n",
    'from,to,weight\na,b,"1,200.50"\nb,c,\nc,a,-0e3\n',
    "a b {}\nb c {'weight': 2, 'color': 'red'}\nc a {'weight': 0}\n",
    "sep=;\nfrom;to\na;b\nb;c\n",
    "Plant north, exported today\n\nsource;target\na;b\nb;c\n",
    "My plant,\na,b\nb,c\n",
    "Edges of the north plant\na b\nb c\n",
    ",source,target\n0,a,b\n1,b,c\n",
    '"from","to"\n"1","a","b"\n"2","b","c"\n',
    ",,\n,source,target\n,a,b\n,b,c\n",
    "Source,Interaction,Target\na,activates,b\nb,inhibits,c\n",
    "a pp b\nb pd c\n",
    "Regulator\tRegulated gene\tEffect\na\tb\tup\nb\tc\tdown\n",
    "Upstream,Downstream,Score\na,b,0.3\nb,c,0.9\n",
    "node1,node2\na,b\nb,c\n\x1a",
    "a,b,likes\nb,c,knows\n",
]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("text", SAME_CHAIN)
def test_one_network_as_people_save_it(load, text, encoding):
    system = load("net.csv", text.encode(encoding))
    assert (sorted(system.states), sorted(system.edges)) == (["a", "b", "c"], CHAIN)


@pytest.mark.parametrize(
    ("text", "states", "edges"),
    [
        ("NA,null\n007,7\nnull,nan\n", "NA null 007 7 nan", 3),
        ("C# a#1\na#1 #tag\n#tag C#\n", "C# a#1 #tag", 3),
        ("#a,#b\n#b,#c\n", "#a #b #c", 2),
        ("1 5\n5 900\n5 900\n", "1 5 900", 2),
        ("0 1\n1 2\n", "0 1 2", 2),
        ("1 2 1\n2 3 1\n3 1 1\n", "1 2 3", 3),
        ("1 2\t0.5\n2 3\t1.5\n", "1 2 3", 2),
        ("1,2.0\n2,3.0\n3,1.0\n", "1 2 3", 3),
        ("1.000e+00 2.000e+00\n2.000e+00 1.200e+01\n1.200e+01 1.000e+00\n", "1 2 12", 3),
        ("left right\n1 2\n2 3\n", "1 2 3", 2),
        ("source,sink\nsink,pump\npump,source\n", "source sink pump", 3),
        ("u v\nv w\n", "u v w", 2),
        ("source,target\na,b\nc,\n", "a b c", 1),
        ("% asym unweighted\n% 1 3 3\n1 2\n", "1 2 3", 1),
        ("% sym unweighted\n1 2 1 1234\n2 3 1 1235\n", "1 2 3", 4),
        ("% bip unweighted\n1 1\n", "left:1 right:1", 2),
        ("# Undirected graph: x\n1\t2\n", "1 2", 2),
        ("Source,Target,Type\na,b,Undirected\nb,c,Directed\n", "a b c", 3),
    ],
)
def test_names_and_flags(load, text, states, edges):
    system = load("net.txt", text)
    assert (system.states, len(system.edges)) == (states.split(), edges)


@pytest.mark.parametrize(
    ("text", "line", "cause", "option", "edges"),
    [
        ("a b\nc\nd e\n", 2, "--lone-nodes", {"lone_nodes": True}, 2),
        ("a,b\n#c,a\nb,d\n", 2, "--no-comments", {"comments": False}, 3),
        ("0,1\n0,0\n", 1, "--input-format edges", {"input_format": "edges"}, 2),
        ("0,1\n0,0\n", 1, "--matrix state", {"matrix": "state"}, 1),
        ("1 2 3 4 5\n2 3\n3 4\n", 1, "adjlist", {"input_format": "adjlist"}, 6),
        ("a b\nNew York a\nb a\n", 2, "--columns", {"columns": ["1", "2"]}, 3),
        ("a,,1\nb,,2\nc,,2\n", 1, "--columns 1,3", {"columns": ["1", "3"]}, 3),
        ("id,who,whom,n\nr,a,b,1\ns,c,d,2\n", 1, "--columns", {"columns": ["who", "whom"]}, 2),
        ("насос,бак\n".encode("cp1251"), 1, "--encoding", {"encoding": "cp1251"}, 1),
    ],
)
def test_an_ambiguous_file_names_the_option_that_settles_it(load, text, line, cause, option, edges):
    with pytest.raises(InputError, match=re.escape(cause)) as caught:
        load("net.txt", text)
    assert caught.value.line == line
    assert len(load("net.txt", text, **option).edges) == edges


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("café,thé\nthé,eau\n".encode("cp1252"), "Windows-1252"),
        ("Upstream,Downstream\na,b\nb,c\n", "--header"),
        ("tank,pump\npump,Tank\n", "look alike"),
        ('{"edges": [["tank", "pump"], ["pump", "tank "]]}', "look alike"),
        ("source,target,flow\na,b,0\nb,c,2\n", "--columns"),
        ("# Nodes: 5 Edges: 1\n1 2\n", "counts 5 nodes"),
    ],
)
def test_a_doubtful_reading_is_noted(load, notes, text, note):
    assert load("net.csv", text).edges
    assert len(notes) == 1 and note in notes[0]


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("", 1, "empty"),
        ("# nothing\n", 1, "no edges"),
        ("source,target\n", 1, "no edge below"),
        ("a b 1\nb c NaN\n", 2, "'NaN' is not a finite number"),
        ('a,b\n"b,c\nc,d\n', 2, "quote is never closed"),
        ("source,target,weight\na,b,1\nb,c,0,5\n", 3, "decimal comma"),
        ("0,1,0,0\n1,0,nan,0\n0,0,0,1\n0,0,0,0\n", 2, "not a finite number"),
        ("0,1,0,0\n1,0,0\n0,0,0,1\n0,0,0,0\n", 2, "3 entries"),
        ("0,1,0,0\n1,0,0,0\n0,0,0,1\n", None, "3×4"),
        (",a,b,c\na,0,1,0\nb,0,0,1\nd,0,0,0\n", 1, "same labels"),
        (",a,b,c\na,0,1,0\nb,0,0,1\nc,0,0,0\n", None, "--matrix adjacency"),
    ],
)
def test_bad_tables(load, text, line, cause):
    with pytest.raises(InputError, match=cause) as caught:
        load("net.csv", text)
    assert caught.value.file.endswith("net.csv") and caught.value.line == line


@pytest.mark.parametrize(
    "text",
    [
        ",a,b,c\na,0,1,0\nb,0,0,1\nc,0,0,0\n",
        "from/to;c;a;b\na;0;0;0,5\nb;1,5;0;0\nc;0;0;0,0\n",
        "The plant\n\n\ta\tb\tc\na\t\tx\t\nb\t\t\tx\nc\t\t\t\n",
        "a,b,c\n0,1,0\n0,0,1\n0,0,0\n",
        "a,0,1,0\nb,0,0,1\nc,0,0,0\n",
        '"a" "b" "c"\n"a" 0 1 0\n"b" 0 0 1\n"c" 0 0 0\n',
        ",a,b,c\na,0,1,0\nb,0,0,2\nc,0,0,0\nTotal,0,1,2\n",
        ",a,b,c,Sum\na,0,1,0,1\nb,0,0,2,2\nc,0,0,0,0\n",
        "Count,To\nFrom,a,b,c,Grand Total\na,,1,,1\nb,,,2,2\nc,,,,\nGrand Total,,1,2,3\n",
        "A,B,C,name,remark\n0,1,0,a,first\n0,0,1,b,\n0,0,0,c,last\n",
    ],
)
def test_labelled_matrices(load, text):
    assert load("m.csv", text, matrix="adjacency").edges == CHAIN
    assert load("m.csv", text, matrix="state").edges == [("b", "a"), ("c", "b")]


def test_margins_are_no_state_and_a_summing_junction_is_one(load, notes):
    table = pd.crosstab(pd.Series([1, 2, 3, 3]), pd.Series([2, 3, 1, 2]), margins=True).to_csv()
    assert load("m.csv", table, matrix="adjacency").edges == [("1", "2"), ("2", "3"), ("3", "1"), ("3", "2")]
    assert len(notes) == 2 and all("'All' adds up" in note for note in notes)
    for text, edges in (("a,0,1,0\nb,1,0,0\nsum,1,1,0\n", 4), ("a,0,1,1\nb,1,0,1\nsum,0,0,0\n", 4)):
        assert len(load("m.csv", ",a,b,sum\n" + text, matrix="state").edges) == edges


@pytest.mark.parametrize("n", [2, 3, 4, 7, 40])
def test_matrices_as_pandas_and_numpy_write_them(load, tmp_path, n):
    for seed in range(12):
        rng = np.random.default_rng(seed)
        matrix = (rng.random((n, n)) < 0.4) * (rng.normal(size=(n, n)) if seed % 2 else 1)
        expected, frame = list(map(tuple, np.argwhere(matrix).astype(str).tolist())), pd.DataFrame(matrix)
        np.savetxt(tmp_path / "numpy.txt", matrix)
        texts = [
            frame.to_csv(),
            frame.to_csv(header=False, index=False, sep=";", decimal=","),
            frame.to_csv(index=False),
        ]
        for text in [(tmp_path / "numpy.txt").read_text(), *texts[: 2 + (n > 2)]]:
            assert [(str(u), str(v)) for u, v in load("m.csv", text, matrix="adjacency").edges] == expected, text


def test_a_matrix_needs_no_option_if_it_is_symmetric_or_named_a(load):
    assert load("m.txt", "0 1 0\n1 0 0\n0 0 1\n").edges == [(0, 1), (1, 0), (2, 2)]
    assert load("A.csv", "0,1,0\n0,0,0\n0,0,0\n").edges == [(1, 0)]


@pytest.mark.slow
def test_the_quick_path_reads_what_the_careful_one_does(load, monkeypatch):
    monkeypatch.setattr(table, "SAMPLE_LINES", 20)
    quick, taken = edge_list.from_text, []
    for seed in range(400):
        rng = random.Random(seed)
        names = ["".join(rng.choices("ab0é#-", k=rng.randint(0, 20))) for _ in range(15)]
        names = [f"{at}{name}" for at, name in enumerate(names)]
        sign, weighted = rng.choice(" \t,;"), rng.random() < 0.5
        lines = [sign.join([*rng.choices(names, k=2), *rng.choices(["0", "1.5", "-2"], k=weighted)]) for _ in range(60)]
        lines[:0] = rng.choice([[], ["# a note"], [sign.join(["target", "source", "weight"][: 2 + weighted])]])
        odd = [
            "",
            "# late",
            "x",
            f"x{sign} y",
            f"x{sign}{sign}y",
            f'"x"{sign}y',
            f"x{sign}y{sign}nan",
            f"#x{sign}y{sign}1",
        ]
        lines[40:40] = rng.sample(odd, seed % 2)
        outcomes = []
        for way in (lambda *given: taken.append(found := quick(*given)) or found, lambda *_: None):
            monkeypatch.setattr(edge_list, "from_text", way)
            try:
                outcomes.append(load("net.txt", "\n".join(lines)))
            except InputError as error:
                outcomes.append(str(error))
        assert outcomes[0] == outcomes[1], seed
    assert sum(map(bool, taken)) > 190


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)


def test_workbooks(load, tmp_path):
    path = tmp_path / "book.xlsx"
    workbook(
        path, Notes=[["just text"]], Data=[["Plant"], [], [None, "From", "To"], [None, 7.0, " NA "], [None, "007", 7]]
    )
    assert load("book.xlsx").edges == [("7", "NA"), ("007", "7")]
    workbook(path, A=[[None, "p", "q"], ["p", 0, 0], ["q", 2, None]], B=[[1], [0]], C=[["p", "q"], [0, 1]])
    system = load("book.xlsx")
    assert (system.edges, system.inputs, system.outputs) == ([("p", "q")], [["p"]], [["q"]])
    workbook(path, One=[["a", "b"]], Two=[["c", "d"]])
    with pytest.raises(InputError, match="--sheet: One, Two"):
        load("book.xlsx")
    assert load("book.xlsx", sheet="Two").edges == [("c", "d")]
    for cell, cause in ((datetime.date(2020, 9, 2), "Excel may have made of a name"), ("=A1", "formula")):
        workbook(path, Data=[["source", "target"], ["a", "b"], ["b", cell]])
        with pytest.raises(InputError, match=f"book.xlsx:3: .*{cause}"):
            load("book.xlsx")


def test_a_workbook_cannot_declare_entities(load, tmp_path):
    workbook(tmp_path / "plain.xlsx", Data=[["a", "MARK"]])
    with zipfile.ZipFile(tmp_path / "plain.xlsx") as plain, zipfile.ZipFile(tmp_path / "book.xlsx", "w") as book:
        for name in plain.namelist():
            data = plain.read(name)
            if b"MARK" in data:
                data = b'<!DOCTYPE x [<!ENTITY e "b">]>' + re.sub(rb"<\?xml.*?\?>", b"", data).replace(b"MARK", b"&e;")
            book.writestr(name, data)
    assert load("plain.xlsx").edges == [("a", "MARK")]
    with pytest.raises(InputError, match="cannot be read as an Excel workbook"):
        load("book.xlsx")


@pytest.mark.parametrize("title", ["Export of May\t\t\n\t\t\n", "Details\tValues\n", ""])
def test_a_header_behind_a_hash_still_counts_below_a_title(load, title):
    system = load("links.tsv", f"{title}#node1\tnode2\tcombined_score\na\tb\t0.9\nb\tc\t0.5\n")
    assert sorted(system.edges) == [("a", "b"), ("b", "a"), ("b", "c"), ("c", "b")]


def test_a_commented_header_turns_no_edge_above_it_into_a_title(load):
    assert load("net.csv", "a,b\n# source,target\nb,c\n").edges == [("a", "b"), ("b", "c")]
    assert load("net.csv", "My net\n#target,source\nb,c\n").edges == [("c", "b")]


def test_cytoscapes_edge_table_below_a_title(load):
    text = "Edges of May,,\n,,\nSUID,interaction,name\n7,pd,a (pd) b\n8,pd,b (pd) c\n"
    assert load("net.csv", text).edges == [("a", "b"), ("b", "c")]


@pytest.mark.parametrize("separator", [",", " "])
def test_a_huge_irregular_list_reads_the_same_row_by_row(load, monkeypatch, separator):
    rows = [f"n{at}{separator}n{at // 2}" for at in range(3000)] + ["", "# a remark", "alone", f'"a b"{separator}n1']
    text = "\n".join([f"source{separator}target", *rows])
    whole = load("net.txt", text, lone_nodes=True)
    monkeypatch.setattr(table, "_TOO_LONG_TO_HOLD", 0)
    monkeypatch.setattr(table, "from_rows", None)
    assert load("net.txt", text, lone_nodes=True) == whole and whole.states[-2:] == ["alone", "a b"]
    with pytest.raises(InputError, match=r"net.txt:3004: 'alone' is half an edge"):
        load("net.txt", text)


def test_long_names_stay_apart_even_if_their_keys_collide(load, monkeypatch):
    edges = [(f"protein-{at:09}", f"protein-{at // 2:09}") for at in range(3000)]
    text = "".join(f"{u},{v}\n" for u, v in edges)
    assert set(load("net.csv", text).edges) == set(edges)
    monkeypatch.setattr(bulk, "_mixed", lambda key, _: key)
    assert set(load("net.csv", text).edges) == set(edges)


def test_the_corner_of_a_symmetric_matrix(load):
    blank = ",12,40\n12,,7\n40,7,\n"
    with pytest.raises(InputError, match="--header or --no-header"):
        load("m.csv", blank)
    assert len(load("m.csv", header=False).states) == 3
    assert load("m.csv", header=True).states == load("m.csv", "0" + blank, header=True).states == ["12", "40"]
    assert len(load("m.csv", blank.replace("12", "0.5")).states) == 3
    with pytest.raises(InputError, match="not a finite number"):
        load("m.csv", "NaN" + blank)


def test_units_under_the_ends(load):
    assert load("lines.csv", "From Bus,To Bus,X\n-,-,pu\n1,2,0.1\n").edges == [("1", "2")]


@pytest.mark.parametrize("text", ["A =\n[[1 2]\n [3 4]]", "W = np.array([[1, 2],\n [3, 4]])", "A = [[1, 2],\n [3, 4]]"])
def test_a_printed_matrix_after_its_name_is_refused(load, text):
    with pytest.raises(InputError, match="save the matrix"):
        load("printed.txt", text, matrix="state")
