"""An asset's rows, from a cursor on. The cursor is a row's id, so rows added meanwhile shift nothing."""

from dataclasses import dataclass

from sqlalchemy import Connection, RowMapping, Table, select

from storage.queries.action_log import ALL_ASSETS
from storage.schema import actions, readings, results

_HEAVIEST = 8 * 2**20  # bytes of rejected payloads, after which a page ends early


@dataclass(frozen=True)
class PageRequest:
    limit: int
    cursor: int | None = None  # the last row of the page before
    newest_first: bool = False


def page(
    connection: Connection, table: Table, asset: str, span: PageRequest
) -> tuple[list[RowMapping], bool]:
    """The rows, and whether there are more."""
    if table is results:  # its index by revision has an asset's rows in order
        query, order = select(table).where(table.c.asset == asset), [table.c.revision, table.c.id]
        revision = connection.scalar(
            select(table.c.revision).where(table.c.id == span.cursor, table.c.asset == asset)
        )
        if revision is not None:
            query = query.where(order[0] <= revision if span.newest_first else order[0] >= revision)
    elif table is actions:
        query, order = select(table).where(table.c.asset.in_([asset, ALL_ASSETS])), [table.c.id]
    else:  # spelt so that the planner walks the primary key, and does not sort the whole history
        query, order = select(table).where(table.c.asset.concat("") == asset), [table.c.id]
    if span.cursor is not None:
        query = query.where(table.c.id < span.cursor if span.newest_first else table.c.id > span.cursor)
    query = query.order_by(*(column.desc() if span.newest_first else column for column in order))
    rows: list[RowMapping] = []
    weight = 0
    with connection.execute(query.limit(span.limit + 1).execution_options(yield_per=20)) as found:
        for row in found.mappings():
            if len(rows) == span.limit or weight > _HEAVIEST:
                return rows, True
            rows.append(row)
            weight += len(row.get("payload", b""))
    return rows, False


def raw_values_before(connection: Connection, asset: str, sensor: str, row: int, most: int) -> list[float]:
    """What the sensor last measured before that row arrived, in order of arrival."""
    query = select(readings.c.raw).where(
        readings.c.id < row,
        readings.c.asset.concat("") == asset,
        readings.c.sensor == sensor,
        readings.c.relation == "=",
        readings.c.raw.is_not(None),
    )
    return list(connection.scalars(query.order_by(readings.c.id.desc()).limit(most)))[::-1]
