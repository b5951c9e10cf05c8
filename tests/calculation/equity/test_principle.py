"""Whatever events meet from Saturday to Monday, if the closes show them exactly, the total return level stands."""

import random
from itertools import count

import numpy as np
import pandas as pd
import pytest

from indexsmith.calculation.base import no_exits
from indexsmith.calculation.equity.calculator import EquityCalculator, valued
from indexsmith.calculation.equity.events import Policy
from indexsmith.market.view import Market

FRIDAY, SATURDAY, SUNDAY, MONDAY, TUESDAY = pd.date_range("2024-06-07", periods=5, unit="us")
USD_PER_UNIT = {"USD": 1.0, "GBX": 0.0125, "GBP": 1.25, "JPY": 0.007, "KWF": 0.00325, "KWD": 3.25}


class Companies:
    """A few companies that deal fairly with their holders and one another. It shares no code with the calculator."""

    def __init__(self, seed):
        self.random, self.names = random.Random(seed), count()
        self.prefix = f"{seed:05d}"
        self.currency, self.usd, self.actions, self.listings = {}, {}, [], []
        founded = [self.found(FRIDAY, self.random.uniform(50, 150)) for _ in range(4)]
        self.holdings = [self.quote(name) | {"shares": self.random.uniform(1, 9)} for name in founded[:3]]
        self.parents, self.settled = {}, set(founded)
        for self.date in (SATURDAY, SUNDAY, MONDAY):
            self.givers = set()
            events = (self.split, self.dividend, self.special, self.rights, self.spinoff, self.merger, self.id_change)
            for event in (*events, self.delisting):
                for _ in range(self.random.choice([0, 0, 0, 1, 1, 2]) if len(self.usd) > 1 else 0):
                    event(self.random.choice(list(self.usd)))

    def found(self, date, usd):
        name = f"{self.prefix}{self.random.choice('ABCDEFG')}{next(self.names)}"  # so that ids sort in any order
        self.currency[name], self.usd[name] = self.random.choice(["USD", "GBX", "JPY", "KWF"]), usd
        domicile = self.random.choice(["US", "DE"])
        self.listings.append({"date": date, "id": name, "currency": self.currency[name], "domicile": domicile})
        return name

    def quote(self, name):
        rate = USD_PER_UNIT[self.currency[name]]
        return {"id": name, "price": self.usd[name] / rate, "currency": self.currency[name], "usd_per_unit": rate}

    def announce(self, name, kind, usd=np.nan, **terms):
        currency = self.random.choice([None, None, "USD", "GBP", "KWD"]) if usd >= 0 else None
        amount = usd / USD_PER_UNIT[currency or self.currency[name]]
        row = {"date": self.date, "id": name, "type": kind, "amount": amount, "currency": currency}
        self.actions.append(row | terms | {"event_id": f"{len(self.actions):03d}"})

    def split(self, name):
        ratio = self.random.choice([0.1, 1.05, 2, 10])
        self.usd[name] /= ratio
        self.announce(name, "split", ratio=ratio)

    def dividend(self, name, kind="dividend"):
        usd = self.usd[name] * self.random.uniform(0.01, 0.1)
        self.usd[name] -= usd
        self.announce(name, kind, usd)

    def special(self, name):
        self.dividend(name, "special_dividend")

    def rights(self, name):
        ratio, usd = self.random.uniform(0.1, 2), self.usd[name] * self.random.uniform(0.2, 0.8)
        self.usd[name] = (self.usd[name] + ratio * usd) / (1 + ratio)
        self.announce(name, "rights", usd, ratio=ratio)

    def spinoff(self, name):
        """Of a new company, or of shares in one that exists."""
        others = sorted(self.usd.keys() - self.givers - {name})
        is_new = not others or self.random.random() < 0.7
        child = self.found(self.date, self.random.uniform(5, 50)) if is_new else self.random.choice(others)
        usd = self.usd[name] * self.random.uniform(0.1, 0.4)
        self.usd[name] -= usd
        self.givers.add(name)
        self.announce(name, "spinoff", ratio=usd / self.usd[child], other_id=child)

    def merger(self, name):
        if len(self.usd) > 1:
            acquirer = self.random.choice(sorted(self.usd.keys() - {name}))
            cash, usd = self.random.choice([0, 0, 0.4, 1]), self.usd.pop(name)
            stock = {"ratio": (1 - cash) * usd / self.usd[acquirer], "other_id": acquirer}
            if 0 < cash < 1 and self.random.random() < 0.5:  # a row for each leg
                self.announce(name, "merger", cash * usd)
                self.announce(name, "merger", **stock)
            else:
                self.announce(name, "merger", cash * usd or np.nan, **stock)

    def id_change(self, name):
        if self.listings_of(name) < self.date or name in self.settled:
            self.announce(name, "id_change", other_id=self.found(self.date, self.usd.pop(name)))

    def listings_of(self, name):
        return next(row["date"] for row in self.listings if row["id"] == name)

    def delisting(self, name):
        """At its value, which need not be given if it is the previous close."""
        if len(self.usd) > 1:
            untouched = name in self.settled and all(name not in row.values() for row in self.actions)
            self.announce(name, "delisting", np.nan if untouched else self.usd[name])
            del self.usd[name]


def weekend(seeds, cap_weighted):
    worlds = [Companies(seed) for seed in seeds]
    closes = pd.DataFrame([each.quote(name) for each in worlds for name in each.usd]).rename(columns={"price": "close"})
    rates = pd.Series(USD_PER_UNIT, name="usd_per_unit")[["GBP", "JPY", "KWD"]].rename_axis("currency")
    market = Market.of(
        {
            "equities": pd.DataFrame([row for each in worlds for row in each.listings]),
            "corporate_actions": pd.DataFrame([row for each in worlds for row in each.actions]),
            "equity_prices": pd.concat([closes.assign(date=day) for day in (MONDAY, TUESDAY)], ignore_index=True),
            "fx": rates.reset_index().assign(date=FRIDAY),
        }
    )
    holdings = valued(pd.DataFrame([row for each in worlds for row in each.holdings]).set_index("id").sort_index())
    return EquityCalculator(market, Policy("WEEKDAYS", {"DE": 0.25}, 0.3, (), cap_weighted), no_exits()), holdings


@pytest.mark.parametrize("cap_weighted", [True, False])
@pytest.mark.parametrize("first_seed", [0, 100, 200])
def test_no_holder_gains_so_the_level_stands(first_seed, cap_weighted):
    arithmetic, holdings = weekend(range(first_seed, first_seed + 100), cap_weighted)
    stretch = arithmetic.advance(holdings, FRIDAY, TUESDAY)
    assert stretch.growth["total"].tolist() == pytest.approx([1, 1], abs=1e-13)
    assert not arithmetic.describe(stretch.closing, TUESDAY)["carried"].any()  # so none that left is still held

    monday = arithmetic.advance(holdings, FRIDAY, MONDAY).closing
    pd.testing.assert_frame_equal(
        arithmetic.advance(monday, MONDAY, TUESDAY).closing, stretch.closing, check_exact=True
    )


@pytest.mark.parametrize("cap_weighted", [True, False])
def test_a_client_can_work_out_each_level_from_the_returns(cap_weighted):
    arithmetic, holdings = weekend(range(300, 360), cap_weighted)
    stretch, held = arithmetic.advance(holdings, FRIDAY, MONDAY), arithmetic.returns(holdings, FRIDAY, MONDAY)
    base = held.eval("shares * previous_price * previous_usd_per_unit").sum()
    per_share = ["price", "price + dividend", "price + dividend - tax * (dividend + special_dividend)"]
    theirs = [held.eval(f"shares * usd_per_unit * ({formula})").sum() / base for formula in per_share]
    assert stretch.growth.iloc[0].tolist() == pytest.approx(theirs, rel=1e-12)
    assert theirs[0] < theirs[2] < theirs[1]
    assert held["contribution"].sum() == pytest.approx(theirs[1] - 1, abs=1e-12)

    assert arithmetic.figures(None, holdings, FRIDAY, 1000.0)["next_divisor"] == pytest.approx(base / 1000)
    figures = arithmetic.figures(held, stretch.closing, MONDAY, 1000 * theirs[0])
    assert figures["divisor"] == pytest.approx(base / 1000)
    assert figures["count"] == len(stretch.closing)
