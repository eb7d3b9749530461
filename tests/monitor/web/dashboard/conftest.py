import pytest
from fastapi.testclient import TestClient

from monitor.web.app import create_app
from monitor.web.context import Context


@pytest.fixture
def visitor(database, mast):
    return TestClient(create_app(Context(database, {"mast": mast}), None), base_url="http://127.0.0.1")
