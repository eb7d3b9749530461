"""One bad recipient or notice blocks no other, and what does not arrive is recorded."""

import json
import threading
import time
import uuid
from contextlib import contextmanager
from dataclasses import replace
from datetime import UTC, datetime
from email.message import Message

import pytest

from monitor.alerts.alert import Alert
from monitor.alerts.delivery import courier, dispatcher, shortfall
from monitor.alerts.delivery.failures import http_failure
from monitor.alerts.delivery.wording import NoticeLinks
from monitor.assets.loading import load_asset
from storage.errors import StorageError
from storage.queries import outbox, troubles
from tests.harness.mast import write_mast
from tests.harness.receivers import SECRET, destination, http_receiver, smtp_server
from tests.harness.waiting import until

GOOD, BAD = "good@example.org", f"{SECRET}@example.org"


@pytest.fixture(autouse=True)
def _hurry(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(dispatcher, "_POLL", 0.01)
    monkeypatch.setattr(courier, "_FIRST_WAIT", 0.01)
    monkeypatch.setattr(courier, "_LONGEST_WAIT", 0.04)
    monkeypatch.setattr(courier, "_HICCUP", 0.05)
    monkeypatch.setattr(shortfall, "_LEAST_SHOWN", 0.0)


class PostOffice:
    """A mast with one destination, `ops`, and its dispatcher."""

    def __init__(self, database, folder):
        self.database, self.folder, self.assets = database, folder, {}

    @contextmanager
    def running(self, url):
        tables = destination("ops", "webhook" if url.startswith("http") else "apprise")
        if not self.assets:
            write_mast(self.folder, {"beta_below = 2.0": "beta_below = 2.0\n" + tables})
            self.assets["mast"] = load_asset(self.folder)
        (self.folder / "ops").write_text(url)
        stopping, part = threading.Event(), dispatcher.Dispatcher(self.database, self.assets, NoticeLinks())
        thread = threading.Thread(target=part.run, args=(stopping,))
        thread.start()
        try:
            yield
        finally:
            stopping.set()
            thread.join()

    def post(self, *names, asset="mast", **changes):
        for name in names:
            alert = Alert(asset, name, "firing", "2026-03-01T00:00:00Z", "why", "threshold", "info").to_dict()
            self.post_text(json.dumps(alert | {"id": uuid.uuid4().hex} | changes), asset)

    def post_text(self, payload, asset="mast"):
        with self.database.writing() as connection:
            outbox.add(connection, outbox.Message(asset, "ops", "", payload), datetime.now(UTC))

    def waiting(self):
        with self.database.reading() as connection:
            return [each.payload for each in outbox.oldest(connection, "ops", 99).values()]

    def emptied(self):
        until(lambda: not self.waiting())

    def trouble(self):
        with self.database.reading() as connection:
            found = troubles.listing(connection, "mast")
        assert all((each.kind, each.subject) == ("undelivered", "ops") for each in found)
        assert SECRET not in repr(found)
        return found[0].text if found else ""


@pytest.fixture
def office(database, tmp_path, caplog):
    yield PostOffice(database, tmp_path / "mast")
    records = caplog.get_records("call")
    assert not [each for each in records if each.exc_info or SECRET in each.getMessage()]


def names(hook):
    return [notice["title"].split()[-1] for notice in hook.accepted]


def inbox(mail, address):
    return [subject.split()[-1] for subject in mail.inboxes.get(address, [])]


def only_for(name, status):
    return lambda notice: status if notice["title"].endswith(name) else 200


@pytest.mark.parametrize("second", [",", pytest.param("&cc=", marks=pytest.mark.slow)])
def test_an_unknown_address_costs_the_other_nothing(office, second):
    with smtp_server(working=True) as mail, office.running(mail.url.replace(BAD, GOOD + second + BAD)):
        mail.refusals[BAD] = f"550 no {BAD} here"
        office.post("warning", "critical")
        office.emptied()
        assert inbox(mail, GOOD) == ["warning", "critical"]
        assert mail.asked.count(BAD) == 2
        assert "critical was given up: recipient 2 of 2: the mail server answered 550" in office.trouble()
        assert mail.accepted[0]["Cc"] == (BAD if "cc" in second else None)
        mail.refusals.clear()
        office.post("next")
        office.emptied()
        assert (inbox(mail, BAD), office.trouble()) == (["next"], "")


@pytest.mark.slow
@pytest.mark.both_databases
def test_a_full_mailbox_catches_up_alone_after_a_restart(office, db):
    with smtp_server(working=True) as mail:
        url, mail.refusals[BAD] = f"{mail.url},{GOOD}", "452 full"
        with office.running(url):
            office.post("a", "b")
            until(lambda: len(inbox(mail, GOOD)) == 2 and "452" in office.trouble())
        assert SECRET not in "".join(office.waiting())
        mail.refusals.clear()
        with office.running(url):
            office.emptied()
    assert inbox(mail, GOOD) == inbox(mail, BAD) == ["a", "b"]
    assert not office.trouble()


@pytest.mark.slow
def test_a_malformed_address_is_not_passed_over_in_silence(office):
    with (
        smtp_server(working=True) as mail,
        office.running(mail.url.replace(BAD, GOOD).replace("?", "/nobody?")),
    ):
        office.post("a")
        office.emptied()
    assert inbox(mail, GOOD) == ["a"]
    assert "not a valid mail address" in office.trouble()


@pytest.mark.slow
def test_one_topic_of_a_service_fails(office):
    with http_receiver(lambda body: 500 if body["topic"] == "bad" else 200) as chat:
        with office.running(f"ntfy://{chat.url.split('/')[2]}/bad/good?mode=private&image=no"):
            office.post("a", "b")
            until(lambda: len(chat.accepted) >= 2 and "500" in office.trouble())
            chat.status = 200
            office.emptied()
        got = [(body["topic"], name) for body, name in zip(chat.accepted, names(chat), strict=True)]
    assert sorted(got) == [("bad", "a"), ("bad", "b"), ("good", "a"), ("good", "b")]


@pytest.mark.slow
def test_one_service_of_two_is_down(office):
    with http_receiver(503) as down, http_receiver(200) as up:
        with office.running(f"{down.url} {up.url}".replace("http", "json")):
            office.post("a", "b")
            until(lambda: len(up.accepted) >= 2 and "recipient 1 of 2" in office.trouble())
            down.status = 200
            office.emptied()
        assert names(up) == names(down) == ["a", "b"]


@pytest.mark.parametrize("scheme", ["http", pytest.param("json", marks=pytest.mark.slow)])
def test_a_refused_notice_is_given_up(office, scheme):
    with http_receiver(only_for("a", 400)) as hook, office.running(hook.url.replace("http", scheme)):
        office.post("a")
        office.emptied()
        assert "a notice of a was given up: it answered with HTTP status 400" in office.trouble()
        office.post("b")
        office.emptied()
    assert (names(hook), len(hook.tries), office.trouble()) == (["b"], 2, "")


@pytest.mark.slow
def test_a_loss_stands_long_enough_to_be_seen(office, monkeypatch):
    monkeypatch.setattr(shortfall, "_LEAST_SHOWN", 2.0)
    office.post("a", "b")
    with http_receiver(only_for("a", 400)) as hook, office.running(hook.url):
        office.emptied()
        assert "400" in office.trouble()
        until(lambda: not office.trouble())


@pytest.mark.slow
@pytest.mark.parametrize("status", [500, 404])
def test_a_notice_that_keeps_failing_is_overtaken_and_at_last_given_up(office, monkeypatch, status):
    with http_receiver(only_for("a", status)) as hook, office.running(hook.url):
        office.post("a", "b")
        until(lambda: names(hook) == ["b"] and len(office.waiting()) == 1)
        assert str(status) in office.trouble()
        monkeypatch.setattr(courier, "_PATIENCE", 0.0)
        office.emptied()
    assert names(hook) == ["b"]


def test_old_news_never_follows_the_new(office):
    office.post("a", state="resolved")
    office.post("a")
    with http_receiver(lambda body: 200 if body["state"] == "firing" else 500) as hook:
        with office.running(hook.url):
            until(lambda: hook.accepted)
            hook.status = 200
            office.emptied()
        assert [notice["state"] for notice in hook.accepted] == ["firing"]


def test_a_damaged_notice_blocks_nothing(office):
    office.post("a", result={"beta": "of another release"})
    for payload in ("{", "[1]", "{}"):
        office.post_text(payload)
    with http_receiver(200) as hook, office.running(hook.url):
        office.emptied()
        assert "cannot be put into words" in office.trouble()
        office.post("b")
        office.emptied()
    assert names(hook) == ["a", "b"]


def test_an_outage_is_recorded_and_loses_nothing(office, monkeypatch):
    monkeypatch.setattr(courier, "_PATIENCE", 0.0)
    with http_receiver(503) as hook, office.running(hook.url):
        office.post("a", "b")
        assert until(office.trouble) == "notices wait: it answered with HTTP status 503"
        assert len({headers["Idempotency-Key"] for headers in hook.tries}) == 1
        hook.status = 200
        office.emptied()
    assert (names(hook), office.trouble()) == (["a", "b"], "")


@pytest.mark.slow
@pytest.mark.parametrize("scheme", ["http", "json"])
def test_retry_after_holds_for_new_notices_and_the_whole_fleet(office, scheme):
    with http_receiver(429) as hook, office.running(hook.url.replace("http", scheme)):
        hook.headers["Retry-After"] = "2"
        office.post("a")
        assert "429" in until(office.trouble)
        hook.status, office.assets["twin"] = 200, replace(office.assets["mast"], name="twin")
        office.post("b")
        office.post("c", asset="twin")
        office.emptied()
    assert sorted(names(hook)) == ["a", "b", "c"]
    assert hook.times[1] - hook.times[0] >= 2


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("120", 120),
        ("Sun, 06 Nov 1994 08:51:37 GMT", 120),
        ("Sunday, 06-Nov-94 08:51:37 GMT", 120),
        ("Sun Nov  6 08:51:37 1994", 120),
        ("Sun, 06 Nov 1994 08:00:00 GMT", 0),
        ("9" * 400, 86400),
        *((nonsense, 0) for nonsense in ("", "nan", "-5", "²", "soon")),
    ],
)
def test_forms_of_retry_after(text, seconds):
    headers = Message()
    headers["Date"], headers["Retry-After"] = "Sun, 06 Nov 1994 08:49:37 GMT", text
    assert http_failure(429, headers).pause == seconds


@pytest.mark.slow
def test_a_lost_secret_is_recorded_until_the_destination_is_removed(office):
    with http_receiver(200) as hook, office.running(hook.url):
        (office.folder / "ops").unlink()
        office.post("a")
        assert "cannot be read" in until(office.trouble)
        office.assets["mast"] = replace(office.assets["mast"], destinations={})
        until(lambda: not office.trouble())


@pytest.mark.slow
def test_what_the_broker_refuses_stays_on_record(office):
    trouble = troubles.Trouble("undelivered", "mqtt", "not authorized")
    with office.database.writing() as connection:
        troubles.note(connection, "mast", trouble)
    with http_receiver(200) as hook, office.running(hook.url):
        for name in "ab":
            office.post(name)
            office.emptied()
    with office.database.reading() as connection:
        assert troubles.listing(connection, "mast") == [trouble]


def test_a_full_disk_repeats_no_notice(office, monkeypatch):
    def full():
        failures.append(time.monotonic())
        raise StorageError("the disk is full")

    failures = []
    office.post("a")
    with http_receiver(200) as hook, monkeypatch.context() as patch:
        patch.setattr(office.database, "writing", full)
        with office.running(hook.url):
            until(lambda: len(failures) > 3)
            patch.undo()
            office.emptied()
    assert names(hook) == ["a"]


@pytest.mark.slow
def test_a_test_alert_that_gets_through_clears_the_record(office, cli):
    with http_receiver(410) as hook, office.running(hook.url):
        office.post("a")
        office.emptied()
        cli("test-alert", office.folder, status=1)
        assert "410" in office.trouble()
        hook.status = 200
        cli("test-alert", office.folder)
        assert not office.trouble()
