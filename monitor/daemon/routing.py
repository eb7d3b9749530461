"""Which assets a message is for, and what it holds for each."""

import logging
from collections.abc import Mapping, Sequence

from monitor.assets.asset import Asset
from monitor.mqtt.connection import Delivery
from monitor.mqtt.filters import matches
from monitor.mqtt.topics import is_own_topic, split_readings_topic
from monitor.readings.entries import Entry, Rejected
from monitor.streams.decoding import decode, streams_for
from monitor.streams.record import Unclaimed

log = logging.getLogger(__name__)


class Router:
    def __init__(self, assets: Mapping[str, Asset], shared: Sequence[str] = ()) -> None:
        """`shared` are filters that may bring other people's messages too."""
        self.assets = assets
        self._shared = shared
        self._with_streams = [asset for asset in assets.values() if asset.streams]

    def route(self, delivery: Delivery) -> dict[str, list[Entry]]:
        """The entries by asset name."""
        topic = delivery.topic
        name, _ = split_readings_topic(topic)
        if name in self.assets:
            return {name: _decode(self.assets[name], delivery)}
        if name:
            return {name: [Rejected(f"this daemon runs no asset named {name!r}", delivery.payload, topic)]}
        assets = [asset for asset in self._with_streams if streams_for(asset, topic)]
        if not assets:
            if is_own_topic(topic) or any(matches(filter, topic) for filter in self._shared):
                return {}
            # Queued for a stream that is gone, or sent to the embedded broker under a topic that none has.
            assets = self._with_streams or list(self.assets.values())
        entries = {asset.name: _decode(asset, delivery) for asset in assets}
        claimed = {name: found for name, found in entries.items() if not isinstance(found[0], Unclaimed)}
        return claimed or entries


def _decode(asset: Asset, delivery: Delivery) -> list[Entry]:
    topic, payload = delivery.topic, delivery.payload
    try:
        return decode(asset, topic, payload, delivery.arrival, delivery.retained)
    except Exception as error:  # the broker would send it again at every start, and block all behind it
        log.exception(f"a message on {topic!r} could not be read")
        return [Rejected(f"relwatch failed to read it: {error!r}", payload, topic)]
