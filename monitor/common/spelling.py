"""What the user wrote, as a message quotes it, and what they probably meant."""

import difflib
from collections.abc import Iterable

_MOST_LISTED = 12


def nearest(word: str, valid: Iterable[str], cutoff: float = 0.0) -> str | None:
    """The valid name most like `word`, ignoring case, if its similarity (0 to 1) reaches `cutoff`."""
    by_folded = {name.casefold(): name for name in valid}
    matches = difflib.get_close_matches(word.casefold(), by_folded, n=1, cutoff=cutoff)
    return by_folded[matches[0]] if matches else None


def suggestion(word: str, valid: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest valid one, or the choices."""
    names = list(valid)
    if not names:
        return "there are none"
    if close := nearest(word, names, cutoff=0.6):
        return f"did you mean `{close}`?"
    if len(names) == 1:
        return f"the only choice is `{names[0]}`"
    choices = f" (choices: {quoted(names)})" if len(names) <= _MOST_LISTED else ""
    return f"the nearest is `{nearest(word, names)}`{choices}"


def quoted(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def shown(value: object) -> str:
    """A user's value as an error message quotes it: short, and with control characters escaped."""
    text = repr(value)
    return text if len(text) <= 60 else text[:59] + "…"
