"""The one way from a message to entries, whichever topic it came on."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

from monitor.assets.asset import Asset
from monitor.assets.sections.streams import Stream
from monitor.common.spelling import shown, suggestion
from monitor.common.topic_filters import matches
from monitor.common.topics import is_own_topic, split_readings_topic
from monitor.errors import ReadingError
from monitor.ingestion.messages.excerpts import Excerpt, read_excerpt
from monitor.ingestion.messages.formats import read_records
from monitor.ingestion.messages.mapping import channels, reading_fields
from monitor.ingestion.messages.own_format import accept, read_message, rejection
from monitor.ingestion.messages.record import MessageRecord, Unclaimed, Unreadable
from monitor.readings.entries import Entry, Rejected
from monitor.readings.payloads import LARGEST_MESSAGE, LONGEST_TOPIC, check_count

_MOST_EXCERPTED = 8 * LARGEST_MESSAGE  # bytes. Each excerpt repeats what surrounds its value.


@dataclass(frozen=True, slots=True)
class _Found:
    """A value that a stream maps to a sensor."""

    stream: Stream
    record: MessageRecord
    sensor: str
    channel: str
    value: Any

    @property
    def key(self) -> str:
        return repr((self.sensor, self.value, self.record.time, self.record.id, self.record.offset))


def streams_for(asset: Asset, topic: str) -> list[Stream]:
    return [] if is_own_topic(topic) else [s for s in asset.streams if matches(s.filter, topic)]


def decode(
    asset: Asset, topic: str, payload: bytes, received: datetime, retained: bool = False
) -> list[Entry]:
    """At least one entry. A rejection's payload, decoded again, yields none of the other readings.

    `retained` means that the broker is replaying an old message, as it does at every subscription.
    """
    if len(topic) > LONGEST_TOPIC:
        reason = f"the topic is longer than the limit of {LONGEST_TOPIC} characters"
        return [rejection(reason, payload, topic, retained)]
    name, sensor = split_readings_topic(topic)
    if name:
        return read_message(asset, payload, topic, received, sensor, retained)
    return _read_streams(asset, topic, payload, received, retained)


def _read_streams(
    asset: Asset, topic: str, payload: bytes, received: datetime, retained: bool
) -> list[Entry]:
    def rejected(reason: str, content: bytes, kind: type[Rejected] = Rejected) -> Rejected:
        return rejection(reason, content, topic, retained, kind)

    levels = topic.split("/")
    found, unreadable, reasons = _search(asset, topic, payload)
    if not found:
        reasons += [part.reason for part in unreadable[:1]]
        return [rejected("; ".join(dict.fromkeys(reasons)), payload, Unclaimed)]
    entries: list[Entry] = [rejected(part.reason, part.payload) for part in unreadable]
    excerpted = 0
    for one in found:
        try:
            fields = reading_fields(asset, one.stream, levels, one.record, one.sensor, one.channel)
            arrival = received + timedelta(seconds=one.record.offset)
            entries.append(accept(asset, fields | {"value": one.value}, topic, arrival, retained))
        except ReadingError as error:
            content = Excerpt(one.stream.format, one.sensor, one.channel, one.record).encode()
            excerpted += len(content)
            if excerpted > _MOST_EXCERPTED:
                return [
                    rejected(f"too much of the message is rejected to keep it in parts: {error}", payload)
                ]
            known = one.sensor in asset.inputs
            reason = f"{one.sensor}: {error}" if known else str(error)
            entries.append(rejected(reason, content, Rejected if known or len(found) > 1 else Unclaimed))
    if len(entries) == 1 and isinstance(only := entries[0], Rejected):
        return [rejected(only.reason, payload, type(only))]
    return entries


def _search(asset: Asset, topic: str, payload: bytes) -> tuple[list[_Found], list[Unreadable], list[str]]:
    """What the asset's streams find, the parts that they cannot read, and why some found nothing."""
    found: list[_Found] = []
    unreadable: list[Unreadable] = []
    streams = streams_for(asset, topic)
    reasons = [] if streams else [f"no stream of asset {asset.name!r} matches the topic"]
    for stream in streams:
        try:
            records, new = _search_stream(asset, stream, topic.split("/"), payload)
        except ReadingError as error:
            reasons.append(str(error))
            continue
        bad = [part for part in records if isinstance(part, Unreadable)]
        if bad and len(bad) == len(records):  # it may be in the format of another stream
            reasons.append(bad[0].reason)
            continue
        unreadable = unreadable or bad
        if not new:
            reasons.append(_why_nothing(asset, stream, topic, records))
        earlier = {one.key for one in found}  # two streams may map the same value
        found += [one for one in new if not earlier or one.key not in earlier]
    return found, unreadable, reasons


def _search_stream(
    asset: Asset, stream: Stream, levels: list[str], payload: bytes
) -> tuple[list[MessageRecord | Unreadable], list[_Found]]:
    excerpt = read_excerpt(payload)
    if excerpt and excerpt.format != stream.format:
        raise ReadingError(f"the reading came as {shown(excerpt.format)}, not as {stream.format!r}")
    records = [excerpt.record] if excerpt else read_records(stream, payload)
    found: list[_Found] = []
    for record in records:
        if isinstance(record, MessageRecord):
            found += [_Found(stream, record, *each) for each in channels(asset, stream, levels, record)]
            check_count(len(found))
    if excerpt:  # the sensor may have been renamed, or mapped to another channel
        same_sensor = [one for one in found if one.sensor == excerpt.sensor]
        renamed = excerpt.sensor not in asset.inputs
        found = same_sensor or [one for one in found if renamed and one.channel == excerpt.channel]
    return list(records), found


def _why_nothing(asset: Asset, stream: Stream, topic: str, records: list[MessageRecord | Unreadable]) -> str:
    reason = "the message holds no value"
    if stream.sensors and "sensor" in stream.levels:
        name = topic.split("/")[stream.levels["sensor"]]
        if name not in stream.sensors.values():
            return f"`sensors` has no channel {shown(name)}; {suggestion(name, stream.sensors.values())}"
    if stream.one_value:
        reason += f" at {shown(stream.paths.get('value', 'value'))} for a sensor"
    else:
        reason += f" for any of {shown(list(stream.sensors.values() or asset.inputs))}"
    if stream.where:
        reason += f" where {shown(dict(stream.where))}"
    if records and isinstance(first := records[0], MessageRecord) and isinstance(first.values, dict):
        reason += f"; it has {shown(list(first.values))}"
    return reason
