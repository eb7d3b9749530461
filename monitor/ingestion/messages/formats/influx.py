"""Influx line protocol: `measurement,tag=a field=1.5,count=3i 1772352000000000000`."""

import re
from typing import Any

from monitor.common.spelling import shown
from monitor.ingestion.messages.record import MessageRecord, Unreadable
from monitor.readings.payloads import check_count

# Possessive, so that a bad line fails in linear time.
_NAME = r"(?:[^\\ ,=]|\\.)++"
_VALUE = r'"(?:[^\\"]|\\.)*+"|[^ ,"]++'
_FIELD = rf"{_NAME}=(?:{_VALUE})"
_LINE = re.compile(
    rf"((?:[^\\ ,]|\\.)++)((?:,{_NAME}={_NAME})*+) ++({_FIELD}(?:,{_FIELD})*+)(?: ++(-?[0-9]{{1,19}}))?"
)
_TAGS = re.compile(rf",({_NAME})=({_NAME})")
_FIELDS = re.compile(rf",({_NAME})=({_VALUE})")
_ESCAPE = re.compile(r"\\([ ,=\\])")
_ESCAPE_IN_QUOTES = re.compile(r'\\(["\\])')
_INTEGER = re.compile(r"-?[0-9]{1,20}i|[0-9]{1,20}u")
_BOOLEANS = dict.fromkeys(("t", "T", "true", "True", "TRUE"), True) | dict.fromkeys(
    ("f", "F", "false", "False", "FALSE"), False
)


def read_lines(text: str) -> list[MessageRecord | Unreadable]:
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    check_count(text.strip().count("\n") + 1, "lines")
    lines = (line.strip(" \t") for line in text.split("\n"))
    return [_read_line(line) for line in lines if line and not line.startswith("#")]


def _read_line(line: str) -> MessageRecord | Unreadable:
    if not (match := _LINE.fullmatch(line)):
        reason = f"{shown(line)} is not line protocol: `measurement,tag=a field=1.5 time`"
        return Unreadable(reason, line.encode())
    measurement, tags, fields, time = match.groups()
    values: dict[str, Any] = {}
    for key, written in _FIELDS.findall(f",{fields}"):
        if values.setdefault(_unescaped(key), value := _value(written)) != value:
            return Unreadable(f"the field {shown(key)} has two values", line.encode())
    context = {
        "name": _unescaped(measurement),
        "tags": {_unescaped(key): _unescaped(value) for key, value in _TAGS.findall(tags)},
    }
    return MessageRecord(values, context, None if time is None else int(time))


def _unescaped(name: str) -> str:
    return _ESCAPE.sub(r"\1", name) if "\\" in name else name


def _value(written: str) -> Any:
    """A float stays text, as does anything unknown: it is judged only if a sensor is mapped to it."""
    if written.startswith('"'):
        return _ESCAPE_IN_QUOTES.sub(r"\1", written[1:-1])
    if _INTEGER.fullmatch(written):
        return int(written[:-1])
    return _BOOLEANS.get(written, written)
