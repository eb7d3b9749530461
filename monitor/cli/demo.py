"""`demo`: the real daemon and the embedded broker, with this process playing the gateway."""

from __future__ import annotations

import json
import logging
import queue
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from monitor.addresses import Address
from monitor.cli import options, tables
from monitor.cli.running import stop_signals
from monitor.cli.terminal import progress, say, start_logging
from monitor.errors import RelwatchError
from monitor.examples import EXAMPLES, example_folder
from monitor.mqtt.topics import alerts_topic, readings_topic, results_topic

if TYPE_CHECKING:
    from paho.mqtt.client import Client

    from monitor.assets.asset import Asset
    from monitor.daemon.service import Daemon
    from monitor.readings.reading import Reading

_EXAMPLE = "panel"
_LONGEST_WAIT = 120.0  # seconds for any one answer

Message = dict[str, Any]


@click.command()
@options.option("--seed", type=click.IntRange(min=0), default=1, metavar="N", help="Seed of the sampling.")
def demo(seed: int) -> None:
    """Watch a simulated structure, with nothing to set up."""
    start_logging(level=logging.ERROR)
    say(f"{EXAMPLES[_EXAMPLE]}.", bold=True)
    say("The data are simulated. The daemon, its MQTT broker and its database are real.")
    say()

    from monitor.assets.loading import load_asset
    from monitor.cli.files import distinct_entries, read_file
    from monitor.daemon.service import Daemon, Settings

    asset = load_asset(example_folder(_EXAMPLE))
    readings = [
        entry.reading for entry in distinct_entries(read_file(asset, asset.path.with_name("readings.csv")))
    ]
    with stop_signals() as stop_requested, tempfile.TemporaryDirectory(prefix="relwatch-demo-") as folder:
        settings = Settings(str(Path(folder, "demo.db")), broker_port=0, seed=seed)
        with Daemon([asset], settings) as daemon, _gateway(daemon.broker, asset) as (client, received):
            _play(asset, readings, client, _messages(received, daemon, stop_requested))
    say()
    say(f"To make this asset your own: relwatch init my-{_EXAMPLE} --example {_EXAMPLE}")


def _play(asset: Asset, readings: list[Reading], client: Client, messages: Iterator[Message]) -> None:
    from monitor.readings.entries import to_fields

    with progress("starting"):
        result, alerts = _next_result(messages, 0)
    say(f"{'reading':36}{'pf':>10}{'beta':>7}  {'start':6}{'samples':>8}", bold=True)
    _print_step("none: the prior", result, alerts)
    for count, reading in enumerate(readings, 1):
        client.publish(readings_topic(asset.name), json.dumps(to_fields(reading)), qos=1)
        result, alerts = _next_result(messages, count)
        measured = f"{reading.value:5.2f} {asset.sensors[reading.sensor].unit}"
        cycles = reading.conditions["cycles"]
        _print_step(f"{reading.sensor} {measured} at {cycles:7,.0f} cycles", result, alerts)
    say()
    tables.print_results([result])


def _next_result(messages: Iterator[Message], n_readings: int) -> tuple[Message, list[Message]]:
    """The result after so many readings, and the alerts that came ahead of it."""
    alerts = []
    while (message := next(messages)).get("n_readings") != n_readings:
        if "state" in message:
            alerts.append(message)
    return message, alerts


def _print_step(label: str, result: Message, alerts: list[Message]) -> None:
    pf, beta = tables.probability(result), tables.number(result["beta"], ".2f")
    say(f"{label:36}{pf:>10}{beta:>7}  {result['start']:6}{result['samples']:8}")
    for alert in alerts:
        say(f"ALERT {alert['name']} is {alert['state']}: {alert['message']}", fg="red", bold=True)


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
