"""Tokens with a name and a role, and their browser sessions.

    token → (hash) → session key → (hash) → digest

The database has the digest. A cookie has the session key, with an expiry that the database's secret signs.
So neither gives the token away, a backup makes no cookie, and a cookie cannot be prolonged. A token is 256
random bits, which need no slow hash.
"""

import hashlib
import secrets

from sqlalchemy import Connection

from monitor.common.spelling import suggestion
from monitor.errors import Refused
from monitor.web.access.roles import Caller
from monitor.web.access.tokens import is_session, new_session
from storage.database import Database
from storage.queries import properties, tokens
from storage.queries.action_log import Act

_LONGEST_NAME = 64
_SECRET = "session secret"  # a property


def add(act: Act, name: str, role: str, why: str = "") -> str:
    """Returns the token, which cannot be had again."""
    if not (0 < len(name) <= _LONGEST_NAME and name.isprintable() and name == name.strip()):
        raise Refused("name", f"a name is 1 to {_LONGEST_NAME} printable characters, with no space at an end")
    token = f"rw_{secrets.token_urlsafe(32)}"
    if not tokens.add(act.connection, name, role, _hash(_hash(token)), act.now):
        raise Refused("name", f"there is a token named {name!r}; revoke it first, or take another name")
    act.log("token-add", f"added the token {name}, as {role}", why, name=name, role=role)
    return token


def revoke(act: Act, name: str, why: str = "") -> None:
    if not tokens.revoke(act.connection, name, act.now):
        valid = [row["name"] for row in tokens.listing(act.connection) if not row["revoked"]]
        raise Refused("name", f"there is no valid token named {name!r}; {suggestion(name, valid)}")
    act.log("token-revoke", f"revoked the token {name}", why, name=name)


def holder(connection: Connection, token: str) -> Caller | None:
    return _by_key(connection, _hash(token))


def session_holder(connection: Connection, cookie: str) -> Caller | None:
    key, _, session = cookie.partition(".")
    secret = properties.get(connection, _SECRET)
    return _by_key(connection, key) if secret and is_session(secret + key, session) else None


def open_session(database: Database, token: str) -> str | None:
    """The cookie, if the token is valid."""
    with database.reading() as connection:
        if holder(connection, token) is None:
            return None
        secret = properties.get(connection, _SECRET)
    if secret is None:
        with database.writing() as connection:
            secret = properties.get(connection, _SECRET) or secrets.token_hex(32)
            properties.put(connection, _SECRET, secret)
    key = _hash(token)
    return f"{key}.{new_session(secret + key)}"


def _by_key(connection: Connection, key: str) -> Caller | None:
    row = tokens.find_valid(connection, _hash(key))
    return Caller(row["name"], row["role"]) if row else None


def _hash(text: str) -> str:
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()
