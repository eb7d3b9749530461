"""Which assets a message is for, and what it holds for each."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime

from monitor.assets.asset import Asset
from monitor.assets.sections.declarations import LONGEST_NAME
from monitor.common.topic_filters import FilterIndex
from monitor.common.topics import is_own_topic, split_readings_topic
from monitor.ingestion.messages.decoding import decode
from monitor.ingestion.messages.record import Unclaimed
from monitor.ingestion.messages.stream_index import StreamIndex
from monitor.readings.entries import Entry, Rejected, cut

log = logging.getLogger(__name__)


@dataclass(slots=True)  # not frozen, which would take several times as long to make
class Incoming:
    topic: str
    payload: bytes
    retained: bool
    arrival: datetime


class Router:
    def __init__(self, assets: Mapping[str, Asset], shared: Sequence[str] = ()) -> None:
        """`shared` are filters that may bring other people's messages too."""
        self.assets = assets
        self._shared = FilterIndex(shared)
        self._streams = StreamIndex(assets.values())

    def route(self, message: Incoming) -> dict[str, list[Entry]]:
        """The entries by asset name."""
        topic = message.topic
        name, _ = split_readings_topic(topic)
        if name in self.assets:
            return {name: _decode(self.assets[name], message)}
        if name:
            name = cut(name, LONGEST_NAME)
            return {name: [Rejected(f"this daemon runs no asset named {name!r}", message.payload, topic)]}
        if is_own_topic(topic):
            return {}
        entries = {
            asset.name: _decode(asset, message) for asset in self._streams.likely(topic, message.payload)
        }
        if claimed := _claimed(entries):
            return claimed
        assets = self._streams.matching(topic)
        if not assets:
            if self._shared.overlapping(topic):
                return {}
            # Queued for a stream that is gone, or sent to the embedded broker under a topic that none has.
            assets = self._streams.assets or list(self.assets.values())
        entries = {asset.name: entries.get(asset.name) or _decode(asset, message) for asset in assets}
        return _claimed(entries) or entries


def _claimed(entries: dict[str, list[Entry]]) -> dict[str, list[Entry]]:
    return {name: found for name, found in entries.items() if not isinstance(found[0], Unclaimed)}


def _decode(asset: Asset, message: Incoming) -> list[Entry]:
    topic, payload = message.topic, message.payload
    try:
        return decode(asset, topic, payload, message.arrival, message.retained)
    except Exception as error:  # the broker would send it again at every start, and block all behind it
        log.exception(f"a message on {topic!r} could not be read")
        return [Rejected(f"relwatch failed to read it: {error!r}", payload, topic)]
