"""Whether the migrations have built what `storage.schema` describes."""

from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from storage import schema


def differences_from_schema(connection):
    def compare_type(context, found, wanted, found_type, wanted_type):
        """SQLite keeps the bytes of packed results in the column that was declared for JSON."""
        is_excused = connection.dialect.name == "sqlite" and isinstance(wanted_type, schema.PackedJSON)
        return False if is_excused else None

    context = MigrationContext.configure(connection, opts={"compare_type": compare_type})
    return compare_metadata(context, schema.metadata)
