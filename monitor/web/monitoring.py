"""/healthz and /metrics."""

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CollectorRegistry
from prometheus_client.exposition import choose_encoder

from monitor.web.api import shapes
from monitor.web.context import Context
from monitor.web.health import Health
from monitor.web.metrics import Metrics
from monitor.web.responses import StrictJSON


def router(context: Context, health: Health) -> APIRouter:
    routes = APIRouter()
    registry = CollectorRegistry()
    registry.register(Metrics(context, health))

    @routes.head("/healthz", include_in_schema=False)
    @routes.get(
        "/healthz",
        response_model=shapes.HealthShape,
        responses={503: {"model": shapes.HealthShape}},
        openapi_extra={"security": [{}]},
    )
    def healthz(request: Request) -> Response:
        """Whether readings are turning into published results."""
        problems = health.problems()
        details = {"problems": problems} if request.state.role else {}
        if request.state.role and (warnings := context.warnings()):
            details["warnings"] = warnings
        return StrictJSON({"status": "unhealthy" if problems else "ok"} | details, 503 if problems else 200)

    @routes.get("/metrics", response_class=PlainTextResponse)
    def metrics(request: Request) -> Response:
        """For Prometheus."""
        encode, media_type = choose_encoder(request.headers.get("accept", ""))
        return Response(encode(registry), media_type=media_type)

    return routes
