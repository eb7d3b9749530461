"""A supposition put to an asset's stored state. This calls the model."""

from datetime import UTC, datetime

from monitor.alerts.thresholds import changed_alerts
from monitor.assets.asset import Asset
from monitor.assets.loading import load_edition
from monitor.decisions.inquiry import Inquiry, cost_of_runs
from monitor.decisions.supposing import supposed_update
from monitor.errors import QuestionError, RelwatchError
from monitor.models.runs.runner import Runner
from monitor.readings.surprises import storable
from monitor.recording.stored_runs import keep_runs
from monitor.recording.stored_state import StoredState
from monitor.web.desk.previews.messages import Effect, NoEffect, Supposition
from storage.database import Database
from storage.errors import StorageError
from storage.queries import alerts, assets, readings, results, stages

_BEHIND = "The latest result is behind the stored readings or stage. Part of the change may come from those."


class _NeedsRuns(Exception):
    """Its message is their cost."""


def effect_of(location: str, supposed: Supposition) -> Effect | NoEffect:
    try:
        with Database(location, create=False) as database:
            return _effect(database, load_edition(supposed.edition), supposed)
    except _NeedsRuns as cost:
        return NoEffect(str(cost), needs_runs=True)
    except QuestionError as error:
        return NoEffect(str(error), is_mistake=True)
    except (RelwatchError, StorageError) as error:
        return NoEffect(str(error))


def _effect(database: Database, asset: Asset, supposed: Supposition) -> Effect:
    now, name = datetime.now(UTC), asset.name
    keep_runs(asset, database, adding=False)
    with database.reading() as connection:
        _guard_runs(asset, supposed.may_run)
        with Inquiry.of(asset, StoredState(connection, asset).updater(now, None), now) as inquiry:
            _guard_runs(asset, supposed.may_run)  # in place of the inquiry's, which only warns
            update = supposed_update(inquiry, supposed.readings, supposed.under)
        before = {each["limit_state"]: each for each in results.latest(connection, name)}
        rules = {rule.name for rule in asset.alerts}
        firing = [each for each in alerts.firing(connection, name) if each in rules]
        if before and (
            readings.count_waiting(connection, name)
            or assets.progress(connection, name).amended
            or stages.get(connection, name).waiting
        ):
            inquiry.warn(_BEHIND)
    for result in update.results.values():
        inquiry.warn(result.message if result.status == "unreliable" else "")
        for check in result.checks:
            inquiry.warn(check["message"])
    changed = changed_alerts(asset, update.results, firing, now)
    return Effect(
        before,
        {key: result.to_dict() for key, result in update.results.items()},
        [alert.to_dict() for alert in changed],
        [each for each in firing if all(alert.name != each for alert in changed)],
        [storable(each) for each in update.surprises],
        update.bands,
        inquiry.warnings,
    )


def _guard_runs(asset: Asset, may_run: bool) -> None:
    def refuse(runner: Runner) -> None:
        if cost := cost_of_runs(asset, runner):
            raise _NeedsRuns(cost)

    for runner in asset.runners:
        runner.before_runs = None if may_run else refuse
