"""What a persistent session should subscribe to, and what it must give up."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from monitor.common.topic_filters import FilterIndex, disjoint_cover
from monitor.common.topics import is_own_topic


@dataclass(frozen=True)
class Subscriptions:
    current: Sequence[str]
    retired: Sequence[str] = ()  # unsubscribed at each connection, since a broker may restore an old session


def plan_subscriptions(
    wanted: Iterable[str], earlier: Iterable[str], wildcards: bool = True
) -> Subscriptions:
    """An asset that is left out of one run keeps its own topics, so that its messages are not lost."""
    current = disjoint_cover(wanted) if wildcards else sorted(set(wanted))
    index = FilterIndex(current)
    retired = [
        old for old in sorted(set(earlier) - set(current)) if not is_own_topic(old) or index.overlapping(old)
    ]
    return Subscriptions(current, retired)
