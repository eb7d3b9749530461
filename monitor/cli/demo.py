"""`demo`: the real daemon and the embedded broker, with this process playing the gateway."""

from __future__ import annotations

import json
import logging
import queue
import shutil
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from monitor.cli import options, tables
from monitor.cli.running import stop_signals
from monitor.cli.terminal import progress, say, start_logging
from monitor.common.addresses import LOOPBACK, Address
from monitor.common.topics import alerts_topic, readings_topic, results_topic
from monitor.errors import RelwatchError
from monitor.examples import example_folder

if TYPE_CHECKING:
    from paho.mqtt.client import Client

    from monitor.assets.asset import Asset
    from monitor.daemon.service import Daemon
    from monitor.readings.reading import Reading

_EXAMPLE = "bridge"
_LIMIT_STATE = "cracking"
_NO_GO = "cracking-next"  # the alert that watches the next stage
_ROW = "{:9}{:>7}   {:18}{:>6}   {:19}{}"
_LONGEST_WAIT = 120.0  # seconds for any one answer

Message = dict[str, Any]


@click.command()
@options.option("--seed", type=click.IntRange(min=0), default=1, metavar="N", help="Seed of the sampling.")
@options.option("--stay", is_flag=True, help="Keep the dashboard up at the end, until Ctrl-C.")
def demo(seed: int, stay: bool) -> None:
    """Watch a simulated bridge being built, with nothing to set up."""
    start_logging(level=logging.ERROR)

    from monitor.cli.files import distinct_entries, read_file
    from monitor.daemon.service import Daemon, DaemonSettings

    with stop_signals() as stop_requested, tempfile.TemporaryDirectory(prefix="relwatch-demo-") as folder:
        asset = _unaudited_copy(Path(folder, _EXAMPLE))
        entries = distinct_entries(read_file(asset, asset.path.with_name("readings.csv")))
        surveys = [entry.reading for entry in entries]
        _introduce(asset)
        settings = DaemonSettings(
            str(Path(folder, "demo.db")), broker_port=0, http=Address(LOOPBACK, 0), seed=seed
        )
        with Daemon([asset], settings) as daemon, _gateway(daemon.broker, asset) as (client, received):
            page = f"http://{daemon.http}/assets/{asset.name}"
            say(f"Follow it on the dashboard: {page}")
            say()
            _build(asset, surveys, client, _messages(received, daemon, stop_requested))
            if stay:
                _stay_up(page, daemon, stop_requested)
    say()
    if not stay:
        say("To keep the dashboard up for a look: relwatch demo --stay")
    say(f"To make this asset your own: relwatch init my-{_EXAMPLE} --example {_EXAMPLE}")


def _unaudited_copy(folder: Path) -> Asset:
    """Auditing twenty forecasts takes some seconds a survey: nothing on a site, but long for a show."""
    from monitor.assets.loading import load_asset

    shutil.copytree(example_folder(_EXAMPLE), folder, copy_function=shutil.copyfile)
    with (folder / "asset.toml").open("a", encoding="utf-8") as file:
        file.write("\n[estimator]\naudit = false\n")
    return load_asset(folder)


def _stay_up(page: str, daemon: Daemon, stop_requested: Callable[[], bool]) -> None:
    say()
    say(f"The dashboard stays up until Ctrl-C: {page}", bold=True)
    while not stop_requested():
        daemon.check()
        time.sleep(0.1)


def _introduce(asset: Asset) -> None:
    [target] = (rule.beta_below for rule in asset.alerts if rule.name == _NO_GO)
    say(f"A cable-stayed bridge is built out from its tower in {len(asset.stages)} stages.", bold=True)
    say("Its tip is surveyed after each. Will the deck crack, or may work go on?")
    say(f"The higher the reliability index beta, the safer; the target is {target:g}.")
    say()
    say("The data are simulated, for a deck that is heavier than designed. relwatch is")
    say("not told that. The daemon, its MQTT broker and its database are real.")
    say()


def _build(asset: Asset, surveys: list[Reading], client: Client, messages: Iterator[Message]) -> None:
    """Sends one survey after another, for as long as the next stage may go ahead."""
    from monitor.readings.entries import to_fields

    with progress("starting"):
        prior, alerts = _next_result(messages, 0)
    say(_ROW.format("", "survey", "deck weight, kN/m", "beta", "lowest beta", "next"), bold=True)
    say(_ROW.format("stage", "mm", "(90 % interval)", "now", "to come", "stage"), bold=True)
    _print_stage("design", "", prior, "", alerts)
    for count, survey in enumerate(surveys, 1):
        client.publish(readings_topic(asset.name), json.dumps(to_fields(survey)), qos=1)
        result, alerts = _next_result(messages, count)
        go = _may_go_on(result, alerts)
        _print_stage(result["stage"], f"{survey.value:.1f}", result, "go" if go else "NO GO", alerts)
        if not go:
            _conclude(prior, result)
            return


def _next_result(messages: Iterator[Message], n_readings: int) -> tuple[Message, list[Message]]:
    """The result after so many readings, and the alerts that came ahead of it."""
    alerts = []
    while True:
        message = next(messages)
        if "state" in message:
            alerts.append(message)
        elif (message["limit_state"], message["n_readings"]) == (_LIMIT_STATE, n_readings):
            return message, alerts


def _may_go_on(result: Message, alerts: list[Message]) -> bool:
    sound = all(point["status"] in ("ok", "below_floor") for point in [result, *result["forecast"][:1]])
    return sound and not any((alert["name"], alert["state"]) == (_NO_GO, "firing") for alert in alerts)


def _print_stage(stage: str, level: str, result: Message, verdict: str, alerts: list[Message]) -> None:
    weight = "{mean:.0f} ({q05:.0f} to {q95:.0f})".format_map(result["posterior"]["weight"])
    worst = max(result["forecast"], key=lambda point: point["pf"] or 0, default=None)
    ahead = f"{tables.beta(worst)} at {worst['stage']}" if worst else ""
    say(_ROW.format(stage, level, weight, tables.beta(result), ahead, verdict).rstrip())
    for alert in alerts:
        say(f"  ALERT {alert['name']} is {alert['state']}", fg="red", bold=True)
        say(f"    {alert['message']}", fg="red")


def _conclude(prior: Message, result: Message) -> None:
    excess = result["posterior"]["weight"]["mean"] / prior["posterior"]["weight"]["mean"] - 1
    designed, found = prior["forecast"][-len(result["forecast"])], result["forecast"][0]
    say()
    say(f"Work stops before {found['stage']}.", bold=True)
    say(f"The surveys show a deck about {excess:.0%} heavier than designed. They raise the")
    say(f"probability of cracking in that stage from {designed['pf']:.2%} to {found['pf']:.2%}.")


@contextmanager
def _gateway(broker: Address, asset: Asset) -> Iterator[tuple[Client, queue.SimpleQueue[Message]]]:
    """An ordinary MQTT client, and the results and alerts that it receives."""
    from paho.mqtt.client import Client
    from paho.mqtt.enums import CallbackAPIVersion

    received: queue.SimpleQueue[Message] = queue.SimpleQueue()
    client = Client(CallbackAPIVersion.VERSION2)
    client.on_message = lambda client, userdata, message: received.put(json.loads(message.payload))
    client.connect(*broker)
    # At QoS 0 the embedded broker keeps the order of messages across topics.
    client.subscribe([(alerts_topic(asset.name), 0), (results_topic(asset.name, "+"), 0)])
    client.loop_start()
    try:
        yield client, received
    finally:
        client.disconnect()
        client.loop_stop()


def _messages(
    received: queue.SimpleQueue[Message], daemon: Daemon, stop_requested: Callable[[], bool]
) -> Iterator[Message]:
    deadline = time.monotonic() + _LONGEST_WAIT
    while time.monotonic() < deadline:
        daemon.check()
        if stop_requested():
            raise click.Abort
        with suppress(queue.Empty):
            yield received.get(timeout=0.1)
            deadline = time.monotonic() + _LONGEST_WAIT
    raise RelwatchError("; ".join(["the daemon does not answer", *daemon.problems()]))
