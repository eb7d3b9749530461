"""What a checker needs to repeat the figures: the files, and the commands."""

import base64
import hashlib
import io
import zipfile
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

from sqlalchemy import Connection

from monitor.common.shell import shell_command
from monitor.recording.provenance import last_cold_start
from monitor.web.report.closing import Closing
from storage.queries import assets, overview, periods, readings, results
from storage.schema import Standing

Export = Callable[[Callable[[int], bool]], Iterable[str]]  # lines of CSV, of the readings chosen by number

MOST_ATTACHED = 100_000  # rows
READINGS = "readings.csv"


@dataclass(frozen=True)
class Attachment:
    content: bytes  # a ZIP file
    names: list[str]

    @property
    def url(self) -> str:
        return f"data:application/zip;base64,{base64.b64encode(self.content).decode()}"

    @property
    def digest(self) -> str:
        return hashlib.sha256(self.content).hexdigest()


@dataclass(frozen=True)
class Recipe:
    asset: str  # its path, as a shell takes it
    commands: list[str]
    is_exact: bool  # they make the same updates from the same random numbers


def attachment(connection: Connection, closing: Closing, export: Export) -> Attachment | None:
    """The asset's files and the readings behind the result, as far as the database has them."""
    kept = closing.provenance["files"] if closing.provenance else []
    texts = {
        f"asset/{file['name']}": file["text"] for file in kept if not file["withheld"] and _is_inside(file)
    }
    n_rows = sum(overview.count_by_standing(connection, closing.asset).values())
    if closing.shared.get("n_readings") and n_rows <= MOST_ATTACHED:
        texts[READINGS] = "".join(f"{line}\n" for line in export(_behind(connection, closing).__contains__))
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, text in texts.items():  # undated, so that the same content has the same digest
            entry = zipfile.ZipInfo(name)
            entry.external_attr = 0o644 << 16
            archive.writestr(entry, text.encode(errors="backslashreplace"), zipfile.ZIP_DEFLATED)
    return Attachment(buffer.getvalue(), list(texts)) if texts else None


def _is_inside(file: Mapping[str, Any]) -> bool:
    """Whether it lies in the asset's folder. Any other would be unpacked over somebody's files."""
    return not (file["name"].startswith(("/", "../")) or ":" in file["name"])


def recipe(connection: Connection, closing: Closing) -> Recipe:
    kept = closing.provenance or {}
    path = f"asset/{kept['files'][0]['name']}" if kept else "asset"
    given = [path, *[READINGS] * bool(closing.shared["n_readings"])]
    given += ["--seed", str(closing.description.get("seed", 1))]
    method = ["--method", kept["other_method"]] if kept.get("other_method") else []
    stage = _stage_set(connection, closing)
    is_known = bool(kept) and not closing.is_amended

    if is_known and not stage and _was_replayed(connection, closing):
        commands, is_alike = [["replay", *given, *method]], True
    elif closing.description.get("follows_clock"):
        moments = dict.fromkeys(_days(result, closing) for result in closing.results)
        commands, is_alike = [["what-if", *given, *stage, "--at", f"days={days}"] for days in moments], False
    elif stage:
        commands, is_alike = [["what-if", *given, *stage]], False
    else:
        commands, is_alike = [["estimate", *given, *method]], is_known and _was_cold(connection, closing)
    is_exact = is_alike and periods.used_as_they_came(connection, closing.asset, closing.last_ordinal)
    return Recipe(shell_command([path]), [shell_command(["relwatch", *each]) for each in commands], is_exact)


def _was_cold(connection: Connection, closing: Closing) -> bool:
    """A refit for late readings is cold too, but carries the random numbers on."""
    is_seeded = closing.revision in (1, last_cold_start(connection, closing.asset))
    return is_seeded and closing.shared["start"] == "cold"


def _stage_set(connection: Connection, closing: Closing) -> list[str]:
    """The option for a stage that the readings would not lead to."""
    stages, stage = closing.description.get("stages", []), closing.shared["stage"]
    named = periods.stages_named(connection, closing.asset, closing.last_ordinal)
    reached = next((each for each in reversed(stages) if each in named), next(iter(stages), stage))
    return [] if stage == reached else ["--stage", stage]


def _was_replayed(connection: Connection, closing: Closing) -> bool:
    """Whether there was one update for each time of the readings, in order and of one model."""
    has_gaps = closing.last_ordinal + 1 != closing.shared["n_readings"]  # where readings were amended
    if has_gaps or closing.revision != closing.n_steps or (closing.provenance or {}).get("since") != 1:
        return False
    n_times, began = periods.first_updates(connection, closing.asset, closing.revision)
    # A replay's clock is its readings'. A daemon would have taken at once all that waited.
    if closing.description.get("follows_clock"):
        [last] = readings.used(connection, closing.asset, closing.last_ordinal, closing.last_ordinal + 1)
        if closing.revision == 1 or last["received"] > began:
            return False
    return n_times in (0, closing.revision) and bool(
        results.of_revision(connection, closing.asset, 1)[0]["n_readings"]
    )


def _days(result: Mapping[str, Any], closing: Closing) -> str:
    """What sets the clock back to the result's."""
    days = result["at"].get("days")
    return f"{closing.computed:%Y-%m-%dT%H:%M:%SZ}" if days is None else repr(days)


def _behind(connection: Connection, closing: Closing) -> set[int]:
    """The numbers of the result's readings, and of the samples that its windows and joins were made from."""
    _, inputs = assets.declaration(connection, closing.asset)
    numbers, samples = set(), []
    ends: dict[str, datetime] = {}  # of each sensor's last window
    for row in readings.listing(connection, closing.asset):
        if row["standing"] == Standing.SAMPLE:
            samples.append((row["id"], row["sensor"], row["time"]))
        elif row["standing"] == Standing.USED and row["ordinal"] <= closing.last_ordinal:
            numbers.add(row["id"])
            if row["n_samples"] and (window := inputs.get(row["sensor"], {}).get("window")):
                end = row["time"] + timedelta(seconds=window / 2)
                ends[row["sensor"]] = max(end, ends.get(row["sensor"], end))
    sensors = closing.description.get("sensors", {})
    return numbers | {
        number
        for number, name, time in samples
        if name not in sensors or (name in ends and time < ends[name])
    }
