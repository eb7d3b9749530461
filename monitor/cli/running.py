"""`run`: the daemon."""

from __future__ import annotations

import json
import logging
import signal
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from monitor.assets.values.durations import parse_duration
from monitor.cli import alerting, options
from monitor.cli.broker_options import broker_options, take_broker
from monitor.cli.json_logs import start_json_logging
from monitor.cli.options import option
from monitor.cli.terminal import start_logging
from monitor.common.addresses import Address, parse_http
from monitor.common.shell import shell_command
from monitor.common.topics import readings_topic
from monitor.readings.values import time_text
from monitor.web.access.tokens import refusal, take_token

if TYPE_CHECKING:
    from monitor.assets.asset import Asset

log = logging.getLogger(__name__)


def _parse_period(text: str) -> float:
    if (seconds := parse_duration(text)) <= 0:
        raise ValueError("it must be longer than 0")
    return seconds


def _start_log(context: click.Context, parameter: click.Parameter, log_format: str) -> None:
    start_logging(timestamps=True)
    if log_format == "json":
        start_json_logging()


def _parse_lease(text: str) -> float:
    if not 1 <= (seconds := parse_duration(text)) <= 86400:
        raise ValueError("it must be between 1s and 1d")
    return seconds


@click.command()
@click.argument("asset_paths", metavar="ASSET...", nargs=-1, required=True, type=options.PATH)
@broker_options
@option(
    "--broker-port",
    type=click.IntRange(0, 65535),
    metavar="PORT",
    help="The embedded broker's port; 0 takes any.  [default: 1883 if it is free]",
)
@option("--client-id", metavar="ID", help="The MQTT client id.  [default: one that belongs to the database]")
@options.db
@option("--http", type=parse_http, metavar="[HOST:]PORT", help="Serve the dashboard, API and metrics here.")
@option(
    "--token-file", type=Path, metavar="FILE", help="Holds a shared token for HTTP; or set RELWATCH_TOKEN."
)
@alerting.public_url
@option(
    "--workers",
    type=click.IntRange(min=1),
    metavar="N",
    help="Updates at once, besides slow ones.  [default: cores]",
)
@option(
    "--refresh",
    type=_parse_period,
    default="1h",
    show_default=True,
    metavar="DURATION",
    help='How often limit states at days = "now" are updated without readings.',
)
@option(
    "--time-limit",
    type=_parse_period,
    default="5min",
    show_default=True,
    metavar="DURATION",
    help="The longest that one call of a vectorized model, or a worker's import of a model, may take.",
)
@option(
    "--lease",
    type=_parse_lease,
    metavar="DURATION",
    help="On PostgreSQL, how long a daemon may be silent before others take over.  [default: 10s]",
)
@options.seed
@option(
    "--log-format",
    type=click.Choice(["text", "json"]),
    default="text",
    show_default=True,
    is_eager=True,  # so that a complaint about another option is in that format too
    expose_value=False,
    callback=_start_log,
    help="With json, the log is one object a line.",
)
def run(asset_paths: tuple[Path, ...], db: str, **settings: Any) -> None:
    """Run the daemon: readings in over MQTT, results and alerts out.

    ASSET may be a folder of assets' folders. Those that come and go in it are added and removed.
    """
    if settings["broker"] and settings["broker_port"] is not None:
        raise click.UsageError("--broker-port is for the embedded broker, which --broker replaces")
    if settings["public_url"] and not settings["http"]:
        raise click.UsageError("--public-url is the address of the pages, which only --http serves")
    if settings["lease"] is None:
        del settings["lease"]
    elif "://" not in db or db.startswith("sqlite"):
        raise click.UsageError("--lease is for daemons that share a PostgreSQL database, not for SQLite")
    settings["broker"], settings["access"] = take_broker(settings)
    try:
        settings["token"] = take_token(settings.pop("token_file"), settings["http"])
    except ValueError as error:
        raise click.UsageError(str(error)) from None
    if (
        settings["http"]
        and not settings["token"]
        and (reason := refusal(settings["http"], lambda: _has_named_tokens(db)))
    ):
        raise click.UsageError(reason)

    from monitor.assets.fleet_folders import members
    from monitor.assets.loading import load_asset
    from monitor.daemon.service import Daemon, DaemonSettings

    folders = {path: members(path.expanduser()) for path in asset_paths}
    settings["fleet_folders"] = [path.expanduser() for path in folders if folders[path]]
    loaded = [(path, load_asset(each)) for path in asset_paths for each in folders[path] or [path]]
    assets = [asset for _, asset in loaded]
    settings["members"] = {asset.name for path, asset in loaded if folders[path]}
    for asset in assets:
        if not asset.limits:  # no fault of the model may keep them from being watched
            _try_model(asset, db)
    with stop_signals() as stop_requested, Daemon(assets, DaemonSettings(db, **settings)) as daemon:
        explained = bool(settings["broker"])
        while not stop_requested():
            daemon.check()
            if daemon.subscribed and not explained:
                _explain_publishing(daemon.broker, assets[0])
                explained = True
            time.sleep(0.1)
        log.info("stopping")


def _has_named_tokens(db: str) -> bool:
    from storage.database import Database
    from storage.errors import NoDatabase
    from storage.queries import tokens

    try:
        with Database(db, create=False) as database, database.reading() as connection:
            return tokens.any_added(connection)
    except NoDatabase:
        return False


def _try_model(asset: Asset, db: str) -> None:
    """A slow model's trial runs are stored too, so that only the first start waits for them."""
    from monitor.updating.trial import try_model

    if not asset.runners:
        try_model(asset)
        return

    from monitor.models.runs.cluster import disconnect
    from monitor.models.runs.processes import end_idle_processes
    from monitor.recording.stored_runs import keep_runs
    from storage.database import Database

    with Database(db) as database:
        keep_runs(asset, database)
        try:
            try_model(asset)
        finally:  # from here on, only the daemon's workers run models
            keep_runs(asset, None)
            end_idle_processes()
            disconnect()


@contextmanager
def stop_signals() -> Iterator[Callable[[], bool]]:
    """Yields a test of whether Ctrl-C or SIGTERM has come. A second one ends the process at once."""
    received: list[int] = []

    def note(number: int, frame: object) -> None:
        received.append(number)
        signal.signal(number, signal.SIG_DFL)

    before = {number: signal.signal(number, note) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield lambda: bool(received)
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _explain_publishing(broker: Address, asset: Asset) -> None:
    client = ["-h", broker.host, "-p", str(broker.port), "-q", "1", "-t"]
    lines = [f"the embedded broker listens at mqtt://{broker} (MQTT 3.1.1, this machine only)"]
    if sensor := next(iter(asset.sensors.values()), None):
        reading = {
            "sensor": sensor.name,
            "value": 1.0,
            "time": time_text(datetime.now(UTC).replace(microsecond=0)),
        }
        reading |= dict.fromkeys(sensor.conditions, 1.0) | (
            {"stage": asset.stages[0]} if sensor.needs_stage else {}
        )
        publish = ["mosquitto_pub", *client, readings_topic(asset.name), "-m", json.dumps(reading)]
        lines += ["Publish a reading, with your own numbers:", f"  {shell_command(publish)}"]
    lines += [
        "Watch readings, results and alerts:",
        f"  {shell_command(['mosquitto_sub', *client, 'relwatch/#'])}",
    ]
    log.info("\n".join(lines))
