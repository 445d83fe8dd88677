"""Which batches ``prune`` takes, and what it says about them."""

import pytest
import sqlalchemy as sa

from structctl import System
from structctl.cli.ages import age_to_prune
from structctl_schema.database import pruning

DAY = 86400


def chain(length):
    return System(edges=[(f"x{at}", f"x{at + 1}") for at in range(length)], name=f"chain-{length}")


def ended(client, name, *systems, **options):
    batch = client.submit(systems, name, analyses=["sensors"], **options)
    batch.wait(120)
    return batch


def let_pass(client, days):
    with client._service.database.writing() as tx:
        tx.run("update batch_records set created = created - :age, changed = changed - :age", age=days * DAY)
        tx.run("update chunks set finished = finished - :age", age=days * DAY)


def test_an_age_counts_from_the_last_change_of_any_kind(site):
    client = site.client()
    ended(client, "untouched", chain(1), chain(2))
    ended(client, "extended", chain(1))
    retried = ended(client, "retried", chain(1))
    let_pass(client, days=100)
    assert ended(client, "extended", chain(2)).receipt.reused == 1
    retried.retry(time_limit=5)
    assert site.run("prune", "--older-than", "90d").stdout == "untouched\n"


def test_batches_go_in_groups_and_leave_what_others_use(site, monkeypatch):
    client = site.client()
    database = client._service.database
    for at in range(1, 6):
        ended(client, f"old-{at}", chain(at), chain(9), recompute=True)
    kept = ended(client, "kept", chain(9))
    let_pass(client, days=2)
    with database.reading() as tx:
        before = tx.now() - DAY
        listed = pruning.ended_batches(tx, before, "old-*")
    ended(client, "old-3", chain(3), recompute=True)  # after it was listed
    monkeypatch.setattr(pruning, "_GROUP_JOBS", 4)
    assert list(pruning.delete_ended(database, listed, before)) == ["old-1", "old-2", "old-4", "old-5"]
    assert kept.verify().proved == 1
    assert client.query("select id from answers order by 1") == client.query(
        "select distinct answer_id as id from jobs order by 1"
    )
    assert len(client.query("select id from structures")) == 2


def steps_to_prune(client, count):
    """Count the hundreds of instructions that SQLite runs, for batches with a system of their own and a shared one."""
    database = client._service.database
    for at in range(count):
        own = System(edges=[(f"a{at}", f"b{step}") for step in range(at + 1)])
        client.submit([own, chain(1)], f"batch-{at}", analyses=["sensors"], recompute=True)
    for batch in client.batches():
        batch.wait(120)
    steps = []

    def count_steps(connection):
        connection.connection.driver_connection.set_progress_handler(lambda: steps.append(None), 100)

    sa.event.listen(database.engine, "begin", count_steps)
    with database.reading() as tx:
        before = tx.now()
        listed = pruning.ended_batches(tx, before)
    assert len(list(pruning.delete_ended(database, listed, before))) == count
    return len(steps)


@pytest.mark.slow
def test_the_work_grows_as_the_batches_do(local):
    with local.client() as client:
        few = steps_to_prune(client, 10)
    with local.client() as client:
        many = steps_to_prune(client, 100)
    assert 5 * few < many < 15 * few


@pytest.mark.parametrize(
    ("text", "seconds"), [("3m", 180), ("3min", 180), ("3mo", 90 * DAY), ("3MO", 90 * DAY), ("1.5 Y", 547.5 * DAY)]
)
def test_the_units_of_an_age(text, seconds):
    assert age_to_prune(text).seconds == seconds


@pytest.mark.slow
def test_prune_says_what_goes_and_asks_about_anothers(local, monkeypatch):
    client = local.client()
    for user in ("ada", "bob"):
        monkeypatch.setenv("STRUCTCTL_USER", user)
        ended(client, f"of-{user}", chain(1))
    let_pass(client, days=100)
    local.env["STRUCTCTL_USER"] = "ada"
    assert "ambiguous: write 3mo for months" in local.run("prune", "--older-than", "3M", code=2).stderr
    assert local.run("prune", "--older-than", "999999999y").stdout == ""
    shown = local.on_a_terminal("prune", "--older-than", "3mo", typed="n")
    assert "Older than 3 months: last changed before 20" in shown
    assert "Batches of yours: 1." in shown
    assert "Batches that belong to bob: 1." in shown
    assert len(client.batches()) == 2
    assert "Batches deleted: 2." in local.on_a_terminal("prune", "--older-than", "3mo", typed="y")
