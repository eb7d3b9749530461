import pytest

from monitor.alerts.alert import Alert
from monitor.alerts.delivery.sending import send
from monitor.alerts.delivery.wording import NoticeLinks
from monitor.assets.loading import load_asset
from storage.queries import outbox
from tests.harness.mast import write_mast
from tests.harness.receivers import SECRET, destination, http_receiver, smtp_server
from tests.harness.waiting import until


@pytest.fixture(autouse=True)
def _no_proxy(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")


def mast_with(folder, tables, **urls):
    write_mast(folder, {"beta_below = 2.0": "beta_below = 2.0\n" + tables})
    for name, url in urls.items():
        (folder / name).write_text(url + "\n")
    return folder


@pytest.mark.slow
def test_alerts_get_through_failures_and_a_kill(tmp_path, db, database, mosquitto, start_daemon, cli):
    def waiting():
        with database.reading() as connection:
            return [len(outbox.oldest(connection, name, 9)) for name in ("dead", "hook", "mail")]

    with http_receiver() as hook, http_receiver(None) as dead, smtp_server() as mail:
        tables = destination("dead") + destination("hook") + destination("mail", "apprise")
        folder = mast_with(tmp_path / "mast", tables, dead=dead.url, hook=hook.url, mail=mail.url)
        arguments = (
            folder,
            "--broker",
            f"mqtt://{mosquitto.address}",
            "--public-url",
            "https://example.org/w/",
        )
        first = start_daemon(*arguments)
        first.logged("0 readings")
        (tmp_path / "tilt.csv").write_text("id,sensor,value\n1,tilt,3\n")
        cli("import", folder, "tilt.csv")
        first.logged("cannot reach hook.*503")
        first.logged("cannot reach mail.*Sending email to")
        first.kill()
        stored = b"".join(path.read_bytes() for path in tmp_path.glob("relwatch.db*") if path.is_file())

        tries = len(hook.tries), mail.tries
        second = start_daemon(*arguments)
        until(lambda: len(hook.tries) > tries[0] and mail.tries > tries[1], lambda: second.log)
        hook.status, mail.working = 200, True
        second.logged("reach hook again")
        second.logged("reach mail again")
        until(lambda: waiting() == [1, 0, 0], waiting)  # a delivery is logged just before it is recorded
        second.kill()

    [notice], [letter] = hook.accepted, mail.accepted
    assert {headers["Idempotency-Key"] for headers in hook.tries} == {notice["id"]}
    assert (notice["name"], notice["state"], notice["result"]["n_readings"]) == ("leaning", "firing", 1)
    assert letter["Subject"] == "[WARNING] mast: leaning"
    words = letter.get_body(("plain",)).get_content()
    for part in ("toppling went from 2.8", "to 1.4", "tilt = 3", "https://example.org/w/assets/mast"):
        assert part in " ".join(words.split())
    assert SECRET not in first.log + second.log
    assert SECRET.encode() not in stored


def test_the_test_alert_tries_every_destination(tmp_path, cli):
    with http_receiver(200) as hook, http_receiver(302) as moved:
        tables = destination("moved") + destination("unset") + destination("hook", more='token_env = "KEY"')
        folder = mast_with(tmp_path / "mast", tables, hook=hook.url, moved=moved.url)
        lines = cli("test-alert", folder, status=1, env={"KEY": "abc"}).stdout.splitlines()
    assert lines[0] == "moved: FAILED: it answered with HTTP status 302"
    assert "unset cannot be read" in lines[1]
    assert lines[2] == "hook: delivered"
    assert hook.tries[0]["Authorization"] == "Bearer abc"
    assert "run relwatch status mast --db " in hook.accepted[0]["text"]


@pytest.mark.parametrize("kind", ["webhook", "apprise"])
def test_a_bad_url_stops_the_start_without_being_shown(tmp_path, cli, kind, caplog):
    folder = mast_with(tmp_path / "mast", destination("ops", kind), ops=f"nothing://{SECRET}")
    output = cli("run", folder, "--broker-port", 0, status=2).output
    assert "destinations.ops" in output
    assert SECRET not in output + caplog.text


def test_users_text_stays_text(tmp_path):
    name = "@everyone <b>x</b> <!channel> [a](http://example.org) **b**\r\nBcc: someone"
    alert = Alert("mast", name, "firing", "2026-03-01T00:00:00Z", name, "threshold", "info").to_dict()
    with smtp_server(working=True) as mail, http_receiver(200) as chat:
        urls = {"mail": mail.url, "chat": chat.url.replace("http", "json")}
        tables = "".join(destination(each, "apprise") for each in urls)
        for each in load_asset(mast_with(tmp_path, tables, **urls)).destinations.values():
            send(each, alert, NoticeLinks())
    [letter], [post] = mail.accepted, chat.accepted
    assert "Bcc" not in letter
    for text in (letter["Subject"], letter.get_body().get_content(), post["title"], post["message"]):
        assert "everyone" in text
        assert not [active for active in ("@every", "<b>", "<!ch", "](", "**", "\nBcc") if active in text]
