"""`[checks]`: the tests of the readings against the model, which need no setting up."""

from dataclasses import replace
from datetime import date, datetime, tzinfo

from monitor.assets.asset import CHECK_KINDS, CheckSettings
from monitor.assets.document.table import Table
from monitor.assets.sections.declarations import read_time


def read_checks(document: Table, zone: tzinfo) -> CheckSettings:
    general = document.table("checks")
    general.allow_only("enabled", *CHECK_KINDS)
    for kind in CHECK_KINDS:
        general.table(kind).allow_only("enabled", *(["keep"] if kind == "outlier" else []))
    kinds = (
        kind for kind in CHECK_KINDS if general.table(kind).flag("enabled", general.flag("enabled", True))
    )
    outlier = general.table("outlier")
    if not isinstance(keep := outlier.entries.get("keep", []), list):
        raise outlier.error('must be a list of ids, times or values, as in ["survey-7"]', "keep")
    return CheckSettings(frozenset(kinds), frozenset(_kept(outlier, each, zone) for each in keep))


def _kept(table: Table, written: object, zone: tzinfo) -> str | float | datetime:
    if isinstance(written, date):
        return read_time(replace(table, entries={"keep": written}), "keep", zone)
    return written if isinstance(written, str) else table.as_number(written, "keep")
