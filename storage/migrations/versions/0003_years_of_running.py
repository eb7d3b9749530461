"""Packed results, the journal of updates, sketches for plots, and what a daemon notes of each asset."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.drop_index("results_by_limit_state", "results")
    if op.get_bind().dialect.name == "postgresql":  # SQLite takes bytes in any column
        as_bytes = "convert_to(document::text, 'UTF8')"
        op.alter_column("results", "document", type_=sa.LargeBinary, postgresql_using=as_bytes)
    op.create_table(
        "journal",
        sa.Column("asset", sa.Text, primary_key=True),
        sa.Column("revision", sa.BigInteger, primary_key=True),
        *(sa.Column(name, sa.BigInteger, nullable=False) for name in ("start", "stop")),
        sa.Column("now", sa.DateTime, nullable=False),
        sa.Column("stage", sa.Text),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "sketches",
        *(sa.Column(name, sa.Text, primary_key=True) for name in ("asset", "kind")),
        *(sa.Column(name, sa.BigInteger, primary_key=True) for name in ("width", "start")),
        sa.Column("series", sa.Text, primary_key=True),
        sa.Column("n_rows", sa.BigInteger, nullable=False),
        sa.Column("picks", sa.JSON, nullable=False),
        sqlite_with_rowid=False,
    )
    op.add_column("assets", sa.Column("near_threshold", sa.Boolean))
    op.add_column("assets", sa.Column("removed", sa.DateTime))
