"""What moved a result: where it stood before, and the readings that came since."""

import heapq
from collections.abc import Sequence

from monitor.alerts.alert import Document
from monitor.readings.reading import Reading
from monitor.readings.surprises import storable
from monitor.readings.values import time_text

_MOST_READINGS = 5


def cause(
    limit_state: str, before: Sequence[Document], new: Sequence[Reading], surprises: Sequence[float | None]
) -> Document:
    """A reading that lies where it was predicted moves little, so the furthest from it are named."""
    previous = next((result for result in before if result["limit_state"] == limit_state), None)
    scored = zip(new, map(storable, surprises), strict=True)
    return {
        "previous": previous and {key: previous[key] for key in ("time", "stage", "pf", "beta", "status")},
        "n_new_readings": len(new),
        "readings": [
            {
                "sensor": reading.sensor,
                "relation": reading.relation,
                "value": reading.value,
                "time": reading.time and time_text(reading.time),
                "surprise": surprise,
            }
            for reading, surprise in heapq.nlargest(
                _MOST_READINGS, scored, key=lambda pair: abs(pair[1] or 0)
            )
        ],
    }
