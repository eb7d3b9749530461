"""Whether a command printed what a page shows: the same words and counts, and nearly the same estimates."""

import math
import re
from datetime import date

_CLOCK = re.compile(r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d UTC")  # when a notice was made
_ESTIMATED_DATE = re.compile(r"\((\d{4}-\d\d-\d\d)\)")
_NUMBER = re.compile(r"(?<![\w.:-])(-?\d+(?:\.\d+)?(?:e[-+]\d+)?%?)(?![\w:-])")


def agrees(shown: str, printed: str) -> bool:
    lines = [_CLOCK.sub("TIME", text).strip().splitlines() for text in (shown, printed)]
    return len(lines[0]) == len(lines[1]) and all(map(_lines_agree, *lines))


def _lines_agree(shown: str, printed: str) -> bool:
    dates = [map(date.fromisoformat, _ESTIMATED_DATE.findall(line)) for line in (shown, printed)]
    if any(abs((a - b).days) > 5 for a, b in zip(*dates, strict=False)):
        return False
    shown, printed = (_ESTIMATED_DATE.sub("(DATE)", line) for line in (shown, printed))
    ours, theirs = (_NUMBER.split(" ".join(re.sub("─+", "─", line).split())) for line in (shown, printed))
    return ours[::2] == theirs[::2] and all(
        _numbers_agree(a, b, shown) for a, b in zip(ours[1::2], theirs[1::2], strict=True)
    )


def _numbers_agree(shown: str, printed: str, line: str) -> bool:
    in_table = "  " in line
    if shown.isdigit() and printed.isdigit() and not in_table:  # a count
        return shown == printed
    a, b = float(shown.rstrip("%")), float(printed.rstrip("%"))
    if shown.endswith("%"):  # a share
        return abs(a - b) <= 10
    # Two estimates with a sampling error of 5 % each differ by 7 % as a rule; this allows four times that.
    # It holds beta to about 0.1, through the probability beside it.
    return math.isclose(a, b, rel_tol=0.3, abs_tol=0.4 if "standard deviations" in line else 0)
