"""Reads an asset file and its model into an `Asset`."""

from pathlib import Path

import numpy as np

from monitor.assets.alerting.alert_rules import read_alert_rules
from monitor.assets.alerting.destinations import read_destinations
from monitor.assets.alerting.limits import read_limits
from monitor.assets.alerting.watchdog import read_watchdog
from monitor.assets.asset import Asset
from monitor.assets.binding import ModelFile
from monitor.assets.document.table import Table
from monitor.assets.edition import Edition
from monitor.assets.fingerprint import fingerprint
from monitor.assets.fleet_folders import asset_files_in
from monitor.assets.sections.changes import with_changes
from monitor.assets.sections.checks import read_checks
from monitor.assets.sections.declarations import TOP_LEVEL_SETTINGS, check_topic_level, read_declarations
from monitor.assets.sections.estimator_settings import read_estimator_settings
from monitor.assets.sections.events import with_events
from monitor.assets.sections.files import read_files
from monitor.assets.sections.history import read_thin_after
from monitor.assets.sections.limit_states import read_limit_states
from monitor.assets.sections.outputs import read_outputs
from monitor.assets.sections.processes import read_processes
from monitor.assets.sections.sensors import read_sensors
from monitor.assets.sections.signals import read_channels
from monitor.assets.sections.streams import read_streams
from monitor.assets.sections.variables import read_prior
from monitor.common.spelling import quoted
from monitor.common.text_files import read_text
from monitor.errors import AssetError

_SECTIONS = (
    "constants",
    "variables",
    "processes",
    "events",
    "correlations",
    "sensors",
    "channels",
    "files",
    "streams",
    "limit_states",
    "outputs",
    "estimator",
    "checks",
    "alerts",
    "destinations",
    "watchdog",
    "solvers",
    "runs",
    "history",
)


def load_asset(path: str | Path, *, method: str | None = None) -> Asset:
    """Load an asset from its file or folder, or raise AssetError for the first mistake found.

    `method` replaces the file's. The model file is run, but none of its functions is called.
    """
    path = _find_asset_file(Path(path).expanduser())
    return _load(path, read_text(path), method, None)


def load_edition(edition: Edition) -> Asset:
    """Load an asset as it was, in this process or another."""
    asset = _load(edition.path, edition.text, None, edition)
    if asset.fingerprint != edition.fingerprint:
        raise AssetError(f"{edition.path}: its `model_files` are no longer those of the version in force")
    return asset


def _load(path: Path, text: str, method: str | None, edition: Edition | None) -> Asset:
    document = Table.parse(text, path)
    document.allow_only(*TOP_LEVEL_SETTINGS, *_SECTIONS)
    name = document.text("name")
    check_topic_level(name, document, "name")
    declared = read_declarations(document)
    processes = read_processes(document)
    prior, variables = read_prior(document, processes)
    estimator = read_estimator_settings(document, method)

    medians = prior.to_physical(np.zeros((1, prior.dimension)))[0].tolist()
    model = ModelFile(document, declared, variables, dict(zip(prior.names, medians, strict=True)), edition)
    sensors = read_sensors(document, model, prior)
    channels = read_channels(document, declared, sensors)
    inputs = (*sensors, *channels)
    limit_states = read_limit_states(document, model)
    outputs = read_outputs(document, model)
    model.check_defaults()
    model.check_solvers_used()
    destinations = read_destinations(document)
    others = [{name: solver.identity for name, solver in model.solvers.items()}, model.data_files]
    digest = fingerprint(document, declared, model.sources.values(), others)
    solvers = {name: (each.solver, each.identity) for name, each in model.solvers.items()}
    asset = Asset(
        name=name,
        path=document.path.absolute(),
        prior=prior,
        conditions=declared.conditions,
        start=declared.start,
        stages=declared.stages,
        sensors=sensors,
        limit_states=limit_states,
        estimator=estimator,
        alerts=read_alert_rules(document, limit_states, estimator.floor, destinations),
        limits=read_limits(document, inputs, destinations),
        fingerprint=digest,
        edition=edition or Edition(path.absolute(), text, model.sources, solvers, model.listed, digest),
        runners=model.runners,
        timezone=declared.timezone,
        channels=channels,
        files=read_files(document, declared, inputs),
        streams=read_streams(document, declared, inputs),
        destinations=destinations,
        watchdog=read_watchdog(document, destinations),
        units=variables.units,
        written=document.entries,
        processes=processes,
        outputs=outputs,
        checks=read_checks(document, declared.timezone),
        thin_after=read_thin_after(document),
    )
    return with_changes(with_events(asset, document, variables), document)


def _find_asset_file(path: Path) -> Path:
    """In a folder: asset.toml, or else its only TOML file."""
    if not path.is_dir():
        if not path.exists():
            raise AssetError(f"{path}: there is no such asset file or folder")
        if path.suffix in (".py", ".csv"):
            raise AssetError(f"{path}: is not an asset file; give the TOML file or its folder")
        return path
    if (path / "asset.toml").exists():
        return path / "asset.toml"
    candidates = [file.name for file in asset_files_in(path)]
    if not candidates:
        raise AssetError(f"{path}: holds no asset.toml; `relwatch init` writes one")
    if len(candidates) > 1:
        raise AssetError(f"{path}: holds no asset.toml; name one of {quoted(candidates)}")
    return path / candidates[0]
