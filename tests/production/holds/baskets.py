"""A hand-made basket in memory, and the findings of its days."""

from itertools import pairwise

import numpy as np
import pandas as pd

from indexsmith.calculation.base import no_exits
from indexsmith.calculation.equity.calculator import valued
from indexsmith.market.view import Market
from indexsmith.methodologies.supplied import Supplied
from indexsmith.production import holds
from indexsmith.settings.gates import Gates

DAYS = pd.bdate_range("2024-07-01", "2024-07-19", unit="us")  # the NYSE is shut on the 4th, and Tokyo on the 15th
BASKET = Supplied(calendar="WEEKDAYS")
US = [f"US{number:02d}" for number in range(12)]
WEIGHTS = dict.fromkeys(US, 0.05) | {"JP0": 0.1, "JP1": 0.1, "GB0": 0.18, "DE0": 0.01, "one": 0.009, "tiny": 0.001}
LISTINGS = {"JP": ("XTKS", "JPY"), "GB": ("XLON", "GBX"), "DE": ("XLON", "EUR")}
RATES = {"JPY": 0.00625, "GBP": 1.25, "EUR": 1.08}
CREEP = 1e-9  # of each close from day to day, so that no file is a repeat unless a test makes it one


def on(number):
    return pd.Timestamp(2024, 7, number).as_unit("us")


class Basket:
    """Every close is 100 and every rate is steady, until a test changes `closes`, `rates` or `tables`."""

    def __init__(self):
        self.closes = pd.DataFrame(dict.fromkeys(WEIGHTS, 100 + CREEP * np.arange(len(DAYS))), DAYS)
        self.rates = pd.DataFrame(RATES, DAYS)
        listings = [(DAYS[0], each, *LISTINGS.get(each[:2], ("XNYS", "USD"))) for each in WEIGHTS]
        self.tables = {"equities": pd.DataFrame(listings, columns=["date", "id", "exchange", "currency"])}

    def event(self, day, security, kind, **terms):
        row = pd.DataFrame([{"date": on(day), "id": security, "type": kind, **terms}])
        self.tables["corporate_actions"] = pd.concat([self.tables.get("corporate_actions"), row])

    def market(self):
        def long(wide, key, value):
            return wide.rename_axis(index="date", columns=key).stack().dropna().rename(value).reset_index()

        daily = {"equity_prices": long(self.closes, "id", "close"), "fx": long(self.rates, "currency", "usd_per_unit")}
        return Market.of(self.tables | daily)

    def holdings(self, day):
        currencies = self.tables["equities"].drop_duplicates("id").set_index("id")["currency"].sort_index()
        frame = pd.DataFrame({"currency": currencies.astype("str"), "price": self.closes.loc[on(day)].dropna()})
        frame = frame.loc[sorted(WEIGHTS)].rename_axis("id")
        frame["usd_per_unit"] = frame["currency"].map(RATES | {"USD": 1.0, "GBX": RATES["GBP"] / 100})
        return valued(frame.assign(shares=pd.Series(WEIGHTS) / frame["price"] / frame["usd_per_unit"]))

    def findings(self, first=8, last=10, history=False, a_day_at_a_time=False, rejected=(), **gates):
        """Those of the days after the close of July `first`, up to `last`."""
        market, held, found = self.market(), self.holdings(first), []
        days = DAYS[(on(first) <= DAYS) & (on(last) >= DAYS)]
        ends = days if a_day_at_a_time else days[[0, -1]]
        for start, end in pairwise(ends):
            stretch = BASKET.calculator(market, no_exits()).advance(held, start, end)
            mask, earlier = np.full(len(stretch.growth), history), [holds.Finding.recorded(f.record()) for f in found]
            found += holds.of_days("basket", BASKET, market, stretch, Gates(**gates), mask, earlier, rejected)
            held = stretch.closing
        return found

    def verdicts(self, **terms):
        """Each finding as its check, day of July, subject, effect to a tenth of a basis point, and whether it holds."""
        return [(f.check, f.day.day, f.subject, round(f.effect_bp, 1), f.holds) for f in self.findings(**terms)]
