"""A repeated submit finds its systems again, however their paths are spelled and whatever tags they have."""

from contextlib import closing

import pytest

import structctl
from structctl.queueing import submission
from structctl_schema.analyses.request import Request
from structctl_schema.database.batches import Settings, open_batch
from structctl_schema.database.upgrade import open_database


class Study:
    """Submits to one batch, and runs nothing."""

    def __init__(self, database):
        self.database = database

    def submit(self, path, **options):
        request = Request.of(["diagonalizability"], {})
        batch = self.database.write(lambda tx: open_batch(tx, "study", Settings()))
        entries = submission.entries_of(structctl.read(path, on_note=str, **options), request, str)
        return submission.submit(self.database, batch, entries, request.options, (), pytest.fail, lambda: None)

    def column(self, sql):
        return self.database.write(lambda tx: tx.column(sql))

    def as_version_0_4(self):
        """It stored no location, and its identities were others of the same length."""
        with self.database.writing() as tx:
            for key in tx.column("select id from entries"):
                update = "update entries set identity = :identity, location = null, read_options = null where id = :id"
                tx.run(update, identity=key.to_bytes(19), id=key)


@pytest.fixture
def study(database_url, tmp_path, monkeypatch):
    (tmp_path / "work/nets").mkdir(parents=True)
    monkeypatch.chdir(tmp_path / "work")
    for name in ("s1", "s2"):
        (tmp_path / f"work/nets/{name}.csv").write_text("from,to,weight\na,b,2\n")
    (tmp_path / "work/ages.csv").write_text("id,age\ns1,30\ns2,40\n")
    with closing(open_database(database_url)) as database:
        yield Study(database)


@pytest.mark.parametrize("older", [False, True])
def test_any_path_to_a_file_is_the_same_entry(study, tmp_path, monkeypatch, older):
    study.submit("nets", tags_file="ages.csv")
    for folder, path in (("work", "./nets/"), ("work", tmp_path / "work/nets"), (".", "work/nets")):
        if older:
            study.as_version_0_4()
        monkeypatch.chdir(tmp_path / folder)
        assert study.submit(path).repeated == 2
    assert study.column("select number from tags where tag = 'age' order by name") == [30, 40]


def test_a_moved_folder_still_resumes(study, tmp_path, monkeypatch):
    study.submit("nets")
    monkeypatch.chdir((tmp_path / "work").rename(tmp_path / "moved"))
    assert study.submit("nets").repeated == 2


def test_an_equal_file_elsewhere_is_another_entry(study, tmp_path):
    (tmp_path / "work/s1.csv").symlink_to("nets/s1.csv")
    study.submit("s1.csv")
    assert study.submit("nets").repeated == 0


def test_new_tags_are_added_and_changed_ones_counted(study, tmp_path):
    study.submit("nets")
    assert study.submit("nets", tags_file="ages.csv").retagged == 0
    (tmp_path / "work/mended.csv").write_text("id,age,size\ns1,31,1\ns2,40,2\n")
    assert study.submit("nets", tags_file="mended.csv").retagged == 1
    assert study.column("select number from tags where tag <> 'id' order by tag, name") == [31, 40, 1, 2]
    assert study.column("select tags from entries order by id")[0] == '{"id":"s1","age":31,"size":1}'


def test_sql_tells_two_models_of_one_file_apart(study):
    study.submit("nets/s1.csv")
    assert study.submit("./nets/s1.csv", self_loops=True).namesakes == 1
    assert study.column("select read_options from systems order by system_id") == ["{}", '{"self_loops":true}']


def test_a_large_submit_leaves_statistics(study, tmp_path):
    (tmp_path / "work/many.jsonl").write_text('{"states": 2}\n' * 1000)
    study.submit("many.jsonl")
    on_postgres = "select count(*) from pg_stats where tablename = 'entries' and attname = 'name'"
    on_sqlite = "select count(*) from sqlite_stat1 where idx = 'ix_entries_name_batch'"
    assert study.column(on_postgres if study.database.postgres else on_sqlite) == [1]
