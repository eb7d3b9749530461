"""The stored runs of models that no longer exist. A run may have cost hours, so any doubt keeps it."""

from dataclasses import dataclass

from monitor.assets.loading import load_asset
from monitor.errors import AssetError
from storage.database import Database
from storage.queries import assets, results, runs
from storage.queries.action_log import Act


@dataclass(frozen=True)
class ObsoleteRuns:
    by_model: dict[str, int]  # how many
    newest: int  # the id of the asset's last run, when they were found


def obsolete_runs(database: Database, name: str) -> ObsoleteRuns:
    """Loads the asset, if it has runs. Raises `AssetError` where it cannot be known which it could reuse."""
    with database.reading() as connection:
        counts, newest = runs.count_by_model(connection, name)
        if not counts:
            return ObsoleteRuns({}, newest)
        path, _ = assets.declaration(connection, name)
        in_force = (assets.description(connection, name) or {}).get("fingerprint")
        is_refused = name in assets.refused_edits(connection)
        is_failing = assets.progress(connection, name).failure is not None
        is_doubted = any(result["status"] == "unreliable" for result in results.latest(connection, name))
    if is_refused:
        raise AssetError("an edit of its files was refused, so they are not the version in force")
    if path is None:
        raise AssetError("the database does not know where its asset file is")
    asset = load_asset(path)
    if asset.name != name:
        raise AssetError(f"{path} is now the file of `{asset.name}`")
    if asset.fingerprint != in_force:
        raise AssetError(f"no update has been made with {path} as it is now")
    current = {runner.fingerprint for runner in asset.runners}
    obsolete = {model: count for model, count in counts.items() if model not in current}
    if obsolete and (is_failing or is_doubted):  # as after an edit that broke the model, and will be undone
        why = "its last update failed" if is_failing else "its latest result is unreliable"
        raise AssetError(f"{why}, so an earlier model may be needed again")
    return ObsoleteRuns(obsolete, newest)


def prune(act: Act, obsolete: ObsoleteRuns, most: int, is_first: bool) -> int:
    """Returns how many have gone, up to `most`. The first portion is logged for all."""
    assets.lock(act.connection, act.asset)
    count = runs.remove(act.connection, act.asset, list(obsolete.by_model), obsolete.newest, most)
    if count and is_first:
        total = sum(obsolete.by_model.values())
        what = f"pruned {total} stored runs of models that no longer exist"
        act.log("prune", what, runs=total, models=sorted(obsolete.by_model))
    return count
