"""Posted readings take the way of a message on the asset's own topic."""

import logging
from datetime import UTC, datetime

from monitor.assets.asset import Asset
from monitor.common.topics import readings_topic
from monitor.ingestion.messages.decoding import decode
from monitor.ingestion.store.listings import payload_text
from monitor.ingestion.store.storing import store_entries
from monitor.readings.entries import Accepted
from monitor.web.api.post_log import PostLog
from monitor.web.api.shapes import ReceiptShape, RefusalShape
from monitor.web.context import Context
from storage.queries.action_log import Act, Actor

log = logging.getLogger(__name__)

_MOST_LISTED = 100
_LONGEST_ECHO = 1000  # bytes


class Inbox:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._warned: set[tuple[str, str]] = set()
        self._post_log = PostLog()

    def take(self, asset: Asset, payload: bytes, operator: Actor | None = None) -> ReceiptShape:
        """Returns after the commit. Only an `operator`'s post is logged: a gateway's is part of a stream."""
        received = datetime.now(UTC)
        # With the topic as their source, rejections can be tried again like any message.
        entries = decode(asset, readings_topic(asset.name), payload, received)
        with self._context.database.writing() as connection:
            tally = store_entries(connection, asset, entries, received)
            if operator:
                self._post_log.note(Act(connection, asset.name, operator, received), tally)
        if tally.new and asset.name in self._context.assets:
            self._context.wake(asset.name)
        stamped = [e.reading.sensor for e in entries if isinstance(e, Accepted) and e.identity is None]
        for pair in {(asset.name, sensor) for sensor in stamped} - self._warned:
            self._warned.add(pair)
            log.warning("%s: posted readings of %s have neither time nor id, so a repeat counts twice", *pair)
        if tally.rejected:
            first = tally.rejected[0].reason
            log.warning(f"{asset.name}: rejected {len(tally.rejected)} posted over HTTP, as in: {first}")
        return ReceiptShape(
            new=tally.new,
            repeated=tally.repeated,
            rejected=len(tally.rejected),
            stamped=len(stamped),
            rejections=[
                RefusalShape(
                    kind=each.kind, reason=each.reason, payload=payload_text(each.payload[:_LONGEST_ECHO])
                )
                for each in tally.rejected[:_MOST_LISTED]
            ],
        )
