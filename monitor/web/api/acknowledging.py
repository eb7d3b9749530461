"""The route that acknowledges an alert."""

from datetime import UTC, datetime

from fastapi import APIRouter, HTTPException, Request, Response

from monitor.alerts.watchdog import alert_names
from monitor.errors import Refused
from monitor.recording import actions
from monitor.web.api import shapes
from monitor.web.api.paging import refuse_unknown
from monitor.web.api.routes import find
from monitor.web.context import Context
from monitor.web.responses import StrictJSON
from storage.queries.action_log import Act, Actor


def router(context: Context) -> APIRouter:
    api = APIRouter(prefix="/api/v1", generate_unique_id_function=lambda route: route.name)

    @api.post(
        "/assets/{name}/alerts/{alert:path}/acknowledge",
        response_model=shapes.AcknowledgementShape,
        responses={
            "4XX": {"model": shapes.ErrorShape, "description": "404: no such alert. 409: it is not firing"},
            503: {"model": shapes.ErrorShape, "description": "The database is not available; try again"},
        },
    )
    def acknowledge(
        request: Request, name: str, alert: str, body: shapes.NoteShape | None = None
    ) -> Response:
        """As `relwatch ack`. The answer is the acknowledgement that stands, which is the first."""
        refuse_unknown(request)
        asset = find(context, name)
        with context.database.writing() as connection:
            act = Act(connection, name, Actor(request.state.who, "api"), datetime.now(UTC))
            try:
                standing = actions.acknowledge(act, alert, body.note if body else "")
            except Refused as error:
                raise HTTPException(409 if alert in alert_names(asset) else 404, str(error)) from None
        return StrictJSON(standing)

    return api
