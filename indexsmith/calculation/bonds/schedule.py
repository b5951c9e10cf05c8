"""Coupon schedules and day counts.

A bond's regular dates are numbered from its first coupon, which is date 0. Period n ends on date n; the issue date
starts period 0 and maturity cuts the last one short. Any date or period is found by arithmetic, so none are stored.
Every method broadcasts: its arguments' last axis runs over the bonds.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from indexsmith.calculation.bonds.dates import (
    NEVER,
    Days,
    Integers,
    Months,
    day_in,
    day_numbers,
    month_and_day,
    month_length,
    month_of,
)
from indexsmith.market.panels import Floats, Mask

DAY_COUNTS = ("30/360", "ACT/360", "ACT/365", "ACT/ACT")
THIRTY_360, ACT_360, ACT_365, ACT_ACT = range(len(DAY_COUNTS))

ZERO_FREQUENCY = 2  # a zero has no coupons, but its yield is quoted as if it paid twice a year


@dataclass(frozen=True)
class Schedules:
    """The schedules of many bonds, an array element each."""

    issue: Days
    maturity: Days  # NEVER for a perpetual
    first_month: Months  # of the first coupon
    roll_day: Integers  # the day of the month on which coupons fall
    period_months: Integers
    day_count: Integers

    @classmethod
    def of(cls, terms: pd.DataFrame) -> Self:
        """Dates run on from first_coupon_date, else back from maturity, else (a perpetual) on from the issue date."""
        issue, maturity = day_numbers(terms["issue_date"]), day_numbers(terms["maturity"])
        first_coupon = day_numbers(terms["first_coupon_date"])
        frequency = terms["frequency"].to_numpy(np.int64)
        period_months = 12 // np.where(frequency == 0, ZERO_FREQUENCY, frequency)
        stated, dated = first_coupon != NEVER, maturity != NEVER
        month, roll_day = month_and_day(np.select([stated, dated], [first_coupon, maturity], issue))

        # A first coupon on 30 September may stand for the 30th or the 31st: a maturity on 31 March tells which.
        maturity_month, maturity_day = month_and_day(maturity)
        cut_short = dated & (roll_day == month_length(month)) & ((maturity_month - month) % period_months == 0)
        roll_day = np.where(cut_short, np.maximum(roll_day, maturity_day), roll_day)

        codes, names = pd.factorize(terms["day_count"])
        day_count = np.array([DAY_COUNTS.index(name) for name in names], dtype=np.int64)[codes]
        anchored = cls(issue, maturity, month, roll_day, period_months, day_count)
        first_month = np.where(stated, month, month + anchored._next_number(issue) * period_months)
        return cls(issue, maturity, first_month, roll_day, period_months, day_count)

    def __getitem__(self, bonds: Mask | Integers) -> Self:
        return type(self)(**{name: values[bonds] for name, values in vars(self).items()})

    def period_on(self, days: Days) -> Integers:
        """The period in which each day accrues. A coupon date belongs to the period that it starts."""
        return np.maximum(self._next_number(days), 0)

    def start(self, period: Integers) -> Days:
        return np.where(period == 0, self.issue, self.end(period - 1))

    def end(self, period: Integers) -> Days:
        return np.minimum(self._regular_date(period), self.maturity)

    def years(self, start: Days, end: Days) -> Floats:
        """The fraction of a year between two days, by each bond's day count."""
        years: Floats = np.divide(thirty_360_days(start, end), 360)
        for day_count in ACT_360, ACT_365, ACT_ACT:
            bonds = np.flatnonzero(self.day_count == day_count)
            if len(bonds):
                first, last = (np.broadcast_to(days, years.shape)[..., bonds] for days in (start, end))
                years[..., bonds] = self[bonds]._actual_years(day_count, first, last)
        return years

    def coupon_years(self, period: Integers) -> Floats:
        """The part of a year's interest that a period's coupon pays.

        Under 30/360 and ACT/ACT all regular periods pay alike, even one that February makes short. Any other period
        pays what it accrued.
        """
        start, end = self.start(period), self.end(period)
        regular = (start == self._regular_date(period - 1)) & (end == self._regular_date(period))
        alike = regular & ((self.day_count == THIRTY_360) | (self.day_count == ACT_ACT))
        return np.where(alike, self.period_months / 12, self.years(start, end))

    def _actual_years(self, day_count: int, start: Days, end: Days) -> Floats:
        if day_count == ACT_ACT:
            return (self._periods_elapsed(end) - self._periods_elapsed(start)) * self.period_months / 12
        return (end - start) / (360 if day_count == ACT_360 else 365)

    def _periods_elapsed(self, days: Days) -> Floats:
        """ICMA's clock: each regular period counts as one, whatever its length, and its days share that equally."""
        number = self._next_number(days)
        before, after = self._regular_date(number - 1), self._regular_date(number)
        elapsed: Floats = (days - before) / (after - before)
        return elapsed + number

    def _regular_date(self, number: Integers) -> Days:
        return day_in(self.first_month + number * self.period_months, self.roll_day)

    def _next_number(self, days: Days) -> Integers:
        """The number of the first regular date after each day."""
        number = (month_of(days) - self.first_month) // self.period_months
        return number + (self._regular_date(number) <= days)


def thirty_360_days(start: Days, end: Days) -> Integers:
    """Days by the US convention, under which February's last day starts a period as the 30th."""
    start_month, start_day = month_and_day(start)
    end_month, end_day = month_and_day(end)
    from_february = _ends_february(start_month, start_day)
    start_day = np.where(from_february, 30, np.minimum(start_day, 30))
    to_the_30th = ((end_day == 31) & (start_day == 30)) | (from_february & _ends_february(end_month, end_day))
    days: Integers = 30 * (end_month - start_month) + np.where(to_the_30th, 30, end_day) - start_day
    return days


def _ends_february(months: Months, day_of_month: Integers) -> Mask:
    return (day_of_month < 30) & (day_of_month >= month_length(months))
