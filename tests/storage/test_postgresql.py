import pytest

from storage.database import Database
from storage.errors import StorageError
from storage.queries import assets


@pytest.mark.parametrize("end", ["stop", "kill"])
def test_it_carries_on_after_the_server_restarts(postgres, postgres_url, end):
    with Database(postgres_url) as database:
        with database.writing() as connection:
            assets.lock(connection, "mast")
        getattr(postgres, end)()
        with pytest.raises(StorageError) as caught, database.reading():
            pass
        assert postgres.password not in str(caught.value)
        postgres.start()
        with database.reading() as connection:
            assert assets.names(connection) == ["mast"]
