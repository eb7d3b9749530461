"""The roles, and the least that each request needs."""

import re
from dataclasses import dataclass

ROLES = ("viewer", "gateway", "operator")  # each may do all that those before it may
READING_METHODS = ("GET", "HEAD")

_POSTS = {re.compile(r"/logout"): "viewer", re.compile(r"/api/v1/assets/[^/]+/readings"): "gateway"}


@dataclass(frozen=True)
class Caller:
    who: str
    role: str
    signed_in: bool = True  # by a token or a session

    def has(self, role: str) -> bool:
        return self.role in ROLES[ROLES.index(role) :]


SHARED = Caller("operator", "operator")  # has the token that the daemon was started with
LOCAL = Caller("local", "operator", signed_in=False)  # anyone, while loopback is open
STRANGER = Caller("", "", signed_in=False)


def role_needed(method: str, path: str) -> str:
    """Whatever is not named here needs an operator, so a new route is closed from the start."""
    if method in READING_METHODS:
        return "viewer"
    named = (role for pattern, role in _POSTS.items() if method == "POST" and pattern.fullmatch(path))
    return next(named, "operator")
