"""The desk's addresses, under /assets/NAME."""

from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager

from fastapi import APIRouter, FastAPI, HTTPException, Request, Response
from starlette.concurrency import run_in_threadpool

from monitor.common.spelling import suggestion
from monitor.web.context import Context
from monitor.web.dashboard.fleet import known_names
from monitor.web.desk.form import Form
from monitor.web.desk.pages import alerts, enter, log, readings, stage, upload, what_if
from monitor.web.desk.previews.previewer import Previewer
from monitor.web.desk.rendering import MEDIA_TYPES, content_of, render
from monitor.web.desk.uploads import Uploads
from monitor.web.desk.visit import Visit

Handler = Callable[[Visit], Response]

# A form posts to the address of its page, so that one which comes back with a mistake can be reloaded.
_PAGES: dict[str, tuple[Handler, Handler | None]] = {
    "enter": (enter.show, enter.submit),
    "upload": (upload.show, upload.submit),
    "readings": (readings.show, None),
    "reading": (readings.show_one, readings.submit),
    "stage": (stage.show, stage.submit),
    "alerts": (alerts.show, alerts.submit),
    "what-if": (what_if.show, what_if.submit),
    "log": (log.show, None),
}
_MOST_FIELDS = 25_000  # two for each sensor that an asset may have, and the conditions


def router(context: Context) -> APIRouter:
    previewer, uploads = Previewer(context.database.location), Uploads()

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        yield
        previewer.close()

    def answer(handler: Handler, request: Request, name: str, form: Form) -> Response:
        visit = Visit(context, previewer, uploads, request, name, context.assets.get(name), form)
        if visit.watched is None:
            with context.database.reading() as connection:
                known = known_names(context, connection)
            if name not in known:
                return render("missing.html", 404, request=request, name=name, hint=suggestion(name, known))
        if request.method == "POST" and not visit.may_act:
            return visit.page("closed", 403)
        return handler(visit)

    def endpoint(handler: Handler) -> Callable[[Request, str], Awaitable[Response]]:
        async def respond(request: Request, name: str) -> Response:
            form = await _posted(request) if request.method == "POST" else Form()
            return await run_in_threadpool(answer, handler, request, name, form)

        return respond

    routes = APIRouter(include_in_schema=False, lifespan=lifespan)
    for page, (show, submit) in _PAGES.items():
        routes.get(f"/assets/{{name}}/{page}")(endpoint(show))
        if submit:
            routes.post(f"/assets/{{name}}/{page}")(endpoint(submit))

    @routes.get("/desk/static/{name}")
    def static(name: str) -> Response:
        if name not in MEDIA_TYPES:
            raise HTTPException(404, "there is no such file")
        headers = {"Cache-Control": "private, max-age=31536000, immutable"}
        return Response(content_of(name), headers=headers, media_type=MEDIA_TYPES[name])

    return routes


async def _posted(request: Request) -> Form:
    form = Form()
    async with request.form(max_files=1, max_fields=_MOST_FIELDS) as fields:
        for name, value in fields.items():
            if isinstance(value, str):
                form.typed[name] = value
            elif value.filename:
                form.files[name] = value.filename, await value.read()
    return form
