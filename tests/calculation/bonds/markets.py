"""Small bond markets for tests. A bond is a plain one, bid at par every day, unless its arguments say otherwise."""

from itertools import pairwise

import pandas as pd
import pytest

from indexsmith.calculation.base import no_exits
from indexsmith.calendars.markets import SIFMA, scheduled
from indexsmith.calendars.reviews import Review
from indexsmith.market.view import Market
from indexsmith.methodologies.base import Context
from indexsmith.methodologies.corporate_bonds import Corporate

T = pd.Timestamp

PLAIN = {
    "date": "2024-01-02",
    "issuer": "ACME",
    "sector": "Industrials",
    "country": "US",
    "currency": "USD",
    "market": "sec",
    "amount": 500e6,
    "coupon": 3.6,  # 0.01 a day
    "coupon_type": "fixed",
    "frequency": 2,
    "day_count": "30/360",
    "issue_date": "2020-03-15",
    "maturity": "2030-03-15",
}


def review(cutoff, effective):
    return Review(effective[:7], "reconstitution", T(cutoff), T(cutoff), T(effective))


APRIL = review("2024-04-18", "2024-04-30")
MAY = review("2024-05-20", "2024-05-31")
JUNE = review("2024-06-17", "2024-06-28")


def bond(id, **terms):
    return PLAIN | {"id": id} | terms


def quote(date, id, bid, **columns):
    """A bid of None takes the day's quote away."""
    return {"date": date, "id": id, "bid": bid} | columns


def event(date, id, type, price=None, **columns):
    return {"date": date, "id": id, "type": type, "price": price} | columns


def market(bonds, quotes=(), events=(), ratings=None, until="2024-08-02"):
    ids = sorted({each["id"] for each in bonds})
    grid = pd.MultiIndex.from_product([pd.bdate_range("2024-04-01", until), ids], names=["date", "id"])
    at_par = grid.to_frame(index=False).assign(bid=100.0, ask=100.5)
    prices = pd.concat([at_par, pd.DataFrame(quotes)]).astype({"date": "datetime64[us]"})
    frames = {
        "bonds": pd.DataFrame(bonds),
        "ratings": pd.DataFrame(ratings or [{"date": "2024-01-02", "id": id, "sp": "A"} for id in ids]),
        "bond_prices": prices.drop_duplicates(["date", "id"], keep="last").dropna(subset="bid"),
        "bond_events": pd.DataFrame(events),
    }
    dated = {name: frame.astype({"date": "datetime64[us]"}) for name, frame in frames.items() if len(frame)}
    return Market.of({name: frame[frame["date"] <= until] for name, frame in dated.items()})


def strike(index, context):
    return index.weigh(index.rank(index.screen(context), context), context, None)


PAYS_15_MAY = {"issue_date": "2020-05-15", "maturity": "2030-05-15"}  # 166 days accrued when May opens


def near(expected):
    return pytest.approx(expected, rel=1e-13)


class Index:
    def __init__(self, market, removals=(), **settings):
        """A removal is a date and an id, and then any stated price."""
        exits = pd.DataFrame([(*each, None)[:3] for each in removals], columns=["date", "id", "price"])
        exits = exits.assign(reason="a test").astype(no_exits().dtypes)
        self.market, self.methodology = market, Corporate(**settings)
        self.calculator = self.methodology.calculator(market, exits)

    def final(self, review):
        struck = strike(self.methodology, Context("us-corp", review, self.market)).holdings
        return self.calculator.finalise(struck, review)

    def stretch(self, end, launch=APRIL):
        return self.calculator.advance(self.final(launch), launch.effective, T(end))

    def levels(self, end, launch=APRIL):
        """Over the level at launch."""
        return self.stretch(end, launch).growth.cumprod()

    def growth(self, reviews, end, day_by_day=False):
        holdings, parts = None, []
        for each, last in zip(reviews, [*(later.effective for later in reviews[1:]), T(end)], strict=True):
            holdings = self.calculator.switch(holdings, self.final(each), each)
            days = scheduled(SIFMA).between(each.effective, last) if day_by_day else [each.effective, last]
            for start, stop in pairwise(days):
                stretch = self.calculator.advance(holdings, start, stop)
                holdings = stretch.closing
                parts.append(stretch.growth.assign(unpriced=stretch.unpriced))
        return pd.concat(parts), holdings
