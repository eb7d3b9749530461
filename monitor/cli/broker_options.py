"""The options that say which broker to use, and how to get in."""

import logging
from pathlib import Path
from typing import Any

import click

from monitor.cli.options import Command, option
from monitor.common.addresses import LOOPBACK, Address, parse_broker
from monitor.common.secrets import take_secret
from monitor.daemon.mqtt.access import Access, tls_context

log = logging.getLogger(__name__)

_PASSWORD = "RELWATCH_BROKER_PASSWORD"
_KEY_PASSWORD = "RELWATCH_BROKER_KEY_PASSWORD"
_PEM = {"type": click.Path(exists=True, dir_okay=False, path_type=Path), "metavar": "FILE"}
_SECRET = {"type": Path, "metavar": "FILE"}
_NEEDS = {
    "broker_user": "broker",
    "broker_password_file": "broker_user",
    "broker_key": "broker_cert",
    "broker_key_password_file": "broker_cert",
}

_OPTIONS = (
    option("--broker", metavar="mqtt[s]://HOST:PORT", help="Without it, an embedded broker starts."),
    option("--broker-user", metavar="NAME", help="The user name at the broker."),
    option("--broker-password-file", **_SECRET, help=f"Holds the password; or set {_PASSWORD}."),
    option("--broker-ca", **_PEM, help="The authority that signed the broker's certificate."),
    option("--broker-cert", **_PEM, help="A client certificate."),
    option("--broker-key", **_PEM, help="Its key, if that is in a file of its own."),
    option("--broker-key-password-file", **_SECRET, help=f"Unlocks the key; or set {_KEY_PASSWORD}."),
    option(
        "--mqtt-version",
        type=click.Choice(["auto", "3.1.1", "5"]),
        default="auto",
        help="auto tries 5, then 3.1.1.  [default: auto]",
    ),
)


def broker_options(command: Command) -> Command:
    for decorate in reversed(_OPTIONS):
        command = decorate(command)
    return command


def take_broker(settings: dict[str, Any]) -> tuple[Address | None, Access]:
    """Removes these options from `settings`, and the secrets from the environment."""
    names = ("broker", "broker_ca", "broker_cert", "mqtt_version", *_NEEDS)
    given = {name: settings.pop(name) for name in names}
    try:
        return _read(given)
    except ValueError as error:
        raise click.UsageError(str(error)) from None


def _read(given: dict[str, Any]) -> tuple[Address | None, Access]:
    try:
        address, secure = parse_broker(given["broker"]) if given["broker"] else (None, False)
    except ValueError as error:
        raise ValueError(f"--broker: {error}") from None
    for name, needed in _NEEDS.items():
        if given[name] and not given[needed]:
            raise ValueError(f"--{name} needs --{needed}".replace("_", "-"))
    if not secure and (given["broker_ca"] or given["broker_cert"]):
        raise ValueError("--broker-ca and --broker-cert need --broker mqtts://HOST:PORT")
    if address is None and given["mqtt_version"] == "5":
        raise ValueError("the embedded broker speaks only MQTT 3.1.1; --mqtt-version 5 needs --broker")

    password = take_secret(_PASSWORD, given["broker_password_file"])
    key_password = take_secret(_KEY_PASSWORD, given["broker_key_password_file"])
    if password and not given["broker_user"]:
        raise ValueError(f"{_PASSWORD} needs --broker-user")
    if key_password and not given["broker_cert"]:
        raise ValueError(f"{_KEY_PASSWORD} needs --broker-cert")
    if address is None:
        return None, Access()
    if password and not secure and address.host not in (LOOPBACK, "localhost", "::1"):
        log.warning("the broker's password crosses the network unencrypted; mqtts:// protects it")
    files = given["broker_ca"], given["broker_cert"], given["broker_key"]
    tls = tls_context(*files, key_password) if secure else None
    return address, Access(given["broker_user"], password, tls, given["mqtt_version"])
