"""The work that a slow model last did for an asset."""

from sqlalchemy import Connection, select

from storage.schema import runs


def last_run(connection: Connection, asset: str) -> tuple[int, float]:
    """The id of a slow model's latest stored run, and the seconds that it took. Zeros if there is none."""
    query = select(runs.c.id, runs.c.seconds).where(runs.c.asset.concat("") == asset)
    row = connection.execute(query.order_by(runs.c.id.desc()).limit(1)).first()
    return (row.id, row.seconds) if row else (0, 0.0)
