"""Which filters an asset's readings come by, and which of those the broker does not serve."""

import logging
from collections.abc import Collection, Iterator, Mapping

from monitor.assets.asset import Asset
from monitor.common.topic_filters import FilterIndex
from monitor.common.topics import readings_filter, readings_topic
from storage.database import Database
from storage.queries import troubles
from storage.queries.troubles import Trouble

log = logging.getLogger(__name__)

_OPENING = "no readings can arrive on "  # tells these troubles from the others of their kind
_SPACE = (
    "the embedded broker disconnects whoever publishes to a topic with a space. Rename it, or use --broker"
)


def wanted_filters(assets: Collection[Asset], embedded: bool, wildcards: bool) -> list[str]:
    streams = [stream.filter for asset in assets for stream in asset.streams]
    if embedded:
        # This broker is ours alone, so a message for a misspelt asset or topic is ours to keep too.
        return [*streams, "#" if streams else readings_filter()]
    if wildcards:
        return streams + [readings_filter(asset.name) for asset in assets]
    return streams + [topic for asset in assets for topic in _own_topics(asset)]


def record_unserved(
    database: Database, assets: Collection[Asset], refused: Mapping[str, str], embedded: bool
) -> None:
    """Brings the stored troubles up to date. `refused` gives the cause by filter."""
    index = FilterIndex(refused)
    standing = {asset.name: set(_unserved(asset, refused, index, embedded)) for asset in assets}
    with database.reading() as connection:
        stored = {
            name: {each for each in troubles.listing(connection, name) if each.text.startswith(_OPENING)}
            for name in standing
        }
    if stored != standing:
        with database.writing() as connection:
            for name, own in standing.items():
                for trouble in stored[name] - own:
                    troubles.clear(connection, name, trouble.kind, trouble.subject)
                for trouble in own - stored[name]:
                    troubles.note(connection, name, trouble)
                    log.error(f"{name}: {trouble.text}")


def _unserved(
    asset: Asset, refused: Mapping[str, str], index: FilterIndex, embedded: bool
) -> Iterator[Trouble]:
    """`index` holds the `refused` filters."""
    # An asset with streams need not use relwatch's own topics, and a vendor's broker may refuse them.
    used = [stream.filter for stream in asset.streams] or [readings_filter(asset.name)]
    causes = {
        filter: f"the broker refuses the subscription: {refused[filter]}"
        for own in used
        for filter in index.overlapping(own)
    }
    if embedded:
        causes |= {filter: _SPACE for filter in _spelt_out(asset) if " " in filter}
    for filter, cause in causes.items():
        yield Trouble("ignored", filter, f"{_OPENING}{filter}: {cause}")


def _own_topics(asset: Asset) -> list[str]:
    topic = readings_topic(asset.name)
    return [topic, *(f"{topic}/{name}" for name in asset.inputs)]


def _spelt_out(asset: Asset) -> Iterator[str]:
    """The streams' filters, with each name that the asset expects at a level."""
    for stream in asset.streams:
        yield stream.filter
        if " " in stream.filter:
            continue
        levels = stream.filter.split("/")
        for level, names in (("sensor", stream.sensors.values()), ("stage", asset.stages)):
            if (index := stream.levels.get(level)) is not None:
                yield from ("/".join([*levels[:index], name, *levels[index + 1 :]]) for name in names)
