"""SenML in JSON (RFC 8428), resolved as its section 4.6 describes."""

from datetime import UTC, datetime
from typing import Any

from monitor.common.spelling import shown
from monitor.errors import ReadingError
from monitor.ingestion.messages.record import MessageRecord
from monitor.readings.payloads import check_count

_FIRST_ABSOLUTE_TIME = 2**28
_VERSIONS = (*range(1, 11), 26)  # 26 only adds the secondary units of RFC 8798
_TEXTS = ("bn", "bu", "n", "u")
_NUMBERS = ("bt", "bv", "bs", "bver", "t", "v", "s")
_LONGEST_TEXT = 1000  # a base name is copied to every record

_UNITS = {"%": "dimensionless"}  # in SenML a ratio, in spite of its looks


def read_pack(pack: Any) -> list[MessageRecord]:
    """One record for each time. A fault spoils the whole pack, since its base fields carry on."""
    if not isinstance(pack, list) or not all(isinstance(item, dict) for item in pack):
        raise ReadingError("a SenML message must be a list of objects")
    check_count(len(pack))
    base: dict[str, Any] = {"bn": "", "bt": 0, "bv": 0, "bs": 0, "bu": None}
    records: list[MessageRecord] = []
    latest: dict[float, MessageRecord] = {}
    for number, item in enumerate(pack, 1):
        try:
            _check(item)
            base |= {key: item[key] for key in base if key in item}
            if (value := _value(item, base)) is None:
                continue
            name, time = base["bn"] + item.get("n", ""), base["bt"] + item.get("t", 0)
            if time not in latest or name in latest[time].values:
                latest[time] = _empty_record(time)
                records.append(latest[time])
        except (ValueError, OverflowError, OSError) as error:
            raise ReadingError(f"SenML record {number}: {error}") from None
        latest[time].values[name] = value
        if unit := item.get("u", base["bu"]):
            latest[time].units[name] = _UNITS.get(unit, unit)
    return records


def _check(item: dict[str, Any]) -> None:
    for key, value in item.items():
        if key.endswith("_"):
            raise ValueError(f"the key {shown(key)} must be understood, and is not")
        if key in _TEXTS and not (isinstance(value, str) and len(value) <= _LONGEST_TEXT):
            raise ValueError(f"`{key}` must be text of up to {_LONGEST_TEXT} characters, not {shown(value)}")
        if key in _NUMBERS and type(value) not in (int, float):
            raise ValueError(f"`{key}` must be a finite number, not {shown(value)}")
    if item.get("bver", 10) not in _VERSIONS:
        raise ValueError(f"version {shown(item['bver'])} is not supported")


def _value(item: dict[str, Any], base: dict[str, Any]) -> Any:
    """One that is no number is passed on, to be rejected if a sensor is mapped to it."""
    if "v" in item:
        return base["bv"] + item["v"]
    if "s" in item:
        return base["bs"] + item["s"]
    return next((item[key] for key in ("vs", "vb", "vd") if key in item), None)


def _empty_record(time: float) -> MessageRecord:
    if time >= _FIRST_ABSOLUTE_TIME:
        return MessageRecord({}, time=datetime.fromtimestamp(time, UTC).isoformat())
    if time <= -_FIRST_ABSOLUTE_TIME:
        raise ValueError(f"the relative time {shown(time)} lies years in the past")
    return MessageRecord({}, offset=time)
