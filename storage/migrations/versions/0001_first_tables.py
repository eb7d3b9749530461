"""The first tables."""

import secrets
from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def _create(table: str, required: dict[str, Any], optional: dict[str, Any]) -> None:
    """A table of numbered rows that each belong to an asset."""
    op.create_table(
        table,
        sa.Column("id", sa.BigInteger().with_variant(sa.Integer, "sqlite"), primary_key=True),
        sa.Column("asset", sa.Text, nullable=False),
        *(sa.Column(name, kind, nullable=False) for name, kind in required.items()),
        *(sa.Column(name, kind) for name, kind in optional.items()),
    )


def upgrade() -> None:
    properties = op.create_table(
        "properties",
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("value", sa.Text, nullable=False),
    )
    op.bulk_insert(properties, [{"name": "token", "value": secrets.token_hex(7)}])
    op.create_table(
        "assets",
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("revision", sa.BigInteger, nullable=False),
        *(
            sa.Column(name, sa.BigInteger, nullable=False)
            for name in ("n_used", "n_counted", "amendments", "amendments_used")
        ),
        sa.Column("path", sa.Text),
        sa.Column("inputs", sa.JSON),
        sa.Column("configuration", sa.Text),
        sa.Column("failure", sa.Text),
        sa.Column("description", sa.JSON),
        sa.Column("refused_edit", sa.Text),
    )
    op.create_table(
        "daemons",
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("expires", sa.DateTime, nullable=False),
        sa.Column("details", sa.JSON, nullable=False),
    )
    op.create_table(
        "leases",
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("holder", sa.Text),
        sa.Column("token", sa.BigInteger, nullable=False),
    )
    op.create_table(
        "states",
        sa.Column("asset", sa.Text, primary_key=True),
        sa.Column("state", sa.LargeBinary, nullable=False),
    )
    _create(
        "readings",
        required={
            "sensor": sa.Text,
            "value": sa.Double,
            "relation": sa.Text,
            "standing": sa.Text,
            "conditions": sa.JSON,
            "metadata": sa.JSON,
            "source": sa.Text,
            "received": sa.DateTime,
        },
        optional={
            "identity": sa.LargeBinary,
            "time": sa.DateTime,
            "unit": sa.Text,
            "given_id": sa.Text,
            "stage": sa.Text,
            "ordinal": sa.BigInteger,
            "surprise": sa.Double,
            **dict.fromkeys(("expected_low", "expected", "expected_high"), sa.Double),
            "raw": sa.Double,
            "raw_unit": sa.Text,
            "first_unit": sa.Text,
            "n_samples": sa.Integer,
            "joined": sa.JSON,
            "note": sa.Text,
            "retraction": sa.BigInteger,
        },
    )
    _create(
        "retractions",
        required={"sensor": sa.Text, "reason": sa.Text, "created": sa.DateTime},
        optional={
            "reading": sa.BigInteger,
            "since": sa.DateTime,
            "until": sa.DateTime,
            "undone": sa.DateTime,
        },
    )
    op.create_table(
        "loose_ends",
        *(sa.Column(name, sa.Text, primary_key=True) for name in ("asset", "sensor")),
        *(sa.Column(name, sa.DateTime, nullable=False) for name in ("since", "until", "due")),
    )
    _create(
        "rejections",
        required={
            "kind": sa.Text,
            "reason": sa.Text,
            "payload": sa.LargeBinary,
            "source": sa.Text,
            "received": sa.DateTime,
        },
        optional={"identity": sa.LargeBinary},
    )
    _create("files", required={"paths": sa.JSON, "contents": sa.JSON}, optional={})
    _create(
        "results",
        required={
            "revision": sa.BigInteger,
            "limit_state": sa.Text,
            "status": sa.Text,
            "created": sa.DateTime,
            "document": sa.JSON,
        },
        optional={"time": sa.DateTime, "stage": sa.Text}
        | dict.fromkeys(("pf", "beta", "pf_low", "pf_high"), sa.Double),
    )
    _create(
        "alerts",
        required={"name": sa.Text, "state": sa.Text, "created": sa.DateTime, "document": sa.JSON},
        optional={},
    )
    _create(
        "outbox",
        required={
            "destination": sa.Text,
            "topic": sa.Text,
            "payload": sa.Text,
            "retain": sa.Boolean,
            "created": sa.DateTime,
        },
        optional={"slot": sa.Text, "not_before": sa.DateTime},
    )
    op.create_table(
        "open_alerts",
        *(sa.Column(name, sa.Text, primary_key=True) for name in ("asset", "name")),
        sa.Column("state", sa.Text, nullable=False),
        sa.Column("since", sa.DateTime, nullable=False),
        *(sa.Column(name, sa.JSON, nullable=False) for name in ("document", "told")),
        sa.Column("told_at", sa.DateTime),
    )
    _create(
        "silences",
        required={"reason": sa.Text, "created": sa.DateTime, "until": sa.DateTime},
        optional={"name": sa.Text},
    )
    op.create_table(
        "stages",
        sa.Column("asset", sa.Text, primary_key=True),
        sa.Column("names", sa.JSON, nullable=False),
        sa.Column("set_to", sa.Text),
        *(
            sa.Column(name, sa.BigInteger, nullable=False)
            for name in ("set_after", "times_set", "times_used")
        ),
    )
    _create(
        "runs",
        required={
            "model": sa.Text,
            "identity": sa.LargeBinary,
            "function": sa.Text,
            "inputs": sa.Text,
            "seconds": sa.Double,
            "created": sa.DateTime,
        },
        optional={"stage": sa.Text, "outputs": sa.Text, "fault": sa.Text, "printed": sa.Text},
    )
    op.create_index("runs_by_identity", "runs", ["asset", "model", "identity"], unique=True)
    op.create_index("readings_by_identity", "readings", ["asset", "identity"], unique=True)
    op.create_index("readings_by_standing", "readings", ["asset", "standing", "ordinal"])
    op.create_index("readings_by_time", "readings", ["asset", "sensor", "time"])
    op.create_index("rejections_by_identity", "rejections", ["asset", "identity"], unique=True)
    op.create_index("files_by_asset", "files", ["asset"])
    op.create_index("results_by_revision", "results", ["asset", "revision", "limit_state"], unique=True)
    plotted = ["time", "created", "beta", "pf", "pf_low", "pf_high", "status", "stage"]
    op.create_index("results_by_limit_state", "results", ["asset", "limit_state", "id", *plotted])
    op.create_index("outbox_by_destination", "outbox", ["destination", "id"])
    op.create_index("alerts_by_name", "alerts", ["asset", "name", "id"])
