"""Stored results and descriptions of earlier releases lack the newer fields."""

import shutil
from pathlib import Path

import pytest
from fastapi.testclient import TestClient

from monitor.web.app import create_app
from monitor.web.context import Context
from storage.database import Database
from storage.queries import assets

TOKEN = "a-token-that-is-long-enough"
RELEASED = sorted(Path(__file__).parents[3].glob("storage/releases/*/database.sqlite"))


@pytest.mark.slow
@pytest.mark.parametrize("released", RELEASED, ids=lambda path: path.parent.name)
def test_the_pages_of_a_released_database(released, tmp_path):
    with Database(shutil.copyfile(released, tmp_path / "old.db")) as database:
        visitor = TestClient(create_app(Context(database, {}), TOKEN), base_url="http://127.0.0.1")
        visitor.headers["Authorization"] = f"Bearer {TOKEN}"
        with database.reading() as connection:
            names = assets.names(connection)
        assert names
        for name in names:
            for path in ("/", f"/assets/{name}", f"/dashboard/charts/{name}?range=1d"):
                assert visitor.get(path).status_code == 200
