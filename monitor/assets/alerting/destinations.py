"""`[destinations.NAME]`: where alerts go besides MQTT. The file says only where each secret is kept."""

import re
from pathlib import Path

from monitor.assets.asset import Destination, Secret
from monitor.assets.document.table import Table
from monitor.assets.sections.declarations import check_topic_level

SEVERITIES = ("info", "warning", "critical")


def read_destinations(document: Table) -> dict[str, Destination]:
    destinations = document.table("destinations")
    for name in destinations:
        check_topic_level(name, destinations)
        if name == "mqtt":
            raise destinations.error("`mqtt` is the broker, which gets every alert; choose another name")
    return {name: _read_destination(name, destinations.table(name)) for name in destinations}


def _read_destination(name: str, table: Table) -> Destination:
    for key in ("url", "token"):
        if key in table:
            raise table.error(
                f"is a secret, and does not belong in this file; name an environment variable with "
                f"`{key}_env`, or a file with `{key}_file`",
                key,
            )
    table.allow_only("kind", "url_env", "url_file", "token_env", "token_file", "min_severity")
    kind = table.choice("kind", ("webhook", "apprise"), "kind")
    url, token = _read_secret(table, "url"), _read_secret(table, "token")
    if url is None:
        raise table.error("needs `url_env` or `url_file`")
    if token and kind != "webhook":
        raise table.error("only a webhook takes a token; Apprise has its credentials in the URL")
    return Destination(name, kind, url, token, table.choice("min_severity", SEVERITIES, "severity", "info"))


def _read_secret(table: Table, what: str) -> Secret | None:
    variable, file = f"{what}_env", f"{what}_file"
    if variable in table and file in table:
        raise table.error(f"has both `{variable}` and `{file}`")
    # Neither complaint quotes the value, which may be the secret itself.
    if variable in table:
        if not re.fullmatch(r"[A-Za-z_]\w*", table.text(variable)):
            raise table.error("must be the name of an environment variable, not its value", variable)
        return Secret(table.text(variable))
    if file in table:
        if "://" in table.text(file):
            raise table.error("must be the path of a file, not its content", file)
        return Secret(table.path.absolute().parent / Path(table.text(file)).expanduser())
    return None
