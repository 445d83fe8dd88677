"""Each system gets its own row of tags, or none."""

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

import structctl
from structctl import InputError, System


@pytest.fixture
def scores(tmp_path, monkeypatch, notes):
    """Return each file's tag ``score``, or the text of its error."""
    monkeypatch.chdir(tmp_path)

    def scores(files, table, **options):
        paths = [name if "." in name else f"{name}.csv" for name in files.split()]
        for path in (tmp_path / path for path in paths if path.endswith(".csv")):
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text("from,to\na,b\n")
        (tmp_path / "tags.txt").write_text(table)
        events = structctl.read(paths, tags_file="tags.txt", on_note=notes.append, **options).events()
        found = [event for event in events if isinstance(event, System | InputError)]
        return [event.tags["score"] if isinstance(event, System) else str(event) for event in found]

    return scores


@pytest.mark.parametrize(
    ("files", "table"),
    [
        ("sub-01 sub-02", "subject,score\n2,20\n1,10\n"),
        ("001 002", "participant_id,score\nsub-02,20\nsub-01,10\n"),
        ("S1_T1 S2_T1", "ID,score\nsub-002,20\nsub-001,10\n"),
        ("sub-1 sub-10", "id,score\nsub-10,20\nsub-1,10\n"),
        ("01 1", "id,score\n1,20\n01,10\n"),
        ("net net_b", "name,score\nnet_b,20\nnet,10\n"),
        ("a/net b/net", "file,score\nb/net.csv,20\na/net.csv,10\n"),
        ("100307/net 100408/net", "Subject,score\n100408,20\n100307,10\n"),
        ("sub-01/ses-2/sc sub-02/ses-1/sc", "participant_id,score\nsub-02,20\nsub-01,10\n"),
        ("sub-01_ses-1 sub-01_ses-2", "subject,session,score\n1,2,20\n1,1,10\n2,1,30\n"),
        ("sub-01_ses-pre sub-01_ses-post", "id,when,score\nsub-01,post,20\nsub-01,pre,10\n"),
        ("sub-01_ses-1 sub-01_ses-2", "participant_id,visit,score\nsub-01,2,20\nsub-01,1,10\n"),
        ("s1_V1 s1_V2", "id,timepoint,score\ns1,2,20\ns1,1,10\n"),
        ("control/s1 patient/s1", "group,id,score\npatient,s1,20\ncontrol,s1,10\ncontrol,s2,30\n"),
        ("s1 s2", "# made up\nid group score\ns1 x 10\ns2 y 20\n"),
        ("s1 s2", '"age" "score"\n"s1" 30 10\n"s2" 40 20\n'),
        ("s1 s2", '{"s2": {"score": 20}, "s1": {"score": 10}}'),
        ("sub-NDARINV0A1 sub-NDARINV0B2", "subjectkey,score\nNDAR_INV0B2,20\nNDAR_INV0A1,10\n"),
        ("s1 s2", 'id,score,remark\ns1,10,"moved\n# of scans: 2"\ns2,20,"ok\n% lost: 3"\n'),
        ("s1 s2", "#SampleID\tscore\n#q2:types\tnumeric\ns1\t10\ns2\t20\n"),
        ("s1 s2", "#SampleID\tscore\ns1\t10\ns2\t20\n"),
        ("s1 s2", "Study;\nExported;today\n;\nid;score\n;(points)\ns1;10,0\ns2;20,0\nTotal;30,0\n"),
        ("s1 s2", '"id" "score"\n"1" "s1" 10\n"2" "s2" 20\n'),
    ],
)
def test_keys(scores, notes, files, table):
    assert scores(files, table) == [10, 20]
    assert "is found by column" in notes[-1]


@pytest.mark.parametrize(
    ("files", "table"),
    [
        ("sub-01_ses-1 sub-07_ses-2", "subject,score\n1,10\n2,20\n"),
        ("sub-01_T1 sub-07_T1", "subject,score\n1,10\n2,20\n"),
        ("sub-01_ses-1 sub-02_ses-2", "participant_id,session_id,score\nsub-01,ses-1,10\nsub-02,ses-1,20\n"),
        ("control1 patient2", "id,score\ncontrol1,10\ncontrol2,20\n"),
        ("sub-01_ses-pre sub-02_ses-post", "id,session_id,score\nsub-01,ses-pre,10\nsub-02,ses-pre,20\n"),
        ("sub-01_task-rest sub-02_task-nback", "id,task,score\nsub-01,rest,10\nsub-02,rest,20\n"),
        ("3001_BL 3002_V04", "PATNO,EVENT_ID,score\n3001,BL,10\n3002,BL,20\n"),
        ("rat1 rat1-2", "id,score\nrat1,10\nrat1-3,20\n"),
        ("HER2+ HER2-", "name,score\nHER2+,10\n"),
        ("net_0.05.csv net_0.5.csv", "name,score\nnet_0.05,10\n"),
        ("1 patient02", "id,score\ncontrol01,10\ncontrol02,20\n"),
        ("s1/s1 s2/s3", "id,score\ns1,10\ns9,20\n"),
    ],
)
def test_a_system_without_a_row_gets_no_other(scores, files, table):
    first, second = scores(files, table)
    assert first == 10
    assert "no row of tags.txt names" in second


def test_a_tie_is_refused_once_and_the_option_settles_it(scores):
    table = "subject,partner,score\n1,2,10\n2,1,20\n"
    [error] = scores("1 2", table)
    assert error.startswith("tags.txt:1: ")
    assert "--tags-key" in error
    assert scores("1 2", table, tags_key=["partner"]) == [20, 10]
    with pytest.raises(InputError, match=r"no column 'partnr'.*'partner'"):
        scores("1 2", table, tags_key=["partnr"])


def test_an_age_is_no_key_even_where_nothing_else_fits(scores):
    [error] = scores("25", "subject,age,score\n23,25,10\n24,61,20\n")
    assert "better than the ids in 'subject'" in error


def test_two_rows_for_one_system_are_named(scores):
    first, second = scores("s1 s2", "id,score\ns1,10\ns2,20\ns2,30\n")
    assert first == 10
    assert "lines 3, 4" in second


def test_a_stacks_own_ids_count(scores, tmp_path):
    savemat(tmp_path / "all.mat", {"SC": np.ones((3, 3, 2)), "subject_ids": [8, 7]})
    assert scores("all.mat", "id,score\nsub-07,10\nsub-08,20\n") == [20, 10]
    assert scores("all.mat", "id,score\nsub-01,10\nsub-02,20\n") == [
        "tags.txt: no row names '8' or its file, or any other system"
    ]


def test_the_key_may_hold_the_places_in_a_stack(scores, tmp_path):
    np.save(tmp_path / "all1.npy", np.ones((2, 3, 3)))
    assert scores("all1.npy", "id,score\n2,10\n1,20\n") == [10, 20]
    assert scores("all1.npy", "id,score\n2,10\n1,20\n", tags_key="id") == [20, 10]


@pytest.mark.parametrize("header", ["code,score", "#SampleID,score"])
def test_a_value_that_reads_like_a_header_is_none(scores, header):
    assert scores("s1 s2", f"{header}\ns1,patient\ns2,case\ns3,control\n") == ["patient", "case"]


@pytest.mark.parametrize(
    ("files", "table"),
    [
        ("sub-25 sub-26", "PATNO,age,score\n23,25,10\n25,26,20\n"),
        ("sub-25 sub-26", "Versuchsperson,Alter,score\n23,25,10\n25,26,20\n"),
        ("sub-25 sub-26", "age,score\n25,10\n26,20\n"),
        ("s1 s2 s3", "participant_id,twin_id,score\ns1,s2,10\ns2,s1,20\ns4,s3,30\n"),
    ],
)
def test_a_column_that_fits_by_chance_is_no_key(scores, files, table):
    [error] = scores(files, table)
    assert "--tags-key" in error


def test_one_name_does_not_stand_for_two_columns(scores):
    errors = scores("north/01 south/01", "site,subject,score\n1,1,10\n2,1,20\n")
    assert all(isinstance(error, str) for error in errors)
    assert "tags.txt" in errors[0]


def test_a_cell_may_be_the_absolute_path(scores, tmp_path):
    assert scores("a b", f"file,score\n{tmp_path}/b.csv,20\n{tmp_path}/a.csv,10\n") == [10, 20]


@pytest.mark.parametrize("variable", ["names", "PTID", "eid", "files"])
def test_a_stacks_ids_may_have_other_names(scores, tmp_path, variable):
    savemat(tmp_path / "all.mat", {"SC": np.ones((3, 3, 2)), variable: ["a", "b"]})
    assert scores("all.mat", "id,score\nb,20\na,10\n") == [10, 20]


@pytest.mark.parametrize("gap", [".", "#N/A", "NULL", "[Not Available]", "'--"])
def test_a_gap_leaves_a_column_numbers(scores, notes, gap):
    assert scores("s1 s2", f"id,score\ns1,10\ns2,{gap}\n") == [10, None]
    assert "is taken as a missing number (tags.txt:3)" in notes[0]


def test_a_cell_that_makes_numbers_text_is_named(scores, notes):
    assert scores("s1 s2", "id,score\ns1,10\ns2,>89\ns3,30\n") == ["10", ">89"]
    assert notes[0] == "'>89' in column 'score' is no plain number, so the whole column is text (tags.txt:3)"


def test_a_row_of_descriptions_leaves_a_column_numbers(scores):
    assert scores("s1 s2", "subjectkey\tscore\nThe subject's id\tThe sum of all items\ns1\t10\ns2\t20\n") == [10, 20]


def test_a_table_without_a_header_is_refused(scores):
    assert scores("s1 s2", "s1,10\ns2,20\n") == [
        "tags.txt:1: the first row is that of 's1': add a header that names the tags"
    ]


def test_a_folder_that_disagrees_with_the_row_gets_a_note(scores, notes):
    assert scores("north/s1 south/s2", "site,id,score\nnorth,s1,10\nnorth,s2,20\nsouth,s3,30\n") == [10, 20]
    assert "column 'site' fits the folder, but the row of 's2' has 'north' there (tags.txt:3)" in notes[0]


@pytest.mark.parametrize("code", ["51488_81352", "100_200", "8 10", "1,2,3", "2020.01.05"])
def test_digits_with_signs_between_them_stay_text(scores, code):
    assert scores("s1", f"id\tscore\ns1\t{code}\n") == [code]


@pytest.mark.parametrize("amount", ["1,200,000", "12,00,000", "1 200 000", "1'200'000.0", "1.200.000,00"])
def test_grouped_thousands_are_a_number(scores, amount):
    assert scores("s1", f"id\tscore\ns1\t{amount}\n") == [1_200_000]


@pytest.mark.parametrize(
    ("files", "table", "note"),
    [
        ("site1/s1 site2/s2", "id,site,score\ns1,1,10\ns2,1,20\n", "the row of 's2' has '1' there (tags.txt:3)"),
        ("s1_m12 s2_m12", "id,VISCODE,score\ns1,bl,10\ns2,bl,20\n", "'VISCODE' of tags.txt is not compared"),
        ("sub-01_T2 sub-02_T2", "id,visit,score\nsub-01,1,10\nsub-02,1,20\n", "'visit' of tags.txt is not compared"),
    ],
)
def test_a_row_that_may_be_of_another_site_or_visit_gets_a_note(scores, notes, files, table, note):
    assert scores(files, table) == [10, 20]
    assert note in notes[0]


def test_a_site_and_a_visit_that_leave_no_doubt_get_no_note(scores, notes):
    assert scores("site1/s1 site2/s2", "id,site,visit,score\ns1,1,1,10\ns2,2,1,20\n") == [10, 20]
    assert len(notes) == 1


def test_a_column_without_a_header_gets_a_note(scores, notes):
    assert scores("s1", "id,,score\ns1,7,10\n") == [10]
    assert "that have no header are left out: 2" in notes[0]


@pytest.mark.parametrize("orient", ["columns", "split", "table", "records"])
def test_json_as_pandas_writes_it(scores, orient):
    table = pd.DataFrame({"id": ["s2", "s1"], "score": [20, 10]})
    assert scores("s1 s2", table.to_json(orient=orient)) == [10, 20]


def test_a_stacks_subjects_go_before_its_bare_ids_and_may_be_bytes(scores, tmp_path):
    np.savez(tmp_path / "all.npz", SC=np.ones((2, 3, 3)), ids=[1, 2], subjects=[b"sub-02", b"sub-01"])
    assert scores("all.npz", "id,score\nsub-01,10\nsub-02,20\n") == [20, 10]


def test_a_stack_with_too_many_ids_is_refused(scores, tmp_path):
    np.savez(tmp_path / "all.npz", SC=np.ones((2, 3, 3)), subjects=["a", "b", "c"])
    [error] = scores("all.npz", "id,score\nb,10\nc,20\n")
    assert "subjects has 3 ids for a stack of 2" in error
