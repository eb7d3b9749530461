"""Who a token or a cookie stands for. Named ones are looked up each time, so revoking holds at once."""

from monitor.web.access import named_tokens
from monitor.web.access.roles import LOCAL, SHARED, STRANGER, Caller
from monitor.web.access.tokens import is_session, is_token, new_session
from storage.database import Database
from storage.errors import StorageError
from storage.queries import tokens


class Credentials:
    """Its methods may wait for the database, and raise `StorageError`. The shared token needs none."""

    def __init__(self, database: Database, shared: str | None) -> None:
        self._database = database
        self._shared = shared
        self._open = not shared  # once closed, it stays so
        self.is_open()

    def is_open(self) -> bool:
        """Whether no token is asked for: none is shared, and none has ever been added."""
        if self._open:
            with self._database.reading() as connection:
                if tokens.any_added(connection):
                    self._open = False
        return self._open

    def identify(self, bearer: str | None, cookie: str, reads: bool) -> Caller:
        try:
            if self.is_open():
                return LOCAL
        except StorageError:
            if reads and self._open:  # health and metrics must be able to tell of the failure
                return LOCAL
            raise
        if shared := self._shared:
            is_shared = is_session(shared, cookie) if bearer is None else is_token(shared, bearer)
            if is_shared:
                return SHARED
        if not (offered := cookie if bearer is None else bearer):
            return STRANGER
        find = named_tokens.session_holder if bearer is None else named_tokens.holder
        with self._database.reading() as connection:
            return find(connection, offered) or STRANGER

    def open_session(self, token: str) -> str | None:
        """The cookie, if the token is valid."""
        if self._shared and is_token(self._shared, token):
            return new_session(self._shared)
        return named_tokens.open_session(self._database, token)
