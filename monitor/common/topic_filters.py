"""Topic filters: what they match, and how to subscribe to several without getting a message twice."""

from collections.abc import Iterable
from itertools import zip_longest


def matches(filter: str, topic: str) -> bool:
    return overlap(filter, topic)  # a topic is a filter that matches only itself


def has_wildcard(filter: str) -> bool:
    return "+" in filter or "#" in filter


def overlap(first: str, second: str) -> bool:
    """Whether some topic matches both. A leading wildcard does not match a leading `$`."""
    if first.startswith("$") != second.startswith("$"):
        return False
    for one, other in zip_longest(first.split("/"), second.split("/")):
        if "#" in (one, other):
            return True
        if one is None or other is None or (one != other and "+" not in (one, other)):
            return False
    return True


def disjoint_cover(filters: Iterable[str]) -> list[str]:
    """Filters that match all that `filters` do, and no topic twice. They may match more.

    A broker may send a copy for each subscription that matches, and nothing marks them as copies.
    """
    cover: list[str] = []
    for filter in sorted(set(filters)):
        while other := next((other for other in cover if overlap(filter, other)), None):
            cover.remove(other)
            filter = _widened(filter, other)
        cover.append(filter)
    return cover


def _widened(first: str, second: str) -> str:
    levels: list[str] = []
    for one, other in zip_longest(first.split("/"), second.split("/")):
        if "#" in (one, other):
            return "/".join([*levels, "#"])
        levels.append(one if one == other else "+")
    return "/".join(levels)
