"""`[runs]`: where slow models run, and for how long."""

from importlib.util import find_spec

from monitor.assets.document.table import Table
from monitor.assets.values.durations import parse_duration
from monitor.models.runs.settings import RunSettings


def read_run_settings(document: Table) -> RunSettings:
    runs = document.table("runs")
    runs.allow_only("workers", "time_limit", "scheduler")
    if runs.entries and document.flag("vectorized", True) and not document.table("solvers").entries:
        raise runs.error("has no effect without `vectorized = false` or a [solvers.NAME] table")
    return RunSettings(
        workers=runs.whole_number("workers", least=1) if "workers" in runs else None,
        time_limit=_read_time_limit(runs) if "time_limit" in runs else None,
        scheduler=_read_scheduler(runs) if "scheduler" in runs else None,
    )


def _read_time_limit(runs: Table) -> float:
    try:
        seconds = parse_duration(str(runs.entries["time_limit"]))
    except ValueError as error:
        raise runs.error(str(error), "time_limit") from None
    if seconds <= 0:
        raise runs.error("must be longer than 0", "time_limit")
    return seconds


def _read_scheduler(runs: Table) -> str:
    address = runs.text("scheduler")
    if not address.rpartition(":")[2].isdecimal():
        raise runs.error(f'must be an address such as "tcp://HOST:8786", not "{address}"', "scheduler")
    if find_spec("distributed") is None:
        raise runs.error("needs Dask; install relwatch with its `dask` extra", "scheduler")
    return address
