"""Named tokens, the log of who did what, and acknowledgements."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def _id() -> sa.Column[int]:
    return sa.Column("id", sa.BigInteger().with_variant(sa.Integer, "sqlite"), primary_key=True)


def upgrade() -> None:
    op.create_table(
        "tokens",
        _id(),
        *(sa.Column(name, sa.Text, nullable=False) for name in ("name", "role", "digest")),
        sa.Column("created", sa.DateTime, nullable=False),
        sa.Column("revoked", sa.DateTime),
    )
    op.create_index("tokens_by_digest", "tokens", ["digest"], unique=True)
    op.create_table(
        "actions",
        _id(),
        sa.Column("asset", sa.Text, nullable=False),
        sa.Column("time", sa.DateTime, nullable=False),
        *(sa.Column(name, sa.Text, nullable=False) for name in ("who", "via", "action", "what", "why")),
        sa.Column("details", sa.JSON, nullable=False),
    )
    op.create_index("actions_by_asset", "actions", ["asset", "id"])
    op.add_column("open_alerts", sa.Column("acknowledged", sa.JSON))
