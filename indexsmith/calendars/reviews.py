"""A review's three dates, and the yearly pattern that gives them."""

from dataclasses import dataclass
from typing import Literal

import pandas as pd

from indexsmith.calendars.markets import Calendar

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

    def reviews(self, first: pd.Timestamp, last: pd.Timestamp) -> list[Review]:
        """The reviews that take effect from `first` to `last`, in order."""
        found = []
        for month in pd.date_range(first.replace(day=1), last, freq="MS"):
            if month.month in self.months:
                days = self.calendar.month(month)
                if self.full_day_only:
                    days = days[~days.isin(self.calendar.early_closes)]
                found.append(self.review(f"{month:%Y-%m}", "reconstitution", days[-1]))
            elif month.month in self.ipo_months:
                found.append(self.review(f"{month:%Y-%m}", "ipo", self.calendar.month(month)[self.ipo_day - 1]))
        return [review for review in found if first <= review.effective <= last]

    def review(self, key: str, kind: Kind, effective: pd.Timestamp) -> Review:
        cutoff = self.calendar.shift(effective, -self.cutoff_days)
        return Review(key, kind, cutoff, self.calendar.shift(effective, -self.announce_days), effective)
