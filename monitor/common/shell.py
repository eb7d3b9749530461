"""Commands for a person to paste into the shell of this platform."""

import re
import shlex
import sys
from collections.abc import Iterable


def shell_command(words: Iterable[str]) -> str:
    """On Windows it is for cmd.exe. PowerShell reads it alike, unless a word holds one of $ ` % or "."""
    return " ".join(map(_for_windows if sys.platform == "win32" else shlex.quote, words))


def _for_windows(word: str) -> str:
    # Quotes do not stop cmd.exe from expanding %NAME%, and its escape works only outside them.
    return "^%".join(map(_quoted, word.split("%"))) or '""'


def _quoted(text: str) -> str:
    if re.fullmatch(r"[\w./:\\-]*", text):
        return text
    text = re.sub(r'(\\+)(?="|\Z)', r"\1\1", text)  # backslashes count half before a quote
    return '"' + text.replace('"', '""') + '"'
