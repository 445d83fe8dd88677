"""Systems that share a pattern and a name, and differ in their files or numbers."""

import csv
import sqlite3

import numpy as np
import pytest

pytestmark = pytest.mark.long_on("postgresql")
NET = "source,target,weight\nu,a,1\nu,b,1\na,a,-1\nb,b,{}\n"


def subjects(site):
    for folder, weight in (("s1", -1), ("s2", -2)):
        (site.folder / folder).mkdir()
        (site.folder / folder / "net.csv").write_text(NET.format(weight))
    return "--batch", "study", "--inputs", "u"


@pytest.mark.slow
def test_an_answer_is_filed_under_its_own_file(site):
    options = subjects(site)
    assert "(2 new)" in site.run("run", "s1/net.csv", "s2/net.csv", *options, "--analysis", "soc").stderr
    site.run("run", "s2/net.csv", *options, "--analysis", "controllability")
    rows = site.client().query("select file, holds from results where analysis = 'controllability'")
    assert [(row["file"], bool(row["holds"])) for row in rows] == [("s2/net.csv", True)]


def test_a_second_model_under_one_name_gets_a_note(local):
    command = "submit", "s1", "s2", *subjects(local), "--analysis", "controllability"
    local.run(*command)
    assert "second model" not in local.run(*command).stderr
    assert "second model under the name and file of 2 systems" in local.run(*command, "--discrete").stderr


def test_entries_of_an_earlier_release_are_not_doubled(local):
    options = *subjects(local), "--analysis", "controllability"
    local.run("submit", "s1", "s2", *options)
    with sqlite3.connect(local.env["STRUCTCTL_DB"].removeprefix("sqlite:///")) as database:
        database.execute("update entries set identity = randomblob(20), numbers = null, location = null")
    assert "1 already in the batch" in local.run("submit", "s2", *options).stderr
    assert "2 already in the batch" in local.run("submit", "s1", "s2", *options).stderr


@pytest.mark.slow
def test_tags_reach_frames_and_exports(local):
    np.save(local.folder / "cohort.npy", [[[0, 1], [1, 0]], [[0, 2], [2, 0]], [[0, 3], [3, 0]]])
    (local.folder / "people.csv").write_text("name,age\n=1+1,30\nb,40\nc,50\n")
    command = "run", "cohort.npy", "--tags-file", "people.csv", "--analysis", "sensors", "--batch", "cohort"
    printed = local.run(*command, "--format", "csv").stdout.splitlines()
    local.run("export", "cohort", "--output", "out")
    assert [row["age"] for row in csv.DictReader(printed)] == ["30", "40", "50"]
    assert next(csv.DictReader(printed))["tag_name"] == "'=1+1"
    assert (local.folder / "out/results.csv").read_text().splitlines() == printed
    assert local.client().batch("cohort").to_pandas()["age"].tolist() == [30, 40, 50]
