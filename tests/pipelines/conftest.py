import pytest

from tests.desk import new_home
from tests.equities import market
from tests.pipelines.ticking import Daemon


@pytest.fixture
def tables():
    return market({"a": {"type": "reit"}, "b": {}}, "2024-11-15")


@pytest.fixture
def daemon(tmp_path):
    daemon = Daemon(new_home(tmp_path / "home", None, "[desk]\nsettle_seconds = 0\n"))
    yield daemon
    daemon.instance.dispose()
