"""What each lot is worth on each day. Every day is worked from the month's opening, never from the day before."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from indexsmith.calculation.bonds import lookups
from indexsmith.calculation.bonds.dates import NEVER, Days, Integers, day_number, day_numbers
from indexsmith.calculation.bonds.events import Events, between
from indexsmith.calculation.bonds.holdings import arrays
from indexsmith.calculation.bonds.interest import PAR, CouponHistory, interest
from indexsmith.calculation.bonds.schedule import Schedules
from indexsmith.calendars.markets import Calendar
from indexsmith.market.ids import places
from indexsmith.market.panels import Floats, Mask, carry_forward, row_sums
from indexsmith.market.view import Market, dated


class Marks(NamedTuple):
    """The columns of holdings that move, as holdings.py describes them: a row a day, a column a lot."""

    price: Floats
    accrued: Floats
    coupons: Floats
    kept: Floats
    called_price: Floats
    called_interest: Floats
    is_cash: Mask

    def clean(self) -> Floats:
        """Per 100 of opening face, without interest."""
        return self.kept * self.price + self.called_price

    def total(self) -> Floats:
        """Per 100 of opening face, with interest and all cash received."""
        return self.kept * (self.price + self.accrued + self.coupons) + (self.called_price + self.called_interest)

    def held(self) -> Floats:
        """The share of the opening face that is still in the index."""
        return np.where(self.is_cash, 0.0, self.kept)


class _Earned(NamedTuple):
    """Per 100, of some lots: a row a day."""

    accrued: Floats
    coupons: Floats
    called: Mask
    matured: Mask


@dataclass(frozen=True)
class Marking:
    """Lots as they stand at the close of the first of `dates`, and as each later day leaves them."""

    market: Market
    calendar: Calendar
    exits: pd.DataFrame
    lots: pd.DataFrame
    dates: pd.DatetimeIndex

    @cached_property
    def events(self) -> Events:
        return lookups.events(self.market, self.lots.index)

    @cached_property
    def opening(self) -> float:
        """Σ F·(P0 + A0)."""
        face, price, accrued = arrays(self.lots, "face", "opening_price", "opening_accrued")
        return float(row_sums((face * (price + accrued))[np.newaxis])[0])

    @cached_property
    def cost(self) -> Floats:
        """By day, the month's transaction cost as a fraction of the opening value. The opening close is before it."""
        return np.where(day_numbers(self.dates) > self._days[0], self.lots["cost"].to_numpy().sum(), 0.0)

    @cached_property
    def bids(self) -> tuple[Floats, Mask]:
        """Each day's last bid, from the lots' own on the first, and where it is not of that very day."""
        every_day = pd.date_range(self.dates[0], self.dates[-1], unit="us")  # a holiday's bid can still be the last
        bids = lookups.bids_on(self.market, every_day, self.lots.index, self.events.id_changes)
        bids[0] = self.lots["price"].to_numpy()
        rows = every_day.searchsorted(self.dates)
        carried = np.isnan(bids[rows])
        bids = carry_forward(bids)[rows]
        days, lots, prices = self.removals
        stated = ~np.isnan(prices) & (days > 0)
        bids[days[stated], lots[stated]], carried[days[stated], lots[stated]] = prices[stated], False
        return bids, carried

    @cached_property
    def removals(self) -> tuple[Integers, Integers, Floats]:
        """The row, the lot and any stated price of each exit. It may name the bond by its new id, or an old one."""
        exits, changes = dated(self.exits, self.dates[0], self.dates[-1]), self.events.id_changes
        if exits.empty:
            return np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0)
        named = (exits["id"].to_numpy(object)[:, np.newaxis] == changes["new_id"]) & (
            day_numbers(exits["date"])[:, np.newaxis] >= changes["day"]
        )
        (by_new_id, change), own = np.nonzero(named), places(exits["id"], self.lots.index)
        found, lots = np.append(np.flatnonzero(own >= 0), by_new_id), np.append(own[own >= 0], changes["bond"][change])
        return np.asarray(self.dates.searchsorted(exits["date"]))[found], lots, exits["price"].to_numpy()[found]

    @cached_property
    def marks(self) -> Marks:
        events, last, (bids, _) = self.events, self._days[-1], self.bids
        # Most bonds earn interest to each day's settlement, which is one column of dates for them all.
        settled = self._settlements[:, np.newaxis]
        accrued, coupons = interest(self._schedules, self._history, self._numbers, self._days, settled)
        is_cash = settled >= self._schedules.maturity
        price = np.where(is_cash, PAR, bids)
        defaults = between(events.defaults, -NEVER, last)
        if len(others := np.union1d(np.flatnonzero(events.call_day <= last), defaults["bond"])):
            earned = self._earned(others, events.call_day[others])
            accrued[:, others], coupons[:, others] = earned.accrued, earned.coupons
            is_cash[:, others] = earned.called | earned.matured
            unless_matured = np.where(earned.called, events.call_price[others], bids[:, others])
            price[:, others] = np.where(earned.matured, PAR, unless_matured)

        marks = Marks(price, accrued, coupons, *self._partial_calls(), is_cash)
        for matrix, stored in zip(marks, arrays(self.lots, *Marks._fields), strict=True):
            matrix[0] = stored
        days, removed, _ = self.removals
        marks.is_cash[days, removed] = True
        return _frozen_once_cash(marks)

    def _partial_calls(self) -> tuple[Floats, Floats, Floats]:
        """The share kept, and the price and interest paid for the rest. Each part is paid as a whole bond would be."""
        shape = len(self.dates), len(self.lots)
        kept, price, paid_interest = np.ones(shape), np.zeros(shape), np.zeros(shape)
        calls = between(self.events.partial_calls, self._days[0], self._days[-1])
        if len(calls):
            earned = self._earned(calls["bond"], calls["day"])
            for column, call in enumerate(calls):
                rows, lot = earned.called[:, column] & ~earned.matured[:, column], call["bond"]
                part = kept[rows, lot] * call["share"]
                price[rows, lot] += part * call["price"]
                paid_interest[rows, lot] += part * (earned.accrued + earned.coupons)[rows, column]
                kept[rows, lot] *= 1 - call["share"]
        return kept, price, paid_interest

    def _earned(self, lots: Integers, call_day: Days) -> _Earned:
        """The interest of these lots, which may default, were each called on its `call_day`."""
        days, settlements = self._days[:, np.newaxis], self._settlements[:, np.newaxis]
        called = days >= call_day
        settled = np.maximum(np.where(called, call_day, settlements), settlements[0])

        spells, columns = np.nonzero(self.events.defaults["bond"][:, np.newaxis] == lots)
        defaults, open_days = self.events.defaults[spells], day_numbers(self.calendar.days)
        last_good_day = open_days[np.maximum(np.searchsorted(open_days, defaults["day"]) - 1, 0)]
        paid_to = lookups.settlements(self.calendar, last_good_day)
        # A lot that opened in default is owed the coupons missed before then. One that opened with interest, because
        # the default was loaded late, has had them.
        was_accruing = self.lots["opening_accrued"].to_numpy()[defaults["bond"]] > 0
        paid_to = np.where(was_accruing, np.maximum(paid_to, settlements[0]), paid_to)
        news_until = np.minimum(days, call_day[columns])
        rows, spell = np.nonzero((defaults["day"] <= news_until) & (news_until < defaults["cured"]))
        np.minimum.at(settled, (rows, columns[spell]), paid_to[spell])

        schedules = self._schedules[lots]
        accrued, coupons = interest(schedules, self._history, self._numbers[lots], self._days, settled)
        accrued[rows, columns[spell]] = 0.0
        return _Earned(accrued, coupons, called, settled >= schedules.maturity)

    @cached_property
    def _days(self) -> Days:
        """The dates, but that interest is counted from the month's opening."""
        days = day_numbers(self.dates)
        if len(self.lots):
            days[0] = day_number(self.lots["opened"].iloc[0])
        return days

    @cached_property
    def _settlements(self) -> Days:
        return lookups.settlements(self.calendar, self._days)

    @cached_property
    def _schedules(self) -> Schedules:
        return Schedules.of(self.lots)

    @cached_property
    def _history(self) -> CouponHistory:
        return lookups.coupon_history(self.market)

    @cached_property
    def _numbers(self) -> Integers:
        return self._history.numbers(self.lots.index)


def _frozen_once_cash(marks: Marks) -> Marks:
    """Cash earns nothing, and no later news touches it."""
    lots = np.flatnonzero(marks.is_cash.any(axis=0))
    rows = np.minimum(np.arange(len(marks.is_cash))[:, np.newaxis], marks.is_cash[:, lots].argmax(axis=0))
    for matrix in marks:
        matrix[:, lots] = matrix[rows, lots]
    return marks
