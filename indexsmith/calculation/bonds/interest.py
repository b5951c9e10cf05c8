"""Accrued interest and coupons, per 100 of face, at the coupon in force when each period began."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from indexsmith.calculation.bonds.dates import NEVER, Days, Integers, day_numbers
from indexsmith.calculation.bonds.schedule import Schedules
from indexsmith.errors import IndexsmithError
from indexsmith.market.ids import places
from indexsmith.market.panels import Floats

PAR = 100.0
_BOND_STRIDE = 4 * NEVER  # wider than any span of days, so that one sorted key holds a bond and a day


@dataclass(frozen=True)
class CouponHistory:
    """The coupon on every row of the `bonds` table, for looking up by bond and day."""

    ids: pd.Index
    keys: Integers
    rates: Floats
    first_rows: Integers

    @classmethod
    def of(cls, bonds: pd.DataFrame) -> Self:
        numbers, ids = pd.factorize(bonds["id"])
        keys = numbers * _BOND_STRIDE + day_numbers(bonds["date"])
        order = np.argsort(keys)
        first_rows = np.searchsorted(numbers[order], np.arange(len(ids)))
        return cls(ids, keys[order], bonds["coupon"].to_numpy(float)[order], first_rows)

    def numbers(self, ids: pd.Index) -> Integers:
        numbers = places(ids, self.ids).astype(np.int64)
        for withdrawn in ids[numbers < 0]:
            raise IndexsmithError(f"{withdrawn} is held, but all its rows in `bonds` were withdrawn. Load its terms.")
        return numbers

    def rate(self, numbers: Integers, days: Days) -> Floats:
        """The rate on each bond's latest row by that day, or on its earliest where none is that early."""
        latest = np.searchsorted(self.keys, numbers * _BOND_STRIDE + days, side="right") - 1
        return self.rates[np.maximum(latest, self.first_rows[numbers])]


class Interest(NamedTuple):
    """A row a day and a column a bond."""

    accrued: Floats
    coupons: Floats  # the sum of those dated after the first day's settlement and reached by this day's


def interest(schedules: Schedules, history: CouponHistory, numbers: Integers, days: Days, settled: Days) -> Interest:
    """Interest on each of the rising `days`, to the settlement dates in `settled`.

    `settled` has a row a day, and either one column or one for each bond. `numbers` are the bonds' in the history.
    Each coupon period is resolved once: the first for all the bonds, and the next only for those that reach it.
    """
    shape = (len(days), len(numbers))
    accrued, coupons = np.zeros(shape), np.zeros(shape)
    bonds = np.arange(len(numbers))
    period = schedules.period_on(np.broadcast_to(settled[0], len(numbers)))
    while len(bonds):
        start, end = schedules.start(period), schedules.end(period)
        rate = _known_rate(history, numbers[bonds], start, days, settled)
        accruing = (start < settled) & (settled < end)
        accrued[:, bonds] += np.where(accruing, rate * schedules.years(start, settled), 0.0)

        paid = (settled[0] < end) & (end <= settled)
        payers = paid.any(axis=0)
        coupon = rate[:, payers] * schedules[payers].coupon_years(period[payers])
        coupons[:, bonds[payers]] += np.where(paid[:, payers], coupon, 0.0)

        going_on = payers & (end < schedules.maturity)
        bonds, schedules, period = bonds[going_on], schedules[going_on], period[going_on] + 1
        if settled.shape[1] > 1:
            settled = settled[:, going_on]
    return Interest(accrued, coupons)


def _known_rate(history: CouponHistory, numbers: Integers, start: Days, days: Days, settled: Days) -> Floats:
    """The rate of periods that begin on `start`, as known on each day.

    Settlement can run days ahead at a month's end, into a period whose rate is set on a row dated after the day.
    """
    rate = np.tile(history.rate(numbers, start), (len(days), 1))
    rows, bonds = np.nonzero((days[:, np.newaxis] < start) & (start < settled))
    rate[rows, bonds] = history.rate(numbers[bonds], days[rows])
    return rate
