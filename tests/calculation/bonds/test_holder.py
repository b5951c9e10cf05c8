"""A holder's books, kept a day at a time in plain Python, against the index over random months of events."""

from dataclasses import dataclass
from datetime import date, timedelta
from functools import cache
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

from indexsmith.calendars.markets import SIFMA, scheduled
from tests.calculation.bonds.markets import APRIL, MAY, Index, T, bond, event, market, quote

OPEN_DAYS = [day.date() for day in scheduled(SIFMA).between(APRIL.effective, MAY.effective)]
EVERY_DAY = [date(2024, 5, 1) + timedelta(days) for days in range(31)]
SEEDS = [1, *(pytest.param(seed, marks=pytest.mark.long) for seed in range(2, 16))]


@dataclass
class Position:
    """A 30/360 bond that pays each month, on a day from the 2nd to the 27th."""

    id: str
    face: float
    coupon: float
    pays_on: int
    bid: float = 100.0
    in_default: bool = False
    paid_to: date = date(2024, 5, 1)

    def accrued(self, to):
        return 0 if self.in_default else self.coupon * ((to.day - self.pays_on) % 30) / 360

    def collect(self, to):
        """The coupons that have fallen due by then, per 100."""
        if self.in_default or not self.paid_to < date(2024, 5, self.pays_on) <= to:
            return 0
        self.paid_to = to
        return self.coupon / 12


@cache
def month(seed):
    """Thirty bonds' terms, bids and events, on any day and several to a day, and the positions that open May."""
    rng = np.random.default_rng(seed)
    bonds, quotes, events, positions = [], [], [], []
    for number in range(30):
        held = Position(f"{number:02}", 1e8 * rng.integers(2, 9), rng.integers(8, 80) / 8, int(rng.integers(2, 28)))
        terms = {"coupon": held.coupon, "frequency": 12, "issue_date": T(2020, 1, held.pays_on)}
        terms["maturity"] = T(2030, 1, held.pays_on)
        positions.append(held)
        bonds.append(bond(held.id, amount=held.face, **terms))
        id, outstanding, busy = held.id, held.face, set(rng.choice(EVERY_DAY, 4))
        for day in EVERY_DAY:
            kinds = [kind for kind in ("default", "cure", "call", "id_change") if day in busy and rng.random() < 0.4]
            for kind in kinds:
                if kind == "call":
                    amount = outstanding * rng.uniform(0.1, 0.6) if rng.random() < 0.8 else np.nan
                    events.append(event(T(day), id, kind, rng.uniform(99, 104), amount=amount))
                    outstanding -= np.nan_to_num(amount)
                else:
                    events.append(event(T(day), id, kind, other_id=f"{id}x" if kind == "id_change" else None))
            id += "x" * ("id_change" in kinds)
            if kinds and rng.random() < 0.5:  # the vendor does not always send new terms
                bonds.append(bond(id, date=T(day), amount=outstanding, **terms))
            if day.weekday() < 5:
                bid = rng.choice([rng.uniform(60, 110), 0, None], p=[0.85, 0.05, 0.1])
                quotes.append(quote(T(day), id, bid, ask=(bid or 0) + 0.5))
    return bonds, quotes, events, positions


def holders_wealth(seed):
    """By calculation day: bonds at their bids with interest, plus all the cash received."""
    _, quotes, events, opening = month(seed)
    positions, cash, wealth = [Position(**vars(each)) for each in opening], 0.0, []
    bids = {(each["date"].date(), each["id"]): each["bid"] for each in quotes if each["bid"] is not None}
    settles = EVERY_DAY[0]
    for day in [OPEN_DAYS[0], *EVERY_DAY]:
        for each in (each for each in events if each["date"].date() == day):
            held = next(position for position in positions if position.id == each["id"])
            if each["type"] == "call":
                # The called part is paid what is due up to today. The rest is paid that at its next settlement.
                part = Position(**vars(held) | {"face": min(held.face, np.nan_to_num(each["amount"], nan=np.inf))})
                cash += part.face * (each["price"] + part.accrued(day) + part.collect(day)) / 100
                held.face -= part.face
            elif each["type"] == "id_change":
                held.id = each["other_id"]
            else:
                held.in_default = each["type"] == "default"
                cash += held.face * held.collect(settles) / 100  # a cure pays what was missed
        for held in positions:
            held.bid = bids.get((day, held.id), held.bid)
        if day in OPEN_DAYS:
            settles = day + timedelta(1)
            cash += sum(held.face * held.collect(settles) / 100 for held in positions)
            wealth.append(cash + sum(held.face * (held.bid + held.accrued(settles)) / 100 for held in positions))
    return np.array(wealth), {held.id: held.face for held in positions if held.face}


@cache
def index_of(seed):
    bonds, quotes, events, _ = month(seed)
    return Index(market(bonds, quotes, events, until="2024-06-05"), costs_from=date(2024, 5, 31))


@pytest.mark.parametrize("seed", SEEDS)
def test_the_total_return_follows_a_holder_through_calls_exchanges_defaults_and_cures(seed):
    wealth, faces = holders_wealth(seed)
    stretch = index_of(seed).stretch("2024-05-31")
    assert stretch.growth["total"].cumprod().to_numpy() == pytest.approx(wealth[1:] / wealth[0], rel=1e-12)
    assert stretch.closing["shares"][lambda shares: shares > 0].to_dict() == pytest.approx(faces)


@pytest.mark.parametrize("seed", SEEDS)
def test_valuations_add_up_to_the_levels(seed):
    index = index_of(seed)
    may = index.stretch("2024-05-31")
    opening = index.calculator.switch(may.closing, index.final(MAY), MAY)
    june = index.calculator.advance(opening, MAY.effective, T("2024-06-05"))
    for stretch in may, june:
        held = stretch.valuations()
        assert held.contribution.sum(axis=1) - held.cost == pytest.approx(stretch.growth["total"] - 1, abs=1e-14)
        assert not held.contribution[held.shares == 0].any()
        weights = pd.Series(held.closing_weight[-1], held.ids)
        assert weights[weights > 0].to_dict() == pytest.approx(stretch.closing["weight"][lambda w: w > 0].to_dict())
    assert june.valuations().cost[0] > 0


@pytest.mark.parametrize(("seed", "first"), [(1, "2024-05-29"), pytest.param(2, "2024-04-30", marks=pytest.mark.long)])
def test_a_days_returns_and_figures_give_its_levels_across_a_review_and_its_cost(seed, first):
    index, price, total = index_of(seed), 1000.0, 1000.0
    calculator, holdings = index.calculator, index.stretch(first).closing
    for start, day in pairwise(scheduled(SIFMA).between(T(first), T("2024-06-04"))):
        stretch, rows = calculator.advance(holdings, start, day), calculator.returns(holdings, start, day)
        holdings, growth = stretch.closing, stretch.growth.iloc[0]
        if day == MAY.effective:
            holdings = calculator.switch(holdings, index.final(MAY), MAY)
        figures = calculator.figures(rows, holdings, day, price * growth["price"])

        clean = (rows.closing_shares * rows.price - rows.shares * rows.previous_price) / 100 + rows.principal_usd
        interest = (rows.closing_shares * rows.accrued - rows.shares * rows.previous_accrued) / 100 + rows.interest_usd
        theirs = total * (1 + ((clean + interest) / rows.index_value_usd).sum() - figures["cost"])
        assert price + clean.sum() / figures["divisor"] == pytest.approx(price * growth["price"], rel=1e-13)
        assert theirs == pytest.approx(total * growth["total"], rel=1e-13)
        assert (figures["divisor"] == pytest.approx(figures["next_divisor"])) == (day != MAY.effective)
        price, total = price * growth["price"], total * growth["total"]
