"""Stored messages on their way to receivers on loopback."""

import base64
from contextlib import closing

import pytest

from structctl import __version__
from structctl.experiments import notices
from structctl.experiments.delivery.courier import Courier
from structctl.experiments.delivery.heartbeat import HeartbeatReceiver
from structctl.experiments.delivery.services import ServiceReceiver, service_receivers
from structctl.experiments.notices import Message
from structctl_schema.database.upgrade import open_database
from structctl_schema.errors import UsageError
from tests.support.inbox import SECRET
from tests.support.sample_database import restored
from tests.support.servers import free_port

BEAT = Message("heartbeat", "beat")
ALARM = Message("failure", "alarm", "text")


@pytest.fixture
def database(database_url):
    with closing(open_database(database_url)) as database:
        yield database


@pytest.fixture
def courier_to(monkeypatch):
    def courier(database, *urls):
        monkeypatch.setenv("STRUCTCTL_NOTIFY", " ".join(urls))
        return Courier(database, service_receivers())

    return courier


def post(database, title):
    database.write(lambda tx: notices.post(tx, Message("failure", title, "text")))


def deliver_now(database, courier):
    database.write(lambda tx: tx.run("update receiver_records set due = 0"))
    courier.deliver_due()


def undelivered(database):
    with database.reading() as tx:
        return notices.undelivered(tx)


def test_after_an_outage_messages_come_in_order(database, inbox, courier_to):
    courier = courier_to(database, inbox.url("a"), inbox.url("b"))
    inbox.dead = {"a"}
    post(database, "has failed")
    courier.deliver_due()
    assert undelivered(database) == 1
    inbox.dead = set()
    post(database, "passes again")
    courier.deliver_due()
    assert inbox.titles("a") == ["has failed", "passes again"]
    assert inbox.titles("b") == ["has failed", "passes again"]
    courier.deliver_due()
    assert undelivered(database) == 0


def test_editing_the_list_gives_nobody_a_copy(database, inbox, courier_to):
    inbox.dead = {"b"}
    post(database, "news")
    courier_to(database, inbox.url("a"), inbox.url("b")).deliver_due()
    inbox.dead = set()
    deliver_now(database, courier_to(database, inbox.url("b"), inbox.url("c"), inbox.url("a")))
    assert sorted(message["box"] for message in inbox.messages) == ["a", "b", "c"]


@pytest.mark.parametrize("form", ["json://{0}/dead,json://{0}/live", "ntfy://{0}/dead/live?mode=private&image=no"])
def test_a_dead_target_neither_repeats_nor_holds_up_the_others(database, inbox, courier_to, form):
    url = form.format(inbox.address)
    inbox.dead = {"dead"}
    for title in ("first", "second"):
        post(database, title)
        courier = courier_to(database, url)
        courier.deliver_due()
        deliver_now(database, courier)
    assert inbox.titles("live") == ["first", "second"]
    assert undelivered(database) == 2
    inbox.dead = set()
    deliver_now(database, courier)
    assert inbox.titles("dead") == ["first", "second"]
    assert inbox.titles("live") == ["first", "second"]


def test_a_split_message_reaches_a_target_whole_and_once(inbox):
    receiver = ServiceReceiver(f"ntfy://{inbox.address}/dead/live?mode=private&image=no&overflow=split", 1, 0)
    long = Message("failure", "alarm", "word " * 2000)
    inbox.dead = {"dead"}
    first = receiver.send(long)
    inbox.dead = set()
    assert receiver.send(long, first.reached).failure is None
    assert len(inbox.titles("live")) > 1
    assert inbox.titles("dead") == inbox.titles("live")


def test_what_revision_0004_delivered_is_not_sent_again(local, inbox, courier_to):
    with closing(restored(local, "0004")) as connection, connection:
        connection.execute(
            """insert into notices (kind, title, body, created, due, attempts, delivered)
               values ('failure', 'old', 'text', strftime('%s'), 0, 1, '[0]')"""
        )
    with closing(open_database(local.database)) as database:
        courier_to(database, f"{inbox.url('a')},{inbox.url('b')}", inbox.url("c")).deliver_due()
    assert [message["box"] for message in inbox.messages] == ["c"]


def test_a_text_is_cut_to_what_its_service_takes(inbox):
    ServiceReceiver(inbox.url("a"), 1, 0).send(Message("failure", "alarm", "news " + "x" * 40_000))
    [message] = inbox.messages
    assert message["message"].startswith("news")
    assert len(message["message"]) == 32_768  # Apprise's limit for json://


def test_a_heartbeat_with_a_login_and_an_odd_path_is_fetched(inbox):
    assert HeartbeatReceiver(f"http://lab:p%40ß€@{inbox.address}/night run/ü").send(BEAT).failure is None
    [request] = inbox.heartbeats
    assert request.path == "/night%20run/%C3%BC"
    assert base64.b64decode(request.headers["Authorization"].removeprefix("Basic ")).decode() == "lab:p@ß€"
    assert request.headers["User-Agent"] == f"structctl/{__version__}"


@pytest.mark.parametrize("url", ["ftp://127.0.0.1/", "http://", "127.0.0.1/", "http://127.0.0.1:port/", "http://[::1/"])
def test_a_heartbeat_that_cannot_be_fetched_is_refused(url):
    with pytest.raises(UsageError, match="must be a valid http") as raised:
        HeartbeatReceiver(f"{url}/{SECRET}")
    assert SECRET not in str(raised.value)


def test_a_redirect_to_a_login_page_is_no_delivery(inbox):
    inbox.redirects = {"/ping": "/login", "/moved": "/moved/"}
    cause = "it answered 302 Found, a redirect that is not followed"
    assert HeartbeatReceiver(f"http://{inbox.address}/ping").send(BEAT).failure == cause
    assert ServiceReceiver(f"json://{inbox.address}/ping", 1, 0).send(ALARM).failure == cause
    assert HeartbeatReceiver(f"http://{inbox.address}/moved").send(BEAT).failure is None
    assert [request.path for request in inbox.heartbeats] == ["/moved/"]


@pytest.mark.usefixtures("inbox")
def test_a_failure_has_its_cause(monkeypatch):
    place = f"lab:{SECRET}@127.0.0.1:{free_port()}/{SECRET}"
    monkeypatch.setenv("STRUCTCTL_NOTIFY", f"json://{place}")
    [service] = service_receivers()
    assert service.send(ALARM).failure == "the connection was refused"
    assert HeartbeatReceiver(f"http://{place}").send(BEAT).failure == "the connection was refused"


@pytest.mark.slow
def test_the_test_alarm_says_how_each_receiver_fared(inbox, local):
    assert "nothing to test" in local.run("scheduler", "--test-alarm", code=2).stderr
    local.env["STRUCTCTL_NOTIFY"] = f"{inbox.url('a')},{inbox.url('b')}"
    local.env["STRUCTCTL_HEARTBEAT"] = f"http://{inbox.address}/{SECRET}"
    inbox.dead = {"a"}
    done = local.run("scheduler", "--test-alarm", code=1)
    assert done.stdout.splitlines() == [
        "URL 1 of STRUCTCTL_NOTIFY: failed: it answered 503 Service Unavailable",
        "URL 2 of STRUCTCTL_NOTIFY: delivered",
        "STRUCTCTL_HEARTBEAT: delivered",
    ]
    assert SECRET not in done.stderr
    inbox.dead = set()
    local.run("scheduler", "--test-alarm")
    assert inbox.titles("a") == ["structctl: a test of the alarm"]
    assert not (local.folder / "test.db").exists()


@pytest.mark.parametrize(
    ("urls", "number"),
    [
        ("json:/127.0.0.1/a,json://127.0.0.1/b", 1),
        ("127.0.0.1/a,json://127.0.0.1/b", 1),
        ("json://127.0.0.1/a,json:/127.0.0.1/b", 2),
        ("json://127.0.0.1/a;json//127.0.0.1/b", 2),
    ],
)
def test_a_mistyped_url_among_commas_is_refused(monkeypatch, urls, number):
    monkeypatch.setenv("STRUCTCTL_NOTIFY", urls)
    with pytest.raises(UsageError, match=f"URL {number} of STRUCTCTL_NOTIFY is not one"):
        service_receivers()


def test_a_url_that_is_listed_twice_is_one_receiver(monkeypatch):
    monkeypatch.setenv("STRUCTCTL_NOTIFY", "json://127.0.0.1/a json://127.0.0.1/a")
    assert len(service_receivers()) == 1
