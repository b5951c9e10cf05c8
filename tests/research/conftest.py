import shutil

import pytest

import indexsmith
from tests.desk import new_home, produce, small_market
from tests.research.markets import SETTINGS, five_stocks


@pytest.fixture(scope="session")
def published_home(tmp_path_factory):
    """The largest three of the five stocks, published to 2025-03-07. A test that changes it takes `home`."""
    home = new_home(tmp_path_factory.mktemp("published"), five_stocks(), SETTINGS)
    assert produce(home, "us-1250") == {}
    return home


@pytest.fixture
def home(published_home, tmp_path):
    return type(published_home).open(shutil.copytree(published_home.root, tmp_path / "home"))


@pytest.fixture(scope="session")
def opened(published_home):
    return indexsmith.open(published_home.root)


@pytest.fixture(scope="session")
def simulated(tmp_path_factory):
    """Half a year of optimised equity and bond indexes, with their parents, over every kind of event."""
    home = new_home(tmp_path_factory.mktemp("simulated"), small_market())
    assert produce(home, "us-quality-dividend", "global", "us-corp-ig-esg", since="2024-08-01", to="2025-03-14") == {}
    return indexsmith.open(home.root)
