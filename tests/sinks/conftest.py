import pytest

from tests.storm.services import postgres  # noqa: F401


@pytest.fixture(params=["sqlite", "postgres"])
def url(request, tmp_path):
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path}/scores.db"
    return request.getfixturevalue("postgres").new_database()
