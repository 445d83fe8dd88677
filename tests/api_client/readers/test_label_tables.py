"""Names for numbered states, from lists and from the lookup tables of atlases."""

import gzip

import numpy as np
import pytest

import structctl
from structctl import InputError
from structctl_schema import limits

ABC = ["a", "b", "c"]


@pytest.fixture
def named(load, tmp_path):
    def named(text):
        np.save(tmp_path / "net.npy", np.ones((3, 3)))
        (tmp_path / "labels.txt").write_bytes(text.encode() if isinstance(text, str) else text)
        return list(load("net.npy", labels_file=tmp_path / "labels.txt").states)

    return named


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("a,b,c\n", ABC),
        ("Name,matrix_index\nc,3\na,1\nb,2\n", ABC),
        ("No.,name,ROI index\n1,c,3\n2,a,1\n3,b,2\n", ABC),
        ("3. c\n1. a\n2. b\n", ABC),
        ("1 Left Ridge\n2 Right Ridge\n3 Left Basin\n", ["Left Ridge", "Right Ridge", "Left Basin"]),
        ("0\n1\n2\n", ["0", "1", "2"]),
        ("Var1\nVar2\nVar3\n", ["Var1", "Var2", "Var3"]),
        ("Gebiet\na\nb\nc\n", ABC),
        ("name\nBackground\na\nb\nc\n", ABC),
        ("1 a 2001\n2 b 2002\n3 c 2101\n", ABC),
        ("FAG\ta\t2001\nFAD\tb\t2002\nF1G\tc\t2101\n", ["FAG", "FAD", "F1G"]),
        ("#No. Label Name: R G B A\n0  Unknown  0 0 0 0\n17  b  1 2 3 0\n10  a  4 5 6 0\n1001 c  7 8 9 0\n", ABC),
        ("ROI Label,ROI Name,R,A,S\n2,b,-26,-34,-18\n1,a,-26,-78,-14\n3,c,1,2,3\n", ABC),
        ("index\tcolor\tabbreviation\tname\n1\t#781180\tx\ta\n2\t#781181\ty\tb\n3\t#781182\tz\tc\n", ABC),
        (",id,name\n0,3,c\n1,1,a\n2,2,b\n", ABC),
        (",0\n0,a\n1,b\n2,c\n", ABC),
        ('"x"\n"1" "a"\n"2" "b"\n"3" "c"\n', ABC),
        ("My atlas;\n;\nindex;name\n0;a\n1;b\n2;c\n\nSource: made up;\n", ABC),
        ('{"2": "b", "0": "???", "1": "a", "3": "c"}', ABC),
        ('[{"index": 2, "name": "b"}, {"index": 1, "name": "a"}, {"index": 3, "name": "c"}]', ABC),
        (gzip.compress(b"a\nb\nc\n", mtime=0), ABC),
        (
            '# IDX R G B LABEL\n0  0  0  0  "Clear Label"\n1  9  0  0  "a x"\n2  0  9  0  "b"\n3  0  0  9  "c"\n',
            ["a x", "b", "c"],
        ),
        ("x,y,z,name\n38,5,50,a\n12,8,52,b\n18,34,42,c\n", ABC),
        ("38 5 50 1 1 a\n12 8 52 1 1 b\n18 34 42 2 1 c\n", ABC),
        ("gene_id,symbol\n7157,a\n1956,b\n672,c\n", ABC),
        ("name,value\na,30\nb,10\nc,20\n", ABC),
        ("a b c\n", ABC),
        ("'a'\n'b'\n'c'\n", ABC),
        ("['a', 'b',\n 'c']\n", ABC),
        ('{"index": [2, 1, 3], "name": ["b", "a", "c"]}', ABC),
        ("2: b\n1: a\n3: c\n", ABC),
        ('{"labels": ["a", "b", "c"]}', ABC),
        ("30\n10\n20\n", ["30", "10", "20"]),
        ("Area 4\nArea 6\nField 1\n", ["Area 4", "Area 6", "Field 1"]),
        ("Thalamus\nArea 4\nArea 6\n", ["Thalamus", "Area 4", "Area 6"]),
        ("Ridge, left\nRidge, right\nBasin, left\n", ["Ridge, left", "Ridge, right", "Basin, left"]),
        ("1 Front Pole\n2 Ridge, back part\n3 Stem\n", ["Front Pole", "Ridge, back part", "Stem"]),
        ("1,Front Pole\n2,Ridge, back part\n3,Stem\n", ["Front Pole", "Ridge, back part", "Stem"]),
    ],
)
def test_layouts(named, text, names):
    assert named(text) == names


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("name\na\nb\n", "labels.txt: the table has 2 labels for 3 states"),
        ("0 a\n1 b\n2 c\n3 d\n", "4 labels for 3 states"),
        ("index,name\n1,a\n2,b\n2,c\n", "labels.txt:4: the index 2 is on line 3 too"),
        ("index,name\n1,a\nx,b\n3,c\n", "labels.txt:3: the index 'x'"),
        ("index,name\n1,a\n2,\n3,c\n", "labels.txt:3: the name is missing"),
        ("index,volume\n1,0.5\n2,1.5\n3,2.5\n", "labels.txt:2: no column holds names"),
        ("ROI_1\nROI_2\nROI_3\nROI_4\n", "4 labels for 3 states"),
        ("Left-Pole\nLeft-Stem\nRight-Pole\nRight-Stem\n", "4 labels for 3 states"),
        ('<label index="0">a</label>\n' * 3, "labels.txt:1: XML and HTML are not read"),
        ("a\nb\na\n", "labels.txt:3: the name 'a' is listed twice"),
    ],
)
def test_refusals(named, text, cause):
    with pytest.raises(InputError, match=cause):
        named(text)


def test_a_background_row_gets_a_note(named, notes):
    named("0 Unknown\n1 a\n2 b\n3 c\n")
    assert "a background row is left out" in notes[0]


def test_the_numbers_of_an_edge_list_go_by_the_index(load, tmp_path):
    (tmp_path / "labels.csv").write_text("id,name\n1,a\n2,b\n7,c\n")
    assert load("net.csv", "from,to\n7,1\n", labels_file=tmp_path / "labels.csv").edges == [("c", "a")]


@pytest.mark.parametrize("option", ["labels_file", "tags_file", "candidates_file"])
def test_an_endless_file_is_refused_at_the_limit(monkeypatch, option):
    monkeypatch.setattr(limits, "SIDE_FILE_BYTES", 1000)
    with pytest.raises(InputError, match=r"/dev/zero: .*the limit is 1,000"):
        structctl.read("net.csv", **{option: "/dev/zero"})


def test_a_bad_side_file_is_reported_once(local):
    for name in ("first", "second"):
        np.save(local.folder / name, np.ones((5, 3, 3)))
    (local.folder / "labels.txt").write_text("a\nb\n")
    said = local.run("submit", "first.npy", "second.npy", "--labels-file", "labels.txt", code=1).stderr
    assert said.count("2 labels for 3 states") == 1
    assert [error.file for error in local.client().batch().rejected()] == ["first.npy", "second.npy"]


def test_an_index_that_reorders_the_rows_says_so(named, notes):
    assert named("id,name\n985,c\n353,a\n672,b\n") == ABC
    assert "which is not that of the rows" in notes[0]


def test_numbered_nodes_need_an_index(load, tmp_path):
    (tmp_path / "labels.txt").write_text("a\nb\n")
    with pytest.raises(InputError, match="needs an index column with the number of every node"):
        load("net.csv", "from,to\n0,1\n", labels_file=tmp_path / "labels.txt")


@pytest.mark.parametrize("header", ["0", "Var1", "Anatomical description"])
def test_a_header_does_not_make_up_for_a_missing_name(named, header):
    with pytest.raises(InputError, match="2 labels for 3 states"):
        named(f"{header}\na\nb\n")


def test_a_first_name_that_may_be_the_header_of_r_gets_a_note(named, notes):
    assert named("x\nspeed\nangle\n") == ["x", "speed", "angle"]
    assert "is not taken as a header" in " ".join(notes)
