"""Turns an exception or a slip in a model into one message that points at the user's own line."""

from __future__ import annotations

import traceback
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from monitor.errors import AssetError

if TYPE_CHECKING:
    from monitor.models.independence import Slip

_ONE_ROW = "or set `vectorized = false` at the top of the asset file"

# What NumPy says when code written for plain numbers is given arrays, and what to do about it.
_ARRAY_HINTS = {
    "truth value of an array": "Arguments are arrays: use np.where, np.minimum and np.maximum "
    f"in place of if, min and max, {_ONE_ROW}.",
    "converted to Python scalars": "Arguments are arrays: use NumPy's functions "
    f"(np.exp, not math.exp), {_ONE_ROW}.",
    "could not be broadcast": "Arguments have one row per evaluation, and a variable with a `count` has a "
    "column for each member. To combine a plain argument with such a variable or with a list, give it a "
    f"column, as in `wire - load[:, None]`, {_ONE_ROW}.",
    "inhomogeneous shape": f"Arguments are arrays, so they cannot share a matrix with plain numbers: "
    f"fill one matrix per row, {_ONE_ROW}.",
}


def describe_fault(
    error: BaseException,
    sources: Mapping[Path, str],
    fallback_place: str,
    circumstances: str,
    *,
    arrays: bool,
) -> AssetError:
    """`arrays` says whether the code that failed was given arrays."""
    place, line = fallback_place, ""
    for frame, number in traceback.walk_tb(error.__traceback__):
        path, function = Path(frame.f_code.co_filename), frame.f_code.co_name
        if path in sources:
            place = f"{path}, line {number}" + ("" if function.startswith("<") else f", in `{function}`")
            line = "\n    " + sources[path].split("\n")[number - 1].strip()

    if isinstance(error, SystemExit):
        what = f"called sys.exit({'' if error.code is None else repr(error.code)})"
    else:
        what = f"raised {type(error).__name__}" + (f": {error}" if str(error) else "")
    hint = _hint(error, arrays)
    return AssetError(f"{place}: {circumstances} {what}{line}" + (f"\n{hint}" if hint else ""))


def describe_slip(slip: Slip, function: str, place: str, stage: str | None) -> AssetError:
    digits = next((n for n in range(4, 17) if len({f"{x:.{n}g}" for x in slip.answers}) > 1), 17)
    one, other = (f"{x:.{digits}g}" for x in slip.answers)
    gave = f"gave {one}" + (f" for `{slip.output}`" if slip.output != function else "")
    gave += f" in the stage `{stage}`" if stage else ""
    if not slip.repeatable:
        return AssetError(
            f"{place}: `{function}` does not repeat its answers: one sample {gave}, and then {other}.\n"
            "It probably draws random numbers, or keeps something from one call to the next. Declare what is "
            "random under [variables], and change nothing outside the function."
        )
    others = f"`{slip.argument}` in the other samples" if slip.argument else "the other samples"
    return AssetError(
        f"{place}: `{function}` makes one sample's answer depend on {others}: the same sample {gave} in one "
        f"batch, and {other} in another.\n"
        "The likely cause is a mean, sum, min, max or norm without its axis: write np.mean([a, b], axis=0), "
        "or axis=1 for an array with a row for each sample. Sorting, np.cumsum, x[0], `if (x > c).any()` and "
        f"random numbers also mix samples. Work row by row, as np.where and np.maximum do, {_ONE_ROW}."
    )


def _hint(error: BaseException, arrays: bool) -> str | None:
    if isinstance(error, SystemExit):
        return 'A model must not end the program. Put script code under `if __name__ == "__main__":`.'
    if isinstance(error, ModuleNotFoundError):
        return "Install it in the environment that runs relwatch, or put it beside the model file."
    if isinstance(error, NameError):
        return "Variables, constants and conditions reach a function only as arguments of the same name."
    if isinstance(error, FileNotFoundError):
        return "For a file beside the model, write Path(__file__).with_name(…)."
    if "RandomField" in str(error):
        from monitor.models.fields import (
            HOW_TO_READ,  # it loads SciPy, which a run process can do without
        )

        return HOW_TO_READ
    return next((hint for symptom, hint in _ARRAY_HINTS.items() if arrays and symptom in str(error)), None)
