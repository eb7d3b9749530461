"""Who did what, when and why."""

from fastapi import Response

from monitor.web.desk.form import whole_number
from monitor.web.desk.visit import Visit
from storage.queries import browsing

_ROWS = 50


def show(visit: Visit) -> Response:
    with visit.context.database.reading() as connection:
        rows = browsing.log_before(connection, visit.name, whole_number(visit.query("before")), _ROWS + 1)
    older = visit.url("log", before=rows[_ROWS - 1]["id"]) if rows[_ROWS:] else None
    return visit.page("log", entries=rows[:_ROWS], older=older, newest=visit.url("log"))
