"""Topic filters: what they match, and how to subscribe to several without getting a message twice."""

from collections import defaultdict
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


class FilterIndex:
    """Finds the filters that overlap another, or match a topic, without trying each."""

    def __init__(self, filters: Iterable[str] = ()) -> None:
        self._root = _Branch()
        for filter in filters:
            self.add(filter)

    def add(self, filter: str) -> None:
        for branch in self._way_to(filter):
            branch.filters.add(filter)

    def remove(self, filter: str) -> None:
        for branch in self._way_to(filter):
            branch.filters.remove(filter)

    def overlapping(self, filter: str) -> list[str]:
        """In alphabetical order."""
        branches, open_ended = [self._root], []
        for level in filter.split("/"):
            if level == "#" or not branches:
                break
            open_ended += [branch.below["#"] for branch in branches if "#" in branch.below]
            branches = [below for branch in branches for below in branch.fitting(level)]
        candidates = {other for branch in branches + open_ended for other in branch.filters}
        return sorted(other for other in candidates if overlap(filter, other))

    def _way_to(self, filter: str) -> list["_Branch"]:
        way = [self._root]
        for level in filter.split("/"):
            way.append(way[-1].below[level])
        return way


class _Branch:
    """The filters that begin with the same levels."""

    def __init__(self) -> None:
        self.filters: set[str] = set()
        self.below = defaultdict[str, _Branch](_Branch)  # by the next level

    def fitting(self, level: str) -> Iterable["_Branch"]:
        if level == "+":
            return self.below.values()
        return [self.below[each] for each in (level, "+") if each in self.below]


def disjoint_cover(filters: Iterable[str]) -> list[str]:
    """Filters that match all that `filters` do, and no topic twice. They may match more.

    A broker may send a copy for each subscription that matches, and nothing marks them as copies.
    """
    cover: dict[str, int] = {}  # with the turn in which each was added
    index = FilterIndex()
    for turn, filter in enumerate(sorted(set(filters))):
        while others := index.overlapping(filter):
            other = min(others, key=cover.__getitem__)
            del cover[other]
            index.remove(other)
            filter = _widened(filter, other)
        cover[filter] = turn
        index.add(filter)
    return list(cover)


def _widened(first: str, second: str) -> str:
    levels: list[str] = []
    for one, other in zip_longest(first.split("/"), second.split("/")):
        if "#" in (one, other):
            return "/".join([*levels, "#"])
        levels.append(one if one == other else "+")
    return "/".join(levels)
