"""Two small worlds, each a parent and a child that are live in mid-September 2024 and reviewed at its end."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tests.desk import day
from tests.equities import PLAIN

IDS = list("abcdef")
FIRST, LIVE, REVIEW = day("2024-08-15"), day("2024-09-16"), day("2024-09-30")
DAYS = pd.bdate_range(FIRST, "2024-10-04", unit="us").drop([day("2024-09-02")])
TO_COME = list(DAYS[DAYS > LIVE])


@dataclass(frozen=True)
class World:
    parent: str
    child: str
    calendar: str
    settings: str
    prices_table: str
    price: str
    tables: dict

    def prices(self, days):
        rows = self.tables[self.prices_table]
        return rows[rows["date"].isin(days)]

    def news(self, security, on, kind):
        """A row that changes who is in, or what they are worth."""
        row = {"date": [on], "id": [security]}
        choices = (
            [
                ("corporate_actions", {"type": "dividend", "amount": 0.5}),
                ("corporate_actions", {"type": "split", "ratio": 1.05}),
                ("corporate_actions", {"type": "delisting"}),
                ("shares", {"shares": 9e6, "free_float": 1}),
            ]
            if self.price == "close"
            else [
                ("ratings", {"sp": "B"}),
                ("ratings", {"sp": "AA"}),
                ("bond_events", {"type": "call", "price": 101}),
                ("bond_events", {"type": "default"}),
            ]
        )
        table, columns = choices[kind]
        return {table: pd.DataFrame(row | columns)}


def _prices(column, start, step):
    rows = pd.MultiIndex.from_product([DAYS, IDS], names=["date", "id"]).to_frame(index=False)
    walk = start * np.random.default_rng(11).lognormal(0, step, (len(DAYS), len(IDS))).cumprod(axis=0)
    return rows.assign(**{column: walk.ravel().round(3)})


_EACH = pd.DataFrame({"date": FIRST, "id": IDS})
EQUITIES = World(
    "us-1250",
    "global-real-estate",
    "XNYS",
    """
[index.us-1250]
size = 5
months = [8, 9]
trading_window_days = 3
min_traded_days = 1
[index.global-real-estate]
parent = "us-1250"
calendar = "XNYS"
months = [8, 9]
""",
    "equity_prices",
    "close",
    {
        "equities": _EACH.assign(**PLAIN | {"type": ["reit"] * 4 + ["common"] * 2, "exchange": ["XNYS", "XNAS"] * 3}),
        "shares": _EACH.assign(shares=[6e6, 5e6, 4e6, 3e6, 2e6, 1e6], free_float=1),
        "equity_prices": _prices("close", 50, 0.01).assign(volume=1000),
    },
)
_TERMS = {"sector": "Industrial", "country": "US", "currency": "USD", "market": "sec", "coupon_type": "fixed"}
BONDS = World(
    "us-corp",
    "us-corp-ig",
    "SIFMA",
    "[index.us-corp]\n[index.us-corp-ig]\n",
    "bond_prices",
    "bid",
    {
        "bonds": _EACH.assign(
            **_TERMS,
            issuer=IDS,
            amount=[9e8, 8e8, 7e8, 6e8, 5e8, 4e8],
            coupon=5,
            frequency=2,
            day_count="30/360",
            issue_date=day("2020-03-25"),
            maturity=day("2030-03-25"),
        ),
        "ratings": _EACH.assign(sp=["A"] * 4 + ["BB"] * 2),
        "bond_prices": _prices("bid", 100, 0.002),
    },
)
