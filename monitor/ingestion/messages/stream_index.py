"""Finds the assets whose streams may take a message, without decoding it for each of a fleet."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress

from monitor.assets.asset import Asset
from monitor.assets.sections.streams import Stream
from monitor.common.topic_filters import FilterIndex
from monitor.errors import ReadingError
from monitor.ingestion.messages.excerpts import read_excerpt
from monitor.ingestion.messages.formats import read_records
from monitor.ingestion.messages.mapping import look_up
from monitor.ingestion.messages.record import MessageRecord
from monitor.readings.payloads import LONGEST_TOPIC


class StreamIndex:
    """Assets are given back in the order in which they came."""

    def __init__(self, assets: Iterable[Asset]) -> None:
        self.assets = [asset for asset in assets if asset.streams]
        streams = defaultdict[str, list[tuple[int, Stream]]](list)
        for place, asset in enumerate(self.assets):
            for stream in asset.streams:
                streams[stream.filter].append((place, stream))
        self._filters = FilterIndex(streams)
        self._sharers = {filter: _Sharers(own) for filter, own in streams.items()}

    def matching(self, topic: str) -> list[Asset]:
        return self._at(place for each in self._sharers_of(topic) for place in each.places)

    def likely(self, topic: str, payload: bytes) -> list[Asset]:
        """Those `matching`, less some for which `decode` would give `Unclaimed`."""
        with suppress(Exception):  # decoding meets it again, and says what is wrong
            if len(topic) <= LONGEST_TOPIC and not read_excerpt(payload):
                return self._at(place for each in self._sharers_of(topic) for place in each.likely(payload))
        return self.matching(topic)

    def _sharers_of(self, topic: str) -> list["_Sharers"]:
        return [self._sharers[filter] for filter in self._filters.overlapping(topic)]

    def _at(self, places: Iterable[int]) -> list[Asset]:
        return [self.assets[place] for place in sorted(set(places))]


class _Sharers:
    """The streams with one filter, each filed under the rarest entry of its `where`."""

    def __init__(self, streams: list[tuple[int, Stream]]) -> None:
        self.places = [place for place, _ in streams]
        self._unfiled: list[int] = []
        # By all that `read_records` depends on, and the path: one such stream, and the places by value.
        self._filed: dict[tuple[str, str | None, str], tuple[Stream, dict[object, list[int]]]] = {}
        counts = Counter(entry for _, stream in streams for entry in stream.where.items())
        for place, stream in streams:
            if len(streams) == 1 or not stream.where:
                self._unfiled.append(place)
                continue
            path, wanted = min(stream.where.items(), key=counts.__getitem__)
            _, by_value = self._filed.setdefault(
                (stream.format, stream.paths.get("each"), path), (stream, {})
            )
            for spelling in _spellings(wanted):
                by_value.setdefault(spelling, []).append(place)

    def likely(self, payload: bytes) -> Iterator[int]:
        yield from self._unfiled
        for (_, _, path), (stream, by_value) in self._filed.items():
            for record in _records(stream, payload):
                for spelling in _spellings(look_up(record, path)):
                    yield from by_value.get(spelling, ())


def _records(stream: Stream, payload: bytes) -> list[MessageRecord]:
    try:
        return [each for each in read_records(stream, payload) if isinstance(each, MessageRecord)]
    except ReadingError:  # it may be in the format of another stream
        return []


def _spellings(value: object) -> set[object]:
    """`where` takes a value that is equal, or the same as text."""
    return {value, str(value)} if isinstance(value, int | float) else {str(value)}
