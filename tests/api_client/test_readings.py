"""A reading is a record, which is printed, stored and shown."""

import pytest

from tests.support.systems import FILES

pytestmark = pytest.mark.long_on("postgresql")
ZEROS = FILES / "sign-code-zero-a.tsv"


def test_inspect_runs_and_stores_nothing(local):
    done = local.run("inspect", ZEROS, FILES / "kgml.xml", "--self-loops", code=1)
    for fact in (
        "as edges; utf-8; directed, with a loop",
        "weight: 3",
        "5 states, 8 edges",
        "Kor1 → Nav3",
        "2 of 5 edges",
    ):
        assert fact in done.stdout
    assert "KGML" in done.stderr and not (local.folder / "test.db").exists()


@pytest.mark.slow
def test_readings_are_stored_with_the_batch_and_shown(site):
    for options in ((), (), ("--keep-zeros",)):
        site.run("submit", ZEROS, "--batch", "one", *options)
    first, second = sorted(
        site.client().query("select * from readings"), key=lambda row: len(row["left_out"]), reverse=True
    )
    assert (first["file"], first["format"], first["direction"], first["systems"]) == (
        str(ZEROS),
        "edges",
        "directed",
        1,
    )
    assert "--keep-zeros" in first["left_out"] and "--columns 1,2" in first["guesses"]
    older, newer = site.run("show", ZEROS.stem).stdout.split(f"\n{ZEROS.stem} (")
    assert "--keep-zeros" in older and "--keep-zeros" not in newer + second["left_out"]
    site.run("delete", "one")
    assert site.client().query("select * from reading_records") == []


def test_notes_of_one_kind_are_summed_up(local):
    for at in range(40):
        (local.folder / f"net{at}.txt").write_text(f"a b 1\nb c{at} 0\n" + "c a 1\n" * at)
    notes = [line for line in local.run("submit", "net*.txt").stderr.splitlines() if "--keep-zeros" in line]
    assert len(notes) == 4 and "40 notes of one kind" in notes[-1]
    assert len(local.client().query("select 1 from readings where left_out like '%--keep-zeros%'")) == 40


def test_among_several_inputs_an_option_may_be_meant_for_others(local):
    said = local.run("submit", FILES / "unsigned.mtx", FILES / "pathway.csv", "--matrix", "state").stderr
    assert "pathway.csv: --matrix state is not applied" in said and "2 systems" in said
