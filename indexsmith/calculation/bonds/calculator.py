"""Bond levels. With face F, bid P, accrued A and cash C, since the month opened (0):

    total = total_0 × (Σ F·(P + A + C) / Σ F·(P0 + A0) − cost)
    price = price_0 × (1 + Σ F·(P − P0) / Σ F·(P0 + A0))

Each day's figures are worked from the opening, never from the day before, so any cut of a month gives the same digits.
"""

from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd

from indexsmith.calculation.base import Stretch
from indexsmith.calculation.bonds import lookups
from indexsmith.calculation.bonds.dates import NEVER, Days, day_number, day_numbers
from indexsmith.calculation.bonds.holdings import arrays, bond_holdings, cash_usd, valuation
from indexsmith.calculation.bonds.interest import PAR, interest
from indexsmith.calculation.bonds.schedule import Schedules
from indexsmith.calendars.markets import Calendar
from indexsmith.calendars.reviews import Review
from indexsmith.errors import IndexsmithError
from indexsmith.market.ids import is_among, places
from indexsmith.market.panels import Floats, Mask, carry_forward, row_sums
from indexsmith.market.view import Market, dated

DAY = pd.Timedelta(days=1)


class Marks(NamedTuple):
    """Per 100 of face: a row a day, a column a bond."""

    price: Floats
    accrued: Floats
    coupons: Floats
    is_cash: Mask


@dataclass(frozen=True)
class BondCalculator:
    market: Market
    calendar: Calendar
    exits: pd.DataFrame
    costs_from: date | None = None

    def finalise(self, struck: pd.DataFrame, review: Review) -> pd.DataFrame:
        """The struck amounts at the effective close's prices, less the bonds called or removed by then."""
        called = lookups.events(self.market, struck.index).call_day <= day_number(review.effective)
        removed = is_among(struck.index, dated(self.exits, review.cutoff, review.effective)["id"])
        bids, _ = self._bids(struck, pd.DatetimeIndex([review.cutoff, review.effective]))
        accrued = lookups.accrued_on(self.market, self.calendar, struck, review.effective)
        face = struck["shares"] * ~(called | removed)
        return bond_holdings(struck.assign(price=bids[-1], accrued=accrued), face, review.effective)

    def switch(self, outgoing: pd.DataFrame | None, final: pd.DataFrame, review: Review) -> pd.DataFrame:
        """Charge cost = Σ max(new weight − old weight, 0) × (ask − bid) ÷ (bid + accrued). No ask, no charge."""
        if outgoing is None or self.costs_from is None or review.effective < pd.Timestamp(self.costs_from):
            return final
        old_weight = outgoing["value_usd"] / (outgoing["value_usd"].sum() + cash_usd(outgoing))
        bought = (final["weight"] - old_weight.reindex(final.index, fill_value=0.0)).clip(lower=0)
        bids = lookups.last_quote(self.market, "bid", review.effective, final.index)
        spread = lookups.quoted_with(self.market, "ask", review.effective, bids) - bids["value"].to_numpy()
        return final.assign(cost=bought * np.fmax(spread, 0.0) / (final["price"] + final["accrued"]))

    def advance(self, holdings: pd.DataFrame, start: pd.Timestamp, end: pd.Timestamp) -> Stretch:
        if holdings.empty:
            raise IndexsmithError(f"The index holds no bonds on {start:%Y-%m-%d}. Its universe.csv says why.")
        days = pd.DatetimeIndex(self.calendar.between(start + DAY, end).insert(0, start))
        bids, no_bid = self._bids(holdings, days)
        marks = self._marks(holdings, days, bids)

        face, opening_price, opening_accrued = arrays(holdings, "face", "opening_price", "opening_accrued")
        opening = row_sums((face * (opening_price + opening_accrued))[np.newaxis])
        cost = np.where(days > holdings["opened"].iloc[0], holdings["cost"].sum(), 0.0)
        dirty = marks.price + marks.accrued
        total = row_sums(face * (dirty + marks.coupons)) / opening - cost
        price = 1 + row_sums(face * (marks.price - opening_price)) / opening
        growth = {"price": price[1:] / price[:-1], "total": total[1:] / total[:-1], "net": np.nan}

        in_bonds = np.where(marks.is_cash, 0.0, face * dirty)
        unpriced = row_sums(in_bonds * no_bid) / np.maximum(row_sums(in_bonds), np.finfo(float).tiny)
        shares = np.where(marks.is_cash[-1], 0.0, face)
        closing = holdings.assign(**valuation(shares, marks.price[-1], marks.accrued[-1]), coupons=marks.coupons[-1])
        return Stretch(pd.DataFrame(growth, index=days[1:]), pd.Series(unpriced[1:], index=days[1:]), closing)

    def unpriced(self, holdings: pd.DataFrame, day: pd.Timestamp) -> float:
        bids = self.market.panel("bond_prices", "bid").on(pd.DatetimeIndex([day]), holdings.index)[0]
        return float(holdings["weight"].to_numpy()[np.isnan(bids)].sum())

    def describe(self, holdings: pd.DataFrame, day: pd.Timestamp) -> pd.DataFrame:
        columns = ["weight", "shares", "name", "price", "sector", "country", "issuer", "maturity", "accrued"]
        return holdings[columns][holdings["shares"].to_numpy() > 0].assign(index_cash_usd=cash_usd(holdings))

    def coming(self, holdings: pd.DataFrame, day: pd.Timestamp, until: pd.Timestamp) -> pd.DataFrame:
        removals = dated(self.exits, day + DAY, until).assign(type="removal")
        events = pd.concat([self.market.between("bond_events", day + DAY, until), removals], ignore_index=True)
        held = is_among(events["id"], holdings.index[holdings["shares"] > 0])
        return events[held].sort_values(["date", "id", "type"], ignore_index=True)

    def next_open(self, holdings: pd.DataFrame, day: pd.Timestamp) -> pd.DataFrame:
        events, tomorrow = lookups.events(self.market, holdings.index), day_number(self.calendar.shift(day, 1))
        shares, price, accrued = arrays(holdings, "shares", "price", "accrued")
        accrued = np.where((events.default_day <= tomorrow) & (shares > 0), 0.0, accrued)
        return holdings.assign(**valuation(shares * (events.call_day > tomorrow), price, accrued))

    def _bids(self, holdings: pd.DataFrame, days: pd.DatetimeIndex) -> tuple[Floats, Mask]:
        """Each day's last bid, from the holdings' own on the first, and where it is not of that very day."""
        every_day = pd.date_range(days[0], days[-1], unit="us")  # a bid quoted on a holiday can still be the last
        bids = self.market.panel("bond_prices", "bid").on(every_day, holdings.index)
        bids[0] = holdings["price"].to_numpy()
        rows = every_day.searchsorted(days)
        no_bid = np.isnan(bids[rows])
        return carry_forward(bids)[rows], no_bid

    def _marks(self, holdings: pd.DataFrame, dates: pd.DatetimeIndex, bids: Floats) -> Marks:
        """The holdings as they are in the first row, and as each later day's events leave them."""
        ids, days = holdings.index, day_numbers(dates)
        days[0] = day_number(holdings["opened"].iloc[0])  # interest is counted from the opening
        call_day, call_price, default_day = lookups.events(self.market, ids)
        default_day = np.where(default_day > call_day, NEVER, default_day)
        called, defaulted = days[:, np.newaxis] >= call_day, days[:, np.newaxis] >= default_day

        settled = self._settled(days, called, call_day, default_day)
        schedules, history = Schedules.of(holdings), lookups.coupon_history(self.market)
        accrued, coupons = interest(schedules, history, history.numbers(ids), days, settled)
        accrued[defaulted] = 0.0
        matured = settled >= schedules.maturity
        price = np.select([matured, called], [PAR, call_price], bids)

        marks = Marks(price, accrued, coupons, called | matured)
        price[0], accrued[0], coupons[0] = arrays(holdings, "price", "accrued", "coupons")
        marks.is_cash[0] = holdings["shares"].to_numpy() == 0
        removals = dated(self.exits, dates[0], dates[-1])
        if len(removals):
            rows, bonds = dates.searchsorted(removals["date"]), places(removals["id"], ids)
            marks.is_cash[rows[bonds >= 0], bonds[bonds >= 0]] = True
        return _frozen_once_cash(marks)

    def _settled(self, days: Days, called: Mask, call_day: Days, default_day: Days) -> Days:
        """The date to which each bond has earned interest on each day. None is before the first day's settlement."""
        settlement = lookups.settlements(self.calendar, days)
        settled = np.where(called, call_day, settlement[:, np.newaxis])
        defaults = np.flatnonzero(default_day <= days[-1])
        open_days = day_numbers(self.calendar.days)
        last_good_day = open_days[np.maximum(np.searchsorted(open_days, default_day[defaults]) - 1, 0)]
        settled[:, defaults] = np.minimum(settled[:, defaults], lookups.settlements(self.calendar, last_good_day))
        earned_to: Days = np.maximum(settled, settlement[0])
        return earned_to


def _frozen_once_cash(marks: Marks) -> Marks:
    """Cash earns nothing, and no later news touches it."""
    bonds = np.flatnonzero(marks.is_cash.any(axis=0))
    rows = np.minimum(np.arange(len(marks.is_cash))[:, np.newaxis], marks.is_cash[:, bonds].argmax(axis=0))
    for matrix in marks:
        matrix[:, bonds] = matrix[rows, bonds]
    return marks
