"""Ten weekdays, of which the London Stock Exchange was closed on the sixth."""

import numpy as np
import pandas as pd
import pytest

from indexsmith.market.view import Market
from indexsmith.methodologies.trading import average_volume

DAYS = pd.bdate_range("2024-08-19", "2024-08-30", unit="us")
USUAL = {"a": "xxxxx.xxxx", "b": "xxxxx.xxxx", "c": "xxxxx.xxxx"}


def volume_of(pattern, others=USUAL, **listing):
    """A letter a day: x for a volume of 90, 0 for none, ? for a close with no volume, and a dot for no row."""
    patterns = others | {"thin": pattern, "abroad": "x" * 10}
    rows = [(day, id_, mark) for id_, marks in patterns.items() for day, mark in zip(DAYS, marks, strict=True)]
    prices = pd.DataFrame(rows, columns=["date", "id", "mark"]).query("mark != '.'")
    prices = prices.assign(close=1.0, volume=prices["mark"].map({"x": 90, "0": 0}))
    equities = pd.DataFrame({"id": list(patterns), "date": DAYS[0], "exchange": "XLON", "listing_date": pd.NaT})
    equities.loc[equities["id"] == "abroad", "exchange"] = "XNYS"
    for column, value in listing.items():
        equities.loc[equities["id"] == "thin", column] = value
    market = Market.of({"equities": equities.astype({"date": "datetime64[us]"}), "equity_prices": prices})
    return average_volume(market, DAYS[-1], market.as_of("equities", DAYS[-1], pd.Index(["thin", "abroad"])), 90)[
        "thin"
    ]


@pytest.mark.parametrize(
    ("pattern", "expected"),
    [("xxxxx.xxxx", 90), ("x........x", 20), ("x0000.000x", 20), ("x????.???x", 90), ("?????.????", np.nan)],
)
def test_a_day_without_a_trade_counts_as_no_volume_but_a_holiday_or_an_unknown_volume_does_not(pattern, expected):
    assert volume_of(pattern) == pytest.approx(expected, nan_ok=True)


def test_days_before_a_listing_do_not_count():
    assert volume_of(".......x.x") == 20
    assert volume_of(".......x.x", listing_date=DAYS[6]) == 45
    assert volume_of(".......x.x", date=DAYS[9]) == 60


def test_a_day_missing_for_a_whole_exchange_counts_against_nobody():
    assert volume_of("x........x", dict.fromkeys("abc", "x.xxx.xxxx")) == 180 / 8


def test_a_close_that_a_vendor_repeats_on_a_holiday_does_not_open_the_market():
    assert volume_of("x........x", dict.fromkeys("abc", "xxxxx0xxxx")) == 20


@pytest.mark.parametrize("others", [{"a": "x.xxx.xxxx"}, dict.fromkeys("abc", "x........x")], ids=["few", "seldom"])
def test_the_calendar_says_when_a_quiet_exchange_was_open(others):
    assert volume_of("x........x", others) == 20
