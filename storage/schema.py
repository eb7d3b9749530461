"""The tables as they are now. A change here needs a migration: see `storage.migrations`."""

import json
import math
import re
import zlib
from datetime import UTC, datetime
from enum import StrEnum

from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    Column,
    DateTime,
    Dialect,
    Double,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    TypeDecorator,
)

from storage.errors import StorageError
from storage.packing import packed, unpacked

REVISION = "0003"  # of the newest migration


class Time(TypeDecorator[datetime]):
    """Stored as UTC without a zone, which every database can do, and read back with one."""

    impl = DateTime
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and value.astimezone(UTC).replace(tzinfo=None)

    def process_result_value(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and value.replace(tzinfo=UTC)


class AnyText(TypeDecorator[str]):
    """Text from outside. What a database would refuse (NUL, a lone surrogate) is stored as its escape."""

    impl = Text
    cache_ok = True

    def process_bind_param(self, value: str | None, dialect: Dialect) -> str | None:
        return value and storable_text(value)


def storable_text(text: str) -> str:
    return text.encode(errors="backslashreplace").decode().replace("\0", "\\x00")


class ComputedNumber(TypeDecorator[float]):
    """A computed number. NaN is stored as NULL: SQLite does so anyway, and PostgreSQL would sort it last."""

    impl = Double
    cache_ok = True

    def process_bind_param(self, value: float | None, dialect: Dialect) -> float | None:
        return None if value is None or math.isnan(value) else value


_NOT_FINITE = {"NaN": "null", "Infinity": "1e999"}
_STRING_OR_NOT_FINITE = re.compile(r'"(?:[^"\\]|\\.)*"|NaN|Infinity')


def json_text(document: object) -> str:
    """Strict, as PostgreSQL demands. An infinity is read back as one, and NaN as `None`."""
    text = json.dumps(document, separators=(",", ":"))
    if "NaN" not in text and "Infinity" not in text:
        return text
    return _STRING_OR_NOT_FINITE.sub(lambda match: _NOT_FINITE.get(match[0], match[0]), text)


class PackedJSON(TypeDecorator[object]):
    impl = LargeBinary
    cache_ok = True

    def process_bind_param(self, value: object, dialect: Dialect) -> bytes:
        return packed(json_text(value))

    def process_result_value(self, value: bytes | str | None, dialect: Dialect) -> object:
        try:
            return value and json.loads(unpacked(value))
        except (zlib.error, ValueError) as error:
            raise StorageError(f"a stored result is damaged, so restore a backup: {error}") from error


class Standing(StrEnum):
    """What part a row of `readings` plays."""

    WAITING = "waiting"  # for an update
    USED = "used"
    SAMPLE = "sample"  # of a window or a channel: it counts through other rows
    HELD = "held"  # until a channel brings a condition that it lacks
    REPEAT = "repeat"  # it lacks a channel's condition, and also came with it
    RETRACTED = "retracted"
    EXCLUDED = "excluded"  # by an edit of the asset file, such as a narrower valid range


COUNTING = (Standing.WAITING, Standing.USED)


def _id() -> Column[int]:
    # SQLite numbers rows by itself only where the key is spelt INTEGER.
    return Column("id", BigInteger().with_variant(Integer, "sqlite"), primary_key=True)


metadata = MetaData()

# Facts about the database itself.
properties = Table(
    "properties",
    metadata,
    Column("name", Text, primary_key=True),
    Column("value", Text, nullable=False),
)

assets = Table(
    "assets",
    metadata,
    Column("name", AnyText, primary_key=True),
    Column("revision", BigInteger, nullable=False),  # how many updates are stored
    Column("n_used", BigInteger, nullable=False),  # how many ordinals they have given to readings
    Column("n_counted", BigInteger, nullable=False),  # readings in the latest update's result
    Column("amendments", BigInteger, nullable=False),  # times that readings which count were changed
    Column("amendments_used", BigInteger, nullable=False),  # `amendments` as the latest update found it
    Column("path", AnyText),  # of the asset file
    Column("inputs", JSON),  # by sensor and channel: the settings that its stored rows follow
    Column("configuration", Text),  # a digest of the asset file and model behind the latest update
    Column("failure", AnyText),  # why the latest attempt at an update failed, if it did
    Column("description", JSON),  # of the asset file behind the latest update
    Column("refused_edit", AnyText),  # why the daemon keeps to an earlier version of the asset's files
    Column("near_threshold", Boolean),  # whether the latest update came close to firing an alert
    Column("removed", Time),  # when its folder was taken from the daemon, unless one has run it since
)

# The daemons that share a PostgreSQL database, and which of them does what: see `storage.queries.leases`.
daemons = Table(
    "daemons",
    metadata,
    Column("name", Text, primary_key=True),
    Column("expires", Time, nullable=False),
    Column("details", JSON, nullable=False),
)

leases = Table(
    "leases",
    metadata,
    Column("name", AnyText, primary_key=True),
    Column("holder", Text),
    Column("token", BigInteger, nullable=False),
)

# The fitted state, as it was last written whole: a cache, which can be rebuilt from the readings.
states = Table(
    "states",
    metadata,
    Column("asset", AnyText, primary_key=True),
    Column("state", LargeBinary, nullable=False),
)

# The updates since then: see `storage.queries.states`.
journal = Table(
    "journal",
    metadata,
    Column("asset", AnyText, primary_key=True),
    Column("revision", BigInteger, primary_key=True),
    Column("start", BigInteger, nullable=False),
    Column("stop", BigInteger, nullable=False),
    Column("now", Time, nullable=False),
    Column("stage", Text),
    sqlite_with_rowid=False,
)

readings = Table(
    "readings",
    metadata,
    _id(),
    Column("asset", AnyText, nullable=False),
    Column("identity", LargeBinary),  # NULL where a repeat cannot be recognised
    Column("sensor", Text, nullable=False),
    Column("value", Double, nullable=False),
    Column("unit", AnyText),  # of `value`
    Column("raw", Double),  # the value as it came
    Column("raw_unit", AnyText),  # the one that it named
    Column("first_unit", AnyText),  # the sensor's when the reading came, in case the asset file changes it
    Column("n_samples", Integer),  # only in the reading that relwatch makes of a window
    Column("time", Time),
    Column("given_id", Text),
    Column("stage", Text),
    Column("relation", Text, nullable=False),
    Column("conditions", JSON, nullable=False),
    Column("joined", JSON(none_as_null=True)),  # further conditions, from channels
    Column("metadata", JSON, nullable=False),
    Column("source", AnyText, nullable=False),  # the topic, or the file and line
    Column("received", Time, nullable=False),
    Column("standing", Text, nullable=False),
    Column("note", AnyText),  # why it is held or excluded, or that it is set aside
    Column("retraction", BigInteger),  # the one that withdrew it
    Column("ordinal", BigInteger),  # its place among the readings used; NULL unless it is one of them
    Column("surprise", ComputedNumber),
    Column("expected_low", ComputedNumber),  # the 95 % band in which the readings before it put this one
    Column("expected", ComputedNumber),
    Column("expected_high", ComputedNumber),
    Index("readings_by_identity", "asset", "identity", unique=True),
    Index("readings_by_standing", "asset", "standing", "ordinal"),
    Index("readings_by_time", "asset", "sensor", "time"),
)

# Of one reading, or else of a sensor over a period, which includes its ends and may be open at either.
retractions = Table(
    "retractions",
    metadata,
    _id(),
    Column("asset", AnyText, nullable=False),
    Column("sensor", Text, nullable=False),
    Column("reading", BigInteger),
    Column("since", Time),
    Column("until", Time),
    Column("reason", AnyText, nullable=False),
    Column("created", Time, nullable=False),
    Column("undone", Time),
)

# Stretches of time whose windows and joins are to be made, or made again, once they are due.
pending_spans = Table(
    "loose_ends",  # as released
    metadata,
    Column("asset", AnyText, primary_key=True),
    Column("sensor", Text, primary_key=True),
    Column("since", Time, nullable=False),
    Column("until", Time, nullable=False),
    Column("due", Time, nullable=False),
)

rejections = Table(
    "rejections",
    metadata,
    _id(),
    Column("asset", AnyText, nullable=False),
    Column("identity", LargeBinary),  # a digest, where the same rejection can be expected again
    Column("kind", Text, nullable=False),  # "invalid" or "conflict"
    Column("reason", AnyText, nullable=False),
    Column("payload", LargeBinary, nullable=False),
    Column("source", AnyText, nullable=False),
    Column("received", Time, nullable=False),
    Index("rejections_by_identity", "asset", "identity", unique=True),
)

# Imported files that had rows with neither time nor id, so that those rows can be recognised again.
files = Table(
    "files",
    metadata,
    _id(),
    Column("asset", AnyText, nullable=False),
    Column("paths", JSON, nullable=False),
    Column("contents", JSON, nullable=False),
    Index("files_by_asset", "asset"),
)

# `document` is the whole result. The columns beside it repeat what queries and plots select on.
results = Table(
    "results",
    metadata,
    _id(),
    Column("asset", AnyText, nullable=False),
    Column("revision", BigInteger, nullable=False),
    Column("limit_state", Text, nullable=False),
    Column("time", Time),
    Column("pf", ComputedNumber),
    Column("beta", ComputedNumber),
    Column("pf_low", ComputedNumber),  # the ends of `interval`
    Column("pf_high", ComputedNumber),
    Column("stage", Text),
    Column("status", Text, nullable=False),
    Column("created", Time, nullable=False),
    Column("document", PackedJSON, nullable=False),
    Index("results_by_revision", "asset", "revision", "limit_state", unique=True),
)

# A cache for the plots: see `storage.queries.sketches`.
sketches = Table(
    "sketches",
    metadata,
    Column("asset", AnyText, primary_key=True),
    Column("kind", Text, primary_key=True),
    Column("width", BigInteger, primary_key=True),
    Column("start", BigInteger, primary_key=True),
    Column("series", Text, primary_key=True),
    Column("n_rows", BigInteger, nullable=False),
    Column("picks", JSON, nullable=False),
    sqlite_with_rowid=False,
)

# One row for each change of an alert's state.
alerts = Table(
    "alerts",
    metadata,
    _id(),
    Column("asset", AnyText, nullable=False),
    Column("name", Text, nullable=False),
    Column("state", Text, nullable=False),
    Column("created", Time, nullable=False),
    Column("document", JSON, nullable=False),
    Index("alerts_by_name", "asset", "name", "id"),
)

# Alerts that are pending or firing, or whose resolution has still to be announced.
open_alerts = Table(
    "open_alerts",
    metadata,
    Column("asset", AnyText, primary_key=True),
    Column("name", Text, primary_key=True),
    Column("state", Text, nullable=False),
    Column("since", Time, nullable=False),
    Column("document", JSON, nullable=False),
    Column("told", JSON, nullable=False),  # the destinations whose last notice said that it fires
    Column("told_at", Time),
    Column("acknowledged", JSON(none_as_null=True)),  # `who`, `time` and `note`, while it fires
)

silences = Table(
    "silences",
    metadata,
    _id(),
    Column("asset", AnyText, nullable=False),
    Column("name", AnyText),  # NULL for all of the asset's alerts
    Column("reason", AnyText, nullable=False),
    Column("created", Time, nullable=False),
    Column("until", Time, nullable=False),
)

# An asset's construction stages, and the one that a user last set.
stages = Table(
    "stages",
    metadata,
    Column("asset", AnyText, primary_key=True),
    Column("names", JSON, nullable=False),  # as the asset file last listed them
    Column("set_to", Text),
    Column("set_after", BigInteger, nullable=False),  # only readings with a higher id move the stage on
    Column("times_set", BigInteger, nullable=False),
    Column("times_used", BigInteger, nullable=False),  # `times_set` as the latest update found it
)

# Runs of slow models, and failed runs. Inputs and outputs are JSON as text, since they may hold NaN.
runs = Table(
    "runs",
    metadata,
    _id(),
    Column("asset", AnyText, nullable=False),
    Column("model", Text, nullable=False),  # a digest of the function, its files and its constants
    Column("identity", LargeBinary, nullable=False),  # a digest of the stage and the exact inputs
    Column("function", Text, nullable=False),
    Column("stage", Text),
    Column("inputs", Text, nullable=False),
    Column("outputs", Text),  # NULL if it never returned
    Column("fault", AnyText),
    Column("printed", AnyText),  # the end of a failed run's standard output and error
    Column("seconds", Double, nullable=False),
    Column("created", Time, nullable=False),
    Index("runs_by_identity", "asset", "model", "identity", unique=True),
)

# Messages that their destination has not yet confirmed.
outbox = Table(
    "outbox",
    metadata,
    _id(),
    Column("asset", AnyText, nullable=False),
    Column("destination", Text, nullable=False),
    Column("topic", Text, nullable=False),
    Column("payload", Text, nullable=False),
    Column("retain", Boolean, nullable=False),
    Column("slot", Text),  # a later message in the same slot replaces this one
    Column("created", Time, nullable=False),
    Column("not_before", Time),  # it waits for a later one that may replace it
    Index("outbox_by_destination", "destination", "id"),
)

# Who may use the pages and the API. One that is revoked stays on record.
tokens = Table(
    "tokens",
    metadata,
    _id(),
    Column("name", AnyText, nullable=False),
    Column("role", Text, nullable=False),
    Column("digest", Text, nullable=False),  # the token itself is kept nowhere
    Column("created", Time, nullable=False),
    Column("revoked", Time),
    Index("tokens_by_digest", "digest", unique=True),
)

# The log of who did what. Its rows are never changed or deleted.
actions = Table(
    "actions",
    metadata,
    _id(),
    Column("asset", AnyText, nullable=False),  # empty for what bears on all
    Column("time", Time, nullable=False),
    Column("who", AnyText, nullable=False),
    Column("via", Text, nullable=False),
    Column("action", Text, nullable=False),
    Column("what", AnyText, nullable=False),
    Column("why", AnyText, nullable=False),
    Column("details", JSON, nullable=False),
    Index("actions_by_asset", "asset", "id"),
)
