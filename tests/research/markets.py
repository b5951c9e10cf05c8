"""A hand-made market for research, whose weights and returns can be worked out in the head."""

import pandas as pd

from tests.desk import day
from tests.equities import market, rows

SETTINGS = "[index.us-1250]\nsize = 3\nmonths = [2, 8]\nipo_months = []\n"


def repriced(tables, *moves):
    """The tables, in which each (day, id, close) stands from that day on."""
    prices = tables["equity_prices"].copy()
    for since, security, close in sorted(moves):
        prices.loc[(prices["id"] == security) & (prices["date"] >= day(since)), "close"] = close
    return tables | {"equity_prices": prices}


def five_stocks():
    """Worth 500, 300, 200, 150 and 50. a rises 10% on 09-10 and b splits on 10-01; d passes c on 2025-01-15."""
    shares = {"a": 50, "b": 30, "c": 20, "d": 15, "e": 5}
    sectors = {"a": "Tech", "b": "Tech", "c": "Energy", "d": "Energy", "e": "<i>Toys</i>"}
    tables = market({id_: {"shares": shares[id_], "sector": sectors[id_]} for id_ in shares}, "2025-03-07")
    moves = [("2024-09-10", "a", 11), ("2024-10-01", "b", 5), ("2025-01-15", "d", 14), ("2025-03-04", "d", 15)]
    fx = pd.DataFrame({"date": pd.bdate_range("2024-04-01", "2025-03-07"), "currency": "EUR", "usd_per_unit": 1.1})
    return repriced(tables, *moves) | {
        "corporate_actions": rows("date id type ratio", ("2024-10-01", "b", "split", 2)),
        "fx": fx.assign(usd_per_unit=fx["usd_per_unit"].mask(fx["date"] >= "2024-09-10", 1.05)),
    }
