"""New ids, relistings and suspensions, as reviews see them."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from indexsmith.calendars.reviews import Review
from indexsmith.controls import Controls, Suspension
from indexsmith.market.equities import indicated_dividends
from indexsmith.market.view import Market
from indexsmith.methodologies.base import Context
from indexsmith.methodologies.catalogue import BUILT_IN
from indexsmith.methodologies.supplied import Supplied
from tests.desk import day
from tests.equities import PLAIN, market, rows

AUGUST = Review("2024-08", "reconstitution", day("2024-08-23"), day("2024-08-28"), day("2024-08-30"))
CHANGED = day("2024-08-20")
_ = np.nan


def screened(index, tables, review=AUGUST, *decisions):
    definition = BUILT_IN.get(index, Supplied())
    return definition.screen(Context(index, review, Market.of(tables, Controls(decisions))))


def renamed(**new_row):
    """`old` splits on 19 August and is `new` from the 20th."""
    tables = market({"old": {"listing_date": day("2001-01-02")}, "other": {}}, "2024-08-30")
    prices = tables["equity_prices"]
    prices.loc[(prices["id"] == "old") & (prices["date"] >= CHANGED), "id"] = "new"
    if new_row:
        tables["equities"] = pd.concat([tables["equities"], pd.DataFrame([{"date": CHANGED, "id": "new"} | new_row])])
    events = (("2024-08-19", "old", "split", 2, None), ("2024-08-20", "old", "id_change", _, "new"))
    return tables | {"corporate_actions": rows("date id type ratio other_id", *events)}


def supplied(tables, dated, *ids, cutoff=None, decisions=()):
    holdings = rows("date index id shares", *((dated, "mine", each, 8) for each in ids))
    review = Review(dated, "reconstitution", day(cutoff or dated), day(dated), day(dated))
    return screened("mine", tables | {"holdings": holdings}, review, *decisions)


def suspension(on, **lifted):
    return Suspension(exchange="XNAS", day=date(2024, 8, on), reason="closed", **lifted)


@pytest.mark.parametrize("new_row", [{}, PLAIN | {"listing_date": CHANGED}])
def test_a_new_id_keeps_its_trading_record_its_shares_and_its_age(new_row):
    universe = screened("us-1250", renamed(**new_row))
    assert universe["reason"].to_dict() == {"new": "", "old": "listed must be true", "other": ""}
    facts = universe.loc["new", ["traded_days", "shares_outstanding", "listing_date"]]
    assert facts.tolist() == [90, 200e6, day("2001-01-02")]


def test_a_new_id_that_has_not_traded_has_the_old_close_and_dividend():
    tables = renamed(**PLAIN | {"currency": "JPY"})
    tables["equity_prices"] = tables["equity_prices"].query("date < '2024-08-19'")
    tables["fundamentals"] = rows("date id dividend", ("2024-05-01", "old", 3))
    assert screened("global", tables).loc["new", ["price", "currency"]].tolist() == [5, "USD"]
    assert indicated_dividends(Market.of(tables), AUGUST.cutoff, pd.Index(["new"])).tolist() == [1.5]


def test_a_change_after_the_cutoff_is_not_seen():
    review = Review("2024-08", "reconstitution", day("2024-08-19"), day("2024-08-28"), day("2024-08-30"))
    assert screened("us-1250", renamed(), review)["reason"].to_dict() == {"old": "", "other": ""}


def test_a_move_over_the_counter_under_a_new_id_is_an_exit():
    exits = BUILT_IN["us-1250"].exits(Market.of(renamed(**PLAIN | {"exchange": "PINX"})))
    assert exits[["id", "date"]].to_numpy().tolist() == [["new", day("2024-08-22")]]


def test_supplied_holdings_follow_a_change_of_id():
    assert supplied(renamed(), "2024-08-21", "old")["reason"].to_dict() == {"new": ""}
    assert supplied(renamed(), "2024-08-21", "old", "new")["reason"].to_dict() == {
        "new": "",
        "old": "listed must be true",
    }
    for_a_child = supplied(renamed(), "2024-08-21", "new", cutoff="2024-08-16")
    assert for_a_child["supplied_shares"].to_dict() == {"old": 4}


def test_a_supplied_name_has_its_last_close_however_old():
    tables = market({"halted": {}}, "2023-01-03", day("2023-01-03"))
    tables["corporate_actions"] = rows("date id type ratio", ("2023-06-01", "halted", "split", 2))
    assert supplied(tables, "2024-08-21", "halted")["close_usd"].tolist() == [5]


@pytest.mark.parametrize(
    ("listing_date", "last_close", "reason"),
    [
        ("2024-08-01", "2024-08-23", ""),
        ("2024-06-03", "2024-08-23", "listed must be true"),
        ("2024-08-26", "2024-08-23", "listed must be true"),
        ("2024-08-01", "2024-05-31", "float_cap_usd must be known"),  # its only close is of its earlier life
    ],
)
def test_only_a_later_listing_date_undoes_a_delisting(listing_date, last_close, reason):
    tables = market({"back": {"listing_date": day(listing_date)}}, last_close)
    tables["corporate_actions"] = rows("date id type", ("2024-06-03", "back", "delisting"))
    assert screened("global", tables)["reason"].tolist() == [reason]


@pytest.mark.parametrize("index", ["us-1250", "global"])
def test_a_suspended_exchange_is_screened_out_until_it_is_lifted(index):
    tables = market({"nasdaq": {"exchange": "XNAS"}, "nyse": {}}, "2024-08-23")
    assert screened(index, tables, AUGUST, suspension(1))["reason"].tolist() == ["open_to_quotation must be true", ""]
    assert screened(index, tables, AUGUST, suspension(1), suspension(23, lifted=True))["reason"].tolist() == ["", ""]


@pytest.mark.parametrize("definition", [BUILT_IN["us-1250"], Supplied()])
def test_a_suspension_says_who_leaves_and_when_unless_it_never_starts(definition):
    tables = market({"nasdaq": {"exchange": "XNAS"}, "nyse": {}}, "2024-04-02")
    standing, lifted = (Market.of(tables, Controls((suspension(16), suspension(on, lifted=True)))) for on in (19, 16))
    leavers = [[day("2024-08-20"), "nasdaq", "XNAS was closed to quotation"]]
    assert definition.exits(standing).to_numpy().tolist() == leavers
    assert definition.exits(lifted).empty


def test_supplied_holdings_keep_a_suspended_name_only_while_its_notice_runs():
    tables = market({"nasdaq": {"exchange": "XNAS"}}, "2024-08-15")
    reasons = [
        supplied(tables, f"2024-08-{on}", "nasdaq", decisions=[suspension(16)])["reason"].item() for on in (19, 20)
    ]
    assert reasons == ["", "open_to_quotation must be true"]
