"""A pandas DataFrame as readings. pandas itself is never imported."""

from collections.abc import Iterator
from typing import Any

from monitor.assets.asset import Asset
from monitor.common.spelling import quoted
from monitor.errors import ReadingError


def is_frame(given: object) -> bool:
    return all(hasattr(given, name) for name in ("isna", "index", "to_dict"))


def readings_in(asset: Asset, frame: Any) -> Iterator[tuple[str, dict[str, object]]]:
    """Each with its place. The table has `sensor` and `value` columns, or one for each sensor."""
    if not hasattr(frame, "columns"):
        frame = frame.to_frame().T if "sensor" in frame.index else frame.to_frame()
    labels = frame.index.tolist()
    if "time" not in frame.columns and frame.index.dtype.kind == "M":
        frame = frame.rename_axis("time")
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index()
    if frame.columns.has_duplicates:
        raise ReadingError(
            f"the table has two columns named {frame.columns[frame.columns.duplicated()][0]!r}"
        )
    is_long = "sensor" in frame.columns
    inputs = [] if is_long else [name for name in asset.inputs if name in frame.columns]
    if not is_long and not inputs:
        raise ReadingError(
            f"the table needs the columns `sensor` and `value`, or a sensor's: {quoted(asset.inputs)}"
        )
    for label, row, gaps in zip(
        labels, frame.to_dict("records"), frame.isna().to_dict("records"), strict=True
    ):
        fields = {key: _plain(key, value) for key, value in row.items() if not gaps[key]}
        if is_long and fields:
            yield f"row {label}", fields
        shared = {key: value for key, value in fields.items() if key not in inputs}
        for name in inputs:
            if name in fields:
                yield f"row {label}, `{name}`", shared | {"sensor": name, "value": fields[name]}


def _plain(key: str, value: Any) -> object:
    if key in ("id", "stage") and isinstance(value, float) and value.is_integer():  # a gap made them floats
        return int(value)
    return value.to_pydatetime(warn=False) if hasattr(value, "to_pydatetime") else value
