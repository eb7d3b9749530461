"""One request to an asset's desk: who makes it, and the ways to answer."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo
from typing import Any
from urllib.parse import quote, urlencode

from fastapi import Request, Response
from fastapi.responses import RedirectResponse
from sqlalchemy import RowMapping

from monitor.assets.asset import Asset
from monitor.web.context import Context
from monitor.web.desk.form import Form, whole_number
from monitor.web.desk.previews.previewer import Previewer
from monitor.web.desk.rendering import render
from monitor.web.desk.uploads import Uploads
from storage.queries import assets, browsing
from storage.queries.action_log import Act, Actor

_NOTHING = "nothing"


@dataclass(frozen=True)
class Visit:
    context: Context
    previewer: Previewer
    uploads: Uploads
    request: Request
    name: str
    watched: Asset | None  # `None` if the asset is only in the database
    form: Form

    @property
    def asset(self) -> Asset:
        """For one who `may_act`."""
        assert self.watched
        return self.watched

    @property
    def who(self) -> str:
        return str(self.request.state.who)

    @property
    def actor(self) -> Actor:
        return Actor(self.who, "page")

    @property
    def may_act(self) -> bool:
        return self.request.state.role == "operator" and self.watched is not None

    @property
    def zone(self) -> tzinfo:
        return self.watched.timezone if self.watched else UTC

    def query(self, key: str) -> str:
        return self.request.query_params.get(key, "")

    def url(self, page: str = "", **query: object) -> str:
        path = f"/assets/{quote(self.name, safe='')}/{page}".rstrip("/")
        given = {key: value for key, value in query.items() if value}
        return f"{path}?{urlencode(given)}" if given else path

    def page(self, template: str, status: int = 200, **values: Any) -> Response:
        """With what the visitor has just done, if the address names its entry in the log."""
        done = None
        if number := whole_number(self.query("done")):
            with self.context.database.reading() as connection:
                done = browsing.own_log_entry(connection, self.name, self.who, number)
        return render(
            f"desk/{template}.html",
            422 if self.form.errors else status,
            self.zone,
            request=self.request,
            visit=self,
            form=self.form,
            done=done,
            unchanged=self.query("done") == _NOTHING,
            **values,
        )

    def act(self, action: Callable[[Act], object], then: str, **query: object) -> Response:
        """Does it in one transaction, wakes the daemon, and leads on to a page that says what was logged."""
        with self.context.database.writing() as connection:
            assets.lock(connection, self.name)
            before = browsing.own_log_entry(connection, self.name, self.who, None)
            action(Act(connection, self.name, self.actor, datetime.now(UTC)))
            entry = browsing.own_log_entry(connection, self.name, self.who, None)
        self.context.wake(self.name)
        return self.lead_on(then, None if entry == before else entry, **query)

    def latest_entry(self) -> RowMapping | None:
        """The visitor's own, in the log."""
        with self.context.database.reading() as connection:
            return browsing.own_log_entry(connection, self.name, self.who, None)

    def lead_on(self, page: str, done: RowMapping | None, **query: object) -> Response:
        return RedirectResponse(self.url(page, done=done["id"] if done else _NOTHING, **query), 303)
