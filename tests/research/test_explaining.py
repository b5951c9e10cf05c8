import pandas as pd
import pytest

import indexsmith
from indexsmith.errors import IndexsmithError
from indexsmith.research.identity import Identity
from tests.desk import command, day, new_home, produce
from tests.equities import rows
from tests.research.markets import SETTINGS, five_stocks

CAPPED = """
[index.capped]
kind = "rules"
parent = "us-1250"
screens = ["id != c"]
max_weight = 0.6
"""


@pytest.fixture(scope="module")
def renamed(tmp_path_factory):
    """a becomes z on 2024-09-16, with no reference row of its own, and gains 10% on 09-17. c is removed at 4."""
    tables = five_stocks()
    prices, new = tables["equity_prices"], lambda rows: (rows["id"] == "a") & (rows["date"] >= "2024-09-16")
    prices = prices.assign(close=prices["close"].mask(new(prices) & (prices["date"] >= "2024-09-17"), 12.1))
    change = rows("date id type other_id", ("2024-09-16", "a", "id_change", "z"))
    tables |= {
        "equity_prices": prices.assign(id=prices["id"].mask(new(prices), "z")),
        "corporate_actions": pd.concat([tables["corporate_actions"], change]),
        "equities": tables["equities"].assign(ticker=tables["equities"]["id"].str.upper() + "CO"),
    }
    home = new_home(tmp_path_factory.mktemp("renamed"), tables, SETTINGS + CAPPED)
    produce(home, "capped", to="2024-10-03")
    command(home, "remove", "us-1250", "c", "--date", "2024-10-04", "--price", "4", "--reason", "sanctions")
    assert produce(home, "capped", to="2024-10-07") == {}
    return indexsmith.open(home.root)


def told(home, index, *asked):
    table = home.explain(index, *asked)
    return {row[0]: tuple(row[1:]) for row in table[table["index"] == index].drop(columns="index").to_numpy()}


@pytest.mark.parametrize("security", ["a", "z"])
def test_either_id_tells_the_whole_story(renamed, security):
    story = told(renamed, "us-1250", security)
    assert story["weight at the cutoff"] == ("0.5", "", "selected")
    assert story["id_change"] == ("2024-09-16", "to z", "")
    assert story["weight on 2024-10-07"] == (f"{605 / 905:.6g}", "", "in")
    assert told(renamed, "us-1250", security, "2024-09-03")["weight on 2024-09-03"] == ("0.5", "", "in")


def test_a_removal_gives_its_price_and_an_event_its_terms(renamed):
    assert told(renamed, "us-1250", "c")["removal"] == ("2024-10-04", "sanctions", "at 4")
    assert told(renamed, "us-1250", "b")["split"] == ("2024-10-01", "", "ratio 2")


def test_an_index_of_rules_gives_its_screens_and_the_cap_that_binds(renamed):
    assert told(renamed, "capped", "c")["id"] == ("c", "other than c", "FAIL")
    assert told(renamed, "capped", "z")["limit: security a"] == ("0.6", "at most 0.6", "binds")


def test_a_ticker_leads_to_its_id(renamed):
    with pytest.raises(IndexsmithError, match="'BCO' is the ticker of b"):
        renamed.explain("us-1250", "BCO")


def test_a_new_id_keeps_its_sector_in_attribution(renamed):
    table = renamed.attribution("us-1250", "2024-09-13", "2024-09-17")
    assert table["total"].to_dict() == pytest.approx({"Tech": 55 / 1050, "Energy": 0})


@pytest.mark.parametrize(
    ("security", "asked_on", "expected"),
    [("a", "01", "abbc"), ("b", "01", "baaa"), ("a", "15", "baaa"), ("b", "25", "abbc"), ("c", "01", "abbc")],
)
def test_an_identity_goes_through_swaps_and_chains(security, asked_on, expected):
    changes = [("2024-01-10", "a", "b"), ("2024-01-10", "b", "a"), ("2024-01-20", "b", "c")]
    events = rows("date id other_id", *changes).assign(type="id_change")
    identity = Identity.of(security, day(f"2024-01-{asked_on}"), events)
    assert "".join(identity.on(day(f"2024-01-{each}")) for each in ("09", "10", "19", "20")) == expected
