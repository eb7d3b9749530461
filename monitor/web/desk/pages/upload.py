"""A file of readings: uploaded, previewed as by `import --dry-run`, and confirmed."""

import re

from fastapi import Response

from monitor.errors import ReadingError, Refused
from monitor.ingestion.files.description import describe, describe_columns, passed_over
from monitor.ingestion.files.tables import DataTable
from monitor.ingestion.previewing import listed_rejections, previewed, tried
from monitor.ingestion.untimed_rows import FileIs
from monitor.readings.payloads import LARGEST_MESSAGE
from monitor.recording.logged_imports import logged_import
from monitor.web.desk.uploads import KEPT_MINUTES, Upload
from monitor.web.desk.visit import Visit

_LARGEST = LARGEST_MESSAGE - 2048  # the request holds a little besides the file
_FILE_IS: dict[str, FileIs] = {"new": "new", "edited": "edited"}
_OPTION = re.compile(r"`--file-is (\w+)`")


def show(visit: Visit) -> Response:
    if not visit.may_act:
        return visit.page("closed")
    return visit.page("upload", largest=_LARGEST, mebibytes=LARGEST_MESSAGE // 2**20)


def submit(visit: Visit) -> Response:
    form = visit.form
    if form["step"] != "confirm":
        if "file" not in form.files:
            form.refuse("file", "choose a file")
            return show(visit)
        return _preview(visit, Upload(visit.name, visit.who, *form.files["file"]), is_new=True)
    upload = visit.uploads.find(form["key"], visit.name, visit.who)
    if upload is None:
        form.refuse("file", f"choose the file again: a preview is kept for {KEPT_MINUTES} minutes at most")
        return show(visit)
    with upload.lock:
        if upload.receipt is None:
            with form.checking():
                upload.receipt, upload.content = _store(visit, upload), b""
        return upload.receipt or _preview(visit, upload, is_new=False)


def _preview(visit: Visit, upload: Upload, is_new: bool) -> Response:
    with visit.form.checking("file"), upload.table(visit.asset) as table:
        report, shown = tried(table.entries())
        if is_new and report.new:
            visit.uploads.keep(upload)
        readings = [previewed(visit.asset, entry) for entry in shown]
        return visit.page(
            "uploaded",
            upload=upload,
            table=table,
            report=report,
            facts=describe(table),
            columns=describe_columns(table.layout) if table.layout else {},
            keys=list(dict.fromkeys(key for reading in readings for key in reading)),
            readings=readings,
            doubts=_doubts(table),
            rejections=listed_rejections(report),
        )
    return show(visit)


def _doubts(table: DataTable) -> list[str]:
    blank = [f"{name} is blank in {c.n_blank} rows" for name, c in table.blanks.columns.items() if c.n_blank]
    void = [f"the logger wrote NAN for {name} in {n} rows" for name, n in table.n_without_value.items()]
    return [*passed_over(table), *filter(None, [table.steps.warning()]), *blank, *void]


def _store(visit: Visit, upload: Upload) -> Response:
    file_is, why = _FILE_IS.get(visit.form["file_is"]), visit.form["reason"]
    with upload.table(visit.asset) as table:
        try:
            logged_import(visit.context.database, table, visit.actor, file_is, why=why)
        except ReadingError as error:
            if _OPTION.search(str(error)):
                raise Refused("file_is", _OPTION.sub(r"“\1”", str(error))) from None
            raise
        finally:
            visit.context.wake(visit.name)
    return visit.lead_on("readings", visit.latest_entry())
