"""Durations as users write them: "10min", "6h", "2d"."""

import math
import re

SECONDS_PER_DAY = 86_400.0

_SECONDS = {"s": 1.0, "min": 60.0, "h": 3600.0, "d": SECONDS_PER_DAY}
_DURATION = re.compile(rf"\s*((?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*({'|'.join(_SECONDS)})\s*")


def parse_duration(text: str) -> float:
    """The duration in seconds. Raises ValueError with a message for the user."""
    match = _DURATION.fullmatch(text)
    if match and math.isfinite(seconds := float(match[1]) * _SECONDS[match[2]]):
        return seconds
    raise ValueError(f'"{text}" is not a duration; write a number with s, min, h or d, as in "10min"')
