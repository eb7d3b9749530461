"""Passwords, TLS and client certificates, against Mosquitto."""

import shutil
import subprocess
import threading

import psutil
import pytest
import trustme
from cryptography.hazmat.primitives import serialization

from monitor.common.addresses import LOOPBACK, Address, free_port
from monitor.daemon.mqtt.access import Access, tls_context
from monitor.daemon.mqtt.link import Link
from monitor.daemon.mqtt.subscriptions import Subscriptions
from tests.harness.brokers import MOSQUITTO, Mosquitto, listens
from tests.harness.mast import tilt
from tests.harness.waiting import until

PASSWORD, KEY_PASSWORD = "c0rrect h@rse", "st4ple-battery"


@pytest.fixture(scope="module")
def pems(tmp_path_factory):
    folder, authority = tmp_path_factory.mktemp("pems"), trustme.CA()
    authority.cert_pem.write_to_path(folder / "ca")
    trustme.CA().cert_pem.write_to_path(folder / "other-ca")
    authority.issue_cert(LOOPBACK).private_key_and_cert_chain_pem.write_to_path(folder / "broker")
    client = authority.issue_cert("daemon.example")
    client.cert_chain_pems[0].write_to_path(folder / "cert")
    locked = serialization.load_pem_private_key(client.private_key_pem.bytes(), None).private_bytes(
        serialization.Encoding.PEM,
        serialization.PrivateFormat.PKCS8,
        serialization.BestAvailableEncryption(KEY_PASSWORD.encode()),
    )
    (folder / "key").write_bytes(locked)
    return folder


@pytest.fixture(scope="module")
def guarded(pems):
    """Open to all on its first port; `secure` asks for TLS, a certificate and a password."""
    if not MOSQUITTO or not shutil.which("mosquitto_passwd"):
        pytest.skip("Mosquitto is not installed")
    subprocess.run(["mosquitto_passwd", "-b", "-c", pems / "users", "daemon", PASSWORD], check=True)
    broker = Mosquitto(pems)
    broker.secure = Address(LOOPBACK, free_port())
    broker.start(
        access="topic readwrite #\nuser daemon\ntopic readwrite #",
        more=f"listener {broker.secure.port} {LOOPBACK}\npassword_file {pems}/users\ncafile {pems}/ca\n"
        f"certfile {pems}/broker\nkeyfile {pems}/broker\nrequire_certificate true",
    )
    until(lambda: listens(broker.secure))
    yield broker
    broker.kill()


def outcome(address, access):
    """The first problem, or `None` once subscribed."""
    link = Link(address, access, "tester", Subscriptions(["a"]), print, expect_session=False)
    stopping, before = threading.Event(), link.problem
    thread = threading.Thread(target=link.run, args=(stopping,))
    thread.start()
    try:
        until(lambda: link.problem != before)
        return link.problem
    finally:
        stopping.set()
        thread.join()


@pytest.mark.parametrize("version", ["3.1.1", "5"])
def test_what_is_wrong_is_named(guarded, pems, version):
    def tried(password=PASSWORD, ca="ca", certified=True, address=guarded.secure):
        files = (pems / "cert", pems / "key") if certified else (None, None)
        tls = ca and tls_context(pems / ca, *files, KEY_PASSWORD)
        return outcome(address, Access("daemon", password, tls, version))

    assert tried() is None
    assert "Check the user name and the password" in tried(password="wrong")
    assert "certificate is not trusted" in tried(ca="other-ca")
    assert "mismatch" in tried(address=guarded.secure._replace(host="localhost"))
    assert "client certificate" in tried(certified=False)
    assert "mqtts://" in tried(ca=None)
    assert "may not speak TLS" in tried(address=guarded.address)


@pytest.mark.slow
def test_secrets_go_to_the_broker_alone(guarded, pems, connect, start_daemon, mast_folder, db, monkeypatch):
    monkeypatch.setenv("RELWATCH_BROKER_PASSWORD", PASSWORD)
    (pems / "phrase").write_text(f"\ufeff{KEY_PASSWORD}\r\n", encoding="utf-8")
    files = {"ca": "ca", "cert": "cert", "key": "key", "key-password-file": "phrase"}
    options = [f"--broker-{option}={pems / name}" for option, name in files.items()]
    daemon = start_daemon(mast_folder, f"--broker=mqtts://{guarded.secure}", "--broker-user=daemon", *options)
    daemon.ready()
    peer = connect(guarded.address)
    peer.publish(tilt(1))
    peer.result_after(1)
    children = daemon.descendants()
    assert children
    seen = [daemon.health(), psutil.Process(daemon.process.pid).cmdline()]
    seen += [(child.cmdline(), child.environ()) for child in children]
    daemon.stop()
    seen += [daemon.log, *(file.read_bytes() for file in db.parent.glob(f"{db.name}*"))]
    assert not [secret for secret in (PASSWORD, KEY_PASSWORD) if secret in str(seen)]


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ("--broker mqtt://me:hunter2@127.0.0.1", "RELWATCH_BROKER_PASSWORD"),
        ("--broker mqtt://127.0.0.1:hunter2", "write it as"),
        ("--broker {url} --broker-user me --broker-password-file hunter2", "cannot be read"),
        ("--broker {url} --broker-ca {pems}/key", "holds no certificate"),
        ("--broker {url} --broker-cert {pems}/cert --broker-key {pems}/key", "is encrypted"),
        ("--broker {url} --broker-cert {pems}/cert --broker-key {pems}/broker", "belong together"),
        ("--broker-ca {pems}/ca", "mqtts://"),
        ("--broker-user me", "needs --broker"),
        ("--mqtt-version 5", "only MQTT 3.1.1"),
    ],
)
def test_bad_options_stop_it_at_once(cli, pems, options, complaint):
    words = [word.format(pems=pems, url=f"mqtts://{LOOPBACK}:{free_port()}") for word in options.split()]
    output = cli("run", "no-such-asset", *words, status=2).output
    assert complaint in output
    assert "hunter2" not in output
