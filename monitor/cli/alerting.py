"""`ack`, `silence` and `test-alert`."""

from __future__ import annotations

import logging
import uuid
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import urlsplit

import click

from monitor.cli import options, tables
from monitor.cli.terminal import print_json, print_table, say
from monitor.common.spelling import suggestion
from monitor.readings.values import time_text

if TYPE_CHECKING:
    from storage.queries.action_log import Act

log = logging.getLogger(__name__)


def _parse_public_url(text: str) -> str:
    parts = urlsplit(text)
    if parts.scheme not in ("http", "https") or not parts.hostname or set(text) & set("@?# \n"):
        raise ValueError("write an address such as https://example.org/relwatch, with no login or query")
    return text


public_url = options.option(
    "--public-url",
    type=_parse_public_url,
    metavar="URL",
    help="The address of the daemon's pages, for the link in an alert.",
)


@click.command()
@click.argument("name")
@click.argument("alert")
@click.option("--note", default="", metavar="TEXT", help="What is being done about it, for the record.")
@options.db
@options.json
def ack(name: str, alert: str, note: str, db: str, as_json: bool) -> None:
    """Acknowledge a firing ALERT. It goes on firing, without repeats or escalation."""
    from monitor.cli.acting import acting
    from monitor.recording import actions
    from storage.database import Database

    with Database(db, create=False) as database, acting(database, name) as act:
        _check_asset(act, database.name)
        standing = actions.acknowledge(act, alert, note)
    if as_json:
        print_json([standing])
    else:
        say(f"{name}: {alert} was {tables.acknowledgement(standing)}")


def _check_asset(act: Act, database: str) -> None:
    from storage.queries import assets

    if act.asset not in (names := assets.names(act.connection)):
        raise options.unknown_asset(act.asset, names, database)


@click.command()
@click.argument("name")
@click.argument("alert", required=False)
@click.option("--for", "length", metavar="DURATION", help='How long, such as "2h".')
@click.option("--reason", default="", metavar="TEXT", help="Why, for the record.")
@click.option("--end", is_flag=True, help="End the silence now.")
@options.db
@options.json
def silence(
    name: str, alert: str | None, length: str | None, reason: str, end: bool, db: str, as_json: bool
) -> None:
    """Mute one ALERT of an asset, or all, for a time. With NAME alone, list its silences."""
    if length and end:
        raise click.UsageError("give either --for or --end")
    if reason and not length:
        raise click.UsageError("--reason goes with --for")
    if alert and not (length or end):
        raise click.UsageError("every silence ends: say when, as in --for 2h")

    from monitor.cli.acting import acting
    from monitor.recording import actions
    from storage.database import Database
    from storage.queries import silences

    with Database(db, create=False) as database, acting(database, name) as act:
        connection, now = act.connection, act.now
        _check_asset(act, database.name)
        if length:
            actions.silence(act, alert, length, reason)
        elif end:
            actions.end_silence(act, alert)
        listed = [
            {"asset": name, "alert": row["name"], "until": time_text(row["until"]), "reason": row["reason"]}
            for row in silences.in_force(connection, name, now)
        ]
    if as_json:
        print_json(listed)
    elif listed:
        rows = ([each["alert"] or "(all)", each["until"][:19] + "Z", each["reason"]] for each in listed)
        print_table(["silenced", "until", "reason"], rows)
    else:
        log.info(f"{name} has no silences")


@click.command("test-alert")
@options.asset
@click.argument("names", metavar="[DESTINATION]...", nargs=-1)
@options.db
@public_url
def test_alert(asset_path: Path, names: tuple[str, ...], db: str, public_url: str | None) -> None:
    """Send a test alert to an asset's destinations, or to those named. `mqtt` names the broker."""
    from monitor.alerts.alert import Alert
    from monitor.alerts.delivery.failures import Undelivered
    from monitor.alerts.delivery.mqtt_messages import DESTINATION as MQTT
    from monitor.alerts.delivery.mqtt_messages import alert_message
    from monitor.alerts.delivery.sending import send
    from monitor.alerts.delivery.wording import NoticeLinks
    from monitor.assets.loading import load_asset
    from storage.database import Database
    from storage.queries import outbox

    asset, now = load_asset(asset_path), datetime.now(UTC)
    for name in names:
        if name not in (known := [*asset.destinations, MQTT]):
            message = f"{asset.name} has no destination {name!r}; {suggestion(name, known)}"
            raise click.BadParameter(message, param_hint="DESTINATION")
    message = "this is only a test, and says nothing about the structure"
    alert = Alert(asset.name, "relwatch:test", "firing", time_text(now), message, "test", "info").to_dict()
    links = NoticeLinks(None if "://" in db else Path(db).absolute(), public_url)
    tested, failed = list(names or asset.destinations or [MQTT]), []
    for name in tested:
        if name == MQTT:
            with Database(db, create=False) as database, database.writing() as connection:
                outbox.add(connection, alert_message(alert), now)
            say(f"{name}: left in the outbox, for the daemon to publish")
            continue
        try:
            notice = alert | {"id": uuid.uuid4().hex, "late": False}
            send(asset.destinations[name], notice, links)
            say(f"{name}: delivered")
            _clear_trouble(db, asset.name, name)
        except Undelivered as error:
            say(f"{name}: FAILED: {error}", fg="red")
            failed.append(name)
    _log_test(db, asset.name, tested, failed)
    if failed:
        raise click.exceptions.Exit(1)


def _log_test(db: str, asset: str, tested: list[str], failed: list[str]) -> None:
    from monitor.cli.acting import acting
    from storage.database import Database
    from storage.errors import StorageError

    what = f"sent a test alert to {', '.join(tested)}" + (
        f"; it failed for {', '.join(failed)}" if failed else ""
    )
    # A test needs no database.
    with suppress(StorageError), Database(db, create=False) as database, acting(database, asset) as act:
        act.log("test-alert", what, destinations=tested, failed=failed)


def _clear_trouble(db: str, asset: str, destination: str) -> None:
    """The destination works again. If notices still wait for it, the daemon will judge by those."""
    from storage.database import Database
    from storage.errors import StorageError
    from storage.queries import outbox, troubles

    # A test needs no database.
    with suppress(StorageError), Database(db, create=False) as database, database.writing() as connection:
        if not outbox.all_due(connection, asset, destination, datetime.now(UTC)):
            troubles.clear(connection, asset, "undelivered", destination)
