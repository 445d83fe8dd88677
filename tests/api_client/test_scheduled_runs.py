"""A scheduler's steps, taken one by one, through nights that go wrong."""

import pytest

from structctl.experiments import bench, schedules
from structctl.experiments.suite import load_suite
from tests.support.servers import until

SUITE = """name = "night"
repeats = 3
[[sweeps]]
model = "tree"
analyses = ["diagonalizability"]
replicates = {cases}
parameters = {{ states = 5 }}
"""


class Nights:
    def __init__(self, site):
        self.site = site
        self.client = site.client()
        self.service = self.client._service

    def add(self, name, cases=1, **options):
        path = self.site.folder / "night.toml"
        path.write_text(SUITE.format(cases=cases))
        suite = load_suite(path)
        self.service.database.write(lambda tx: schedules.add(tx, name, suite, "* * * * * *", "UTC", **options))

    def change(self, sql):
        self.service.database.write(lambda tx: tx.run(sql))

    def tick_until(self, sql):
        def found():
            schedules.tick(self.service, {})
            return self.client.query(sql)

        return until(found)


@pytest.fixture
def nights(local):
    return Nights(local)


@pytest.mark.slow
def test_the_worst_night_fits_a_chat_message_and_starts_with_the_news(nights):
    nights.add("n", cases=20)
    nights.tick_until("select 1 from firings where ended is not null")
    nights.change("""update bench_measurements set answer = '{"generic_rank": 99}'""")
    [notice] = nights.tick_until("select * from notices where kind = 'failure'")
    lines = notice["body"].splitlines()
    assert len(notice["title"] + notice["body"]) <= 1024
    assert lines[0] == "Cases: 20 changed."
    assert lines[2].startswith("changed: ")
    assert lines[-1] == f"and {20 - len(lines[2:-1])} more"


@pytest.mark.slow
def test_a_run_that_is_deleted_while_it_is_judged_starts_again(site, monkeypatch, caplog):
    nights = Nights(site)
    verify = bench.verify

    def verify_and_delete(database, batch):
        monkeypatch.setattr(bench, "verify", verify)
        found = verify(database, batch)
        nights.client.batch(batch.name).delete()
        return found

    monkeypatch.setattr(bench, "verify", verify_and_delete)
    monkeypatch.setattr(schedules, "_TAKE_OVER_SECONDS", 0)
    nights.add("n")
    [run] = nights.tick_until("select batch from schedule_runs where passed")
    assert f"{run['batch']} was deleted while it was judged" in caplog.text
    assert nights.client.batch(run["batch"]).progress().done == 3


@pytest.mark.slow
def test_a_run_that_cannot_be_judged_raises_the_alarm(nights, monkeypatch):
    monkeypatch.setattr(bench, "verify", lambda *_: 1 / 0)
    nights.add("n", deadline=1000)
    nights.tick_until("select 1 from batches where done = 3")
    nights.change("update firings set fired = fired - 2000")
    [notice] = nights.tick_until("select * from notices")
    assert notice["title"] == "structctl: the suite night is overdue"
    assert "ZeroDivisionError" in notice["body"]


def test_a_schedule_is_failing_until_a_run_passes(nights):
    def failing():
        with nights.service.database.reading() as tx:
            return schedules.is_failing(tx, schedules.listing(tx)[0])

    def fire(slot):
        nights.change(f"insert into firings (schedule_id, slot, batch, fired) values (1, {slot}, '{slot}', 4e9)")

    def judge(slot, passed):
        nights.change(f"insert into bench_records values ({slot}, 'night', '{slot}', 0, {passed}, false)")
        nights.change("update firings set ended = 1")

    nights.add("n")
    fire(1)
    assert not failing()
    judge(1, passed=False)
    assert failing()
    fire(2)
    assert failing()
    judge(2, passed=True)
    assert not failing()


@pytest.mark.slow
def test_runs_are_their_schedules_owners_and_outlast_a_later_keep(nights, monkeypatch):
    monkeypatch.setenv("STRUCTCTL_USER", "first")
    nights.add("n")
    monkeypatch.setenv("STRUCTCTL_USER", "second")
    nights.tick_until("select 1 from firings where ended is not null")
    nights.service.database.write(lambda tx: schedules.remove(tx, "n"))
    nights.add("n", keep=1)
    nights.tick_until("select count(*) from firings where ended is not null having count(*) = 3")
    owners = [row["owner"] for row in nights.client.query("select owner from batches order by created")]
    assert owners == ["first", "second"]


@pytest.mark.slow
def test_a_failure_withdraws_the_heartbeat_that_still_waits(site):
    nights = Nights(site)
    nights.add("n")
    nights.tick_until("select 1 from notices where kind = 'heartbeat'")
    nights.change("""update bench_measurements set answer = '{"generic_rank": 99}'""")
    nights.tick_until("select 1 from notices where kind = 'failure'")
    assert nights.client.query("select kind from notices") == [{"kind": "failure"}]
