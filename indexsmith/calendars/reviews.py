"""A review's three dates, and the yearly pattern that gives them."""

from dataclasses import dataclass
from typing import Literal

import pandas as pd

from indexsmith.calendars.markets import FIRST_DAY, Calendar

Kind = Literal["reconstitution", "ipo"]


@dataclass(frozen=True)
class Review:
    """One change of holdings: struck on the cutoff's data, live after the effective close."""

    key: str  # the month it was scheduled for, or its day if it is outside the pattern; a postponement keeps it
    kind: Kind
    cutoff: pd.Timestamp
    announce_by: pd.Timestamp
    effective: pd.Timestamp

    def dates(self) -> dict[str, str]:
        return {name: f"{getattr(self, name):%Y-%m-%d}" for name in ("cutoff", "announce_by", "effective")}


@dataclass(frozen=True)
class Timetable:
    """When an index is reviewed, counted in the open days of `calendar`."""

    calendar: Calendar
    months: tuple[int, ...]
    cutoff_days: int
    announce_days: int
    full_day_only: bool = False
    ipo_months: tuple[int, ...] = ()
    ipo_day: int = 5
    calculated_on: Calendar | None = None  # the index's own days, if they are not those of `calendar`

    def reviews(self, first: pd.Timestamp, last: pd.Timestamp) -> list[Review]:
        """The reviews that take effect from `first` to `last`, in order."""
        found = []
        # The month before may have a review that waits for the index's next day.
        for number in range(first.year * 12 + first.month - 2, last.year * 12 + last.month):
            year, month = number // 12, number % 12 + 1
            if FIRST_DAY.year <= year and (month in self.months or month in self.ipo_months):
                found.append(self._of_month(pd.Timestamp(year, month, 1)))
        return [review for review in found if first <= review.effective <= last]

    def review(self, key: str, kind: Kind, due: pd.Timestamp) -> Review:
        """If the index is not calculated on the day when a review is due, only the effective date moves."""
        cutoff, announce_by = self.calendar.shift(due, -self.cutoff_days), self.calendar.shift(due, -self.announce_days)
        own = self.calculated_on or self.calendar
        return Review(key, kind, cutoff, announce_by, due if own.is_open(due) else own.shift(due, 1))

    def _of_month(self, month: pd.Timestamp) -> Review:
        key, days = f"{month.year}-{month.month:02d}", self.calendar.month(month)
        if month.month not in self.months:
            return self.review(key, "ipo", days[self.ipo_day - 1])
        last = len(days) - 1
        while self.full_day_only and days[last] in self.calendar.early_closes:
            last -= 1
        return self.review(key, "reconstitution", days[last])
