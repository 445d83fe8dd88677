from datetime import datetime
from itertools import pairwise
from zoneinfo import ZoneInfo

import pytest

from structctl.experiments import schedules
from structctl.experiments.suite import load_suite
from tests.support.cluster import ROOT
from tests.support.servers import until

pytestmark = pytest.mark.long_on("postgresql")
DAY = 86400


def moment(text):
    return datetime.fromisoformat(text).timestamp()


@pytest.mark.parametrize(
    ("start", "slots"),
    [
        ("2027-03-27 00:00+01", ["2027-03-27 02:30+01", "2027-03-28 03:00+02", "2027-03-29 02:30+02"]),
        ("2027-10-30 00:00+02", ["2027-10-30 02:30+02", "2027-10-31 02:30+02", "2027-11-01 02:30+01"]),
        ("2027-10-31 02:10+01", ["2027-11-01 02:30+01"]),
    ],
)
def test_daylight_saving_skips_and_doubles_no_night(start, slots):
    at = moment(start)
    for slot in slots:
        at = schedules.next_slot("30 2 * * *", "Europe/Berlin", at)
        assert at == moment(slot)


def test_missed_nights_give_one_run_and_runs_never_overlap(site):
    database = site.client()._service.database
    with database.writing() as tx:
        first = schedules.add(tx, "nightly", load_suite(ROOT / "examples/suite.toml"), "0 2 * * *", "UTC")
        [schedule] = schedules.listing(tx)

        def fires(at):
            return schedules.claim_slot(tx, schedule.id, at) is not None

        def end():
            tx.run("update firings set ended = 1")

        assert [fires(first - 1), fires(first + 3.5 * DAY), fires(first + 3.5 * DAY)] == [False, True, False]
        assert not fires(first + 4 * DAY)  # the last run still goes on
        end()
        assert [fires(first + 3.9 * DAY), fires(first + 4.1 * DAY)] == [False, True]
        assert tx.column("select slot from firings order by 1") == [first + 3 * DAY, first + 4 * DAY]


@pytest.mark.slow
def test_add_list_remove(local):
    suite = ROOT / "examples/suite.toml"
    local.run("schedule", "add", "n", suite, "--cron", "0 2 * * *", "--time-zone", "Asia/Tokyo")
    [row] = local.rows("schedule", "list")
    assert row["name"] == "n" and row["next"].endswith("02:00:00+09:00")
    for words, cause in (
        (["n", "--cron", "0 2 * * *"], "already"),
        (["m", "--cron", "0 2 * * *", "--deadline", "0s"], "--deadline must be longer than 0s"),
        (["m", "--cron", "nightly"], "no cron expression"),
        (["m", "--cron", "0 2 * * *", "--time-zone", "Europe/Berln"], "did you mean 'Europe/Berlin'"),
    ):
        assert cause in local.run("schedule", "add", *words, code=2).stderr
    local.run("schedule", "remove", "n")
    assert local.rows("schedule", "list") == []


@pytest.mark.slow
def test_two_schedulers_start_one_run_a_slot(site, broker):
    site.use_broker(broker.url)
    (site.folder / "net.csv").write_text("a,b\nb,c\n")
    (site.folder / "suite.toml").write_text('repeats = 3\n[[files]]\npaths = "net.csv"\nanalyses = ["sensors"]')
    client = site.client()
    site.worker()
    both = [site.start("scheduler"), site.start("scheduler")]
    until(lambda: all("scheduler ready" in process.log.read_text() for process in both))
    site.run("schedule", "add", "often", "suite.toml", "--cron", "*/3 * * * * *")
    (site.folder / "net.csv").unlink()  # the schedule has its own copy
    until(lambda: len(client.query("select 1 from schedule_runs where ended is not null")) >= 4)
    for process in both:
        process.terminate()
    assert [process.wait(30) for process in both] == [0, 0]
    runs = client.query("select * from firings where ended is not null order by slot")
    assert all(run["slot"] % 3 == 0 and run["fired"] >= run["slot"] for run in runs)
    assert all(
        earlier["ended"] <= later["fired"] and earlier["slot"] < later["slot"] for earlier, later in pairwise(runs)
    )
    logs = "".join(process.log.read_text() for process in both)
    for run in runs:
        assert logs.count(f'"run started", "batch": "{run["batch"]}"') == 1
        assert client.batch(run["batch"]).progress().done == 3
        assert len(client.query(f"select * from bench_history where batch = '{run['batch']}'")) == 1


@pytest.mark.parametrize(("day", "expected"), [("2027-03-28", ["03:00:15+02:00"]), ("2027-10-31", ["02:30:15+02:00"])])
def test_six_fields_keep_the_promise_about_daylight_saving(day, expected):
    zone, slots = ZoneInfo("Europe/Berlin"), []
    slot = datetime.fromisoformat(day).replace(tzinfo=zone).timestamp()
    for _ in range(3):
        slot = schedules.next_slot("15 30 2 * * *", "Europe/Berlin", slot)
        slots.append(datetime.fromtimestamp(slot, zone).isoformat())
    assert [text[11:] for text in slots if text.startswith(day)] == expected
    assert [schedules.next_slot("*/20 * * * * *", "UTC", now) for now in (600, 619.5, 640, 659)] == [620, 620, 660, 660]


@pytest.mark.slow
def test_anothers_schedule_is_not_removed_without_a_word(local):
    local.env["STRUCTCTL_USER"] = "operator"
    for name in ("nightly", "weekly"):
        local.run("schedule", "add", name, "--cron", "0 2 * * *")
    assert "note" not in local.run("schedule", "remove", "weekly").stderr
    local.env["STRUCTCTL_USER"] = "student"
    assert "Remove it all the same?" in local.on_a_terminal("schedule", "remove", "nightly", typed="n")
    assert [row["owner"] for row in local.rows("schedule", "list")] == ["operator"]
    assert "belongs to operator" in local.run("schedule", "remove", "nightly", "--yes").stderr
    assert local.rows("schedule", "list") == []


@pytest.mark.parametrize(
    ("cron", "day", "expected"),
    [
        ("*/30 2 * * *", "2027-03-28", ["03:00+02"]),
        ("*/30 2 * * *", "2027-10-31", ["02:00+02", "02:30+02"]),
        ("0 */30 2 * * *", "2027-10-31", ["02:00+02", "02:30+02"]),
        ("15 */2 * * *", "2027-03-28", ["00:15+01", "03:00+02", "04:15+02"]),
        ("15 */2 * * *", "2027-10-31", ["00:15+02", "02:15+02", "04:15+01"]),
        ("15 * * * *", "2027-10-31", ["00:15+02", "01:15+02", "02:15+02", "02:15+01", "03:15+01", "04:15+01"]),
    ],
)
def test_stars_keep_the_promise_about_daylight_saving(cron, day, expected):
    zone = ZoneInfo("Europe/Berlin")
    slot = datetime.fromisoformat(day).replace(tzinfo=zone).timestamp()
    morning = datetime.fromisoformat(f"{day} 05:00").replace(tzinfo=zone).timestamp()
    slots = []
    while (slot := schedules.next_slot(cron, zone.key, slot)) < morning:
        slots.append(slot)
    assert slots == [moment(f"{day} {text}") for text in expected]
