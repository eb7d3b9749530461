"""`[processes.NAME]`: quantities that drift and jump."""

from estimators.processes.motion import Process
from monitor.assets.document.table import Table
from monitor.assets.sections.at import NEEDS_START
from monitor.assets.values.durations import SECONDS_PER_DAY, parse_duration

_MOST_PROCESSES = 4  # each multiplies the stories of jumps to be followed


def read_processes(document: Table) -> dict[str, Process]:
    tables = document.table("processes")
    if tables.entries and "start" not in document:
        raise tables.error(f"a process is 0 at the start, so the asset {NEEDS_START}")
    if len(tables.entries) > _MOST_PROCESSES:
        raise tables.error(f"an asset may have {_MOST_PROCESSES} at most, not {len(tables.entries)}")
    return {name: _read_process(tables.table(name)) for name in tables}


def _read_process(table: Table) -> Process:
    table.allow_only("drift", "jumps", "unit")
    drift, jumps = table.table("drift"), table.table("jumps")
    drift.allow_only("sd", "per")
    jumps.allow_only("every", "mean", "sd")
    variance = drift.number("sd", above=0) ** 2 / _days(drift, "per") if "drift" in table else 0.0
    if "jumps" in table:
        return Process(
            variance, 1 / _days(jumps, "every"), jumps.number("mean", 0.0), jumps.number("sd", above=0)
        )
    if "drift" not in table:
        raise table.error('needs `drift`, `jumps` or both, as in drift = { sd = 0.01, per = "365d" }')
    return Process(variance)


def _days(table: Table, key: str) -> float:
    text = table.text(key)
    try:
        seconds = parse_duration(text)
    except ValueError as error:
        raise table.error(str(error), key) from None
    if not seconds:
        raise table.error("must be longer than zero", key)
    return seconds / SECONDS_PER_DAY
