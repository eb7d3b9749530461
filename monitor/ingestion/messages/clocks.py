"""A gateway's count since 1970, whose unit the message does not declare."""

import re
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from typing import Any

from monitor.assets.sections.streams import TIME_UNITS, Stream
from monitor.common.spelling import shown
from monitor.errors import ReadingError

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_COUNT = re.compile(r"-?[0-9]{1,20}(\.[0-9]{1,20})?")
_USUAL_UNITS = {"influx": "ns", "thingsboard": "ms"}  # elsewhere seconds
_PLAUSIBLE = (10**9, 4 * 10**9)  # seconds: 2001 to 2096, which a count can reach in one unit only


def gateway_time(stream: Stream, written: Any) -> Any:
    """A count as a time in UTC. Anything else is passed on as it is."""
    if type(written) not in (int, float) and not (isinstance(written, str) and _COUNT.fullmatch(written)):
        return written
    try:
        count = Decimal(str(written))
        unit = stream.time_unit or _unit_by_size(count) or _USUAL_UNITS.get(stream.format, "s")
        return _EPOCH + timedelta(microseconds=int(count * 10**6 / TIME_UNITS[unit]))
    except (ArithmeticError, ValueError):
        raise ReadingError(f"time {shown(written)} is out of range; check the stream's `time_unit`") from None


def _unit_by_size(count: Decimal) -> str | None:
    earliest, latest = _PLAUSIBLE
    return next((unit for unit, per in TIME_UNITS.items() if earliest * per <= count < latest * per), None)
