import pandas as pd
import pytest

from tests.desk import copied, day, new_home
from tests.equities import market

SETTINGS = """
[index.global]
coverage = 1.0
[index.us-1250]
size = 3
"""


def four_stocks():
    """a, b and c are 50%, 30% and 20% of the 1250; a and b are REITs. All close at 10, but a at 11 from 09-10."""
    sizes = {"a": {"shares": 50, "type": "reit"}, "b": {"shares": 30, "type": "reit"}, "c": {"shares": 20}}
    found = market(sizes | {"small": {"shares": 1, "exchange": "XASE"}}, "2025-03-07")
    prices = found["equity_prices"]
    risen = (prices["id"] == "a") & (prices["date"] >= day("2024-09-10"))
    return found | {"equity_prices": prices.assign(close=pd.Series(10.0, prices.index).mask(risen, 11.0))}


@pytest.fixture
def tables():
    return four_stocks()


@pytest.fixture(scope="session")
def loaded(tmp_path_factory):
    return new_home(tmp_path_factory.mktemp("loaded"), four_stocks(), SETTINGS)


@pytest.fixture
def home(tmp_path, loaded):
    return copied(loaded, tmp_path / "home")


@pytest.fixture
def empty_home(tmp_path):
    return new_home(tmp_path / "empty", None, SETTINGS)
