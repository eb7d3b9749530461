"""The database meets an asset's files: it learns their alerts, and logs how they differ from the last."""

import json
from collections.abc import Iterator
from typing import Any

from monitor.alerts.watchdog import alert_names
from monitor.assets.asset import Asset
from monitor.assets.fingerprint import digest
from storage.queries import assets, declared_alerts, properties
from storage.queries.action_log import Act, Actor

DAEMON = Actor("daemon", "daemon")  # nothing tells who saved a file

_PRIVATE = ("destinations", "solvers", "runs")  # their values may hold a secret
_UNSHOWN = "#"  # begins a digest, which stands for a value that is private or long
_LONGEST_VALUE = 60  # characters
_MOST_SAID = 5  # changes
_MOST_LISTED = 100

_Outline = dict[str, str]  # a value as text, by its dotted key or its file


def log_edit(act: Act, asset: Asset, verb: str = "found") -> None:
    """An asset that is new, or differs only in its TOML's comments and layout, gets no entry."""
    connection, key = act.connection, f"edition {digest(asset.name)}"
    assets.lock_if_known(connection, asset.name)  # of several daemons, one logs it
    declared_alerts.declare(connection, asset.name, alert_names(asset))
    outline = _outline(asset)
    stored = properties.get(connection, key)
    if stored == (present := json.dumps([asset.fingerprint, outline], sort_keys=True)):
        return
    properties.put(connection, key, present)
    if stored:
        before, earlier = json.loads(stored)
        changes = list(_changes(earlier, outline)) or ["changed a solver, a data file or an order"]
    else:  # an earlier release kept only the fingerprint
        before = (assets.description(connection, asset.name) or {}).get("fingerprint")
        if before in (None, asset.fingerprint):
            return
        changes = ["changed the asset file or the model"]
    more = f"; and {len(changes) - _MOST_SAID} more" if len(changes) > _MOST_SAID else ""
    act.log(
        "edit",
        f"{verb} an edit of the asset: {'; '.join(changes[:_MOST_SAID])}{more}",
        changes=changes[:_MOST_LISTED],
        fingerprint_before=before,
        fingerprint=asset.fingerprint,
    )


def _outline(asset: Asset) -> _Outline:
    outline: _Outline = {}
    for path, source in asset.edition.sources.items():  # by name, so that moving the folder is no edit
        key = f"the file {path.name}"
        outline[key] = _UNSHOWN + digest([outline.get(key), source])
    for section, content in asset.written.items():
        for key, value in _leaves(section, content):
            text = json.dumps(value, default=str, ensure_ascii=False)
            shown = section not in _PRIVATE and len(text) <= _LONGEST_VALUE
            outline[key] = text if shown else _UNSHOWN + digest(text)
    return outline


def _leaves(key: str, value: Any) -> Iterator[tuple[str, Any]]:
    """A table in a list goes by its name, or else by its place. An empty table is a leaf."""
    if value and isinstance(value, list) and all(isinstance(each, dict) for each in value):
        value = {str(each.get("name", place)): each for place, each in enumerate(value, 1)}
    if value and isinstance(value, dict):
        for name, each in value.items():
            yield from _leaves(f"{key}.{name}", each)
    else:
        yield key, value


def _changes(old: _Outline, new: _Outline) -> Iterator[str]:
    for key in sorted(old.keys() | new.keys()):
        if key not in new:
            yield f"removed {key}"
        elif key not in old:
            yield f"added {key}" + ("" if new[key].startswith(_UNSHOWN) else f" = {new[key]}")
        elif old[key] != new[key]:
            unshown = old[key].startswith(_UNSHOWN) or new[key].startswith(_UNSHOWN)
            yield f"changed {key}" + ("" if unshown else f" from {old[key]} to {new[key]}")
