"""Paths into a JSON document: keys joined by dots, or a JMESPath expression."""

from functools import cache
from typing import Any

import jmespath
from jmespath.exceptions import JMESPathError
from jmespath.parser import ParsedResult

from monitor.common.spelling import shown
from monitor.errors import ReadingError

_SYNTAX = frozenset('[]|"@*')  # without these a path is plain, so that `gauge-1` or `Device A` need no quotes


def check_path(path: str) -> None:
    """Raises ValueError for an expression that cannot be parsed."""
    if _SYNTAX.intersection(path):
        try:
            _compiled(path)
        except JMESPathError as error:
            raise ValueError(f"is not a valid JMESPath expression: {error}") from None
        except RecursionError:
            raise ValueError("is nested too deeply for a JMESPath expression") from None


def find(document: Any, path: str) -> Any:
    """What lies at `path`, or `None`. A key that is spelt just like the path comes first."""
    if isinstance(document, dict) and path in document:
        return document[path]
    if _SYNTAX.intersection(path):
        try:
            return _compiled(path).search(document)
        except (JMESPathError, TypeError, ValueError, OverflowError, RecursionError) as error:
            raise ReadingError(f"the path {shown(path)} does not fit: {str(error)[:200]}") from None
    for key in path.split("."):
        document = document.get(key) if isinstance(document, dict) else None
    return document


@cache
def _compiled(path: str) -> ParsedResult:
    return jmespath.compile(path)
