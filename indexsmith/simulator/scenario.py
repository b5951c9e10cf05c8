"""What to simulate."""

import datetime as dt
import zlib
from dataclasses import dataclass

import numpy as np
import pandas as pd

from indexsmith.errors import IndexsmithError

WEEKDAYS_A_YEAR = 261
FEWEST_DAYS = 28
FEWEST_SECURITIES = 10


@dataclass(frozen=True)
class Scenario:
    """A market's size and span. The same scenario always gives the same rows."""

    seed: int = 1
    start: dt.date = dt.date(2024, 3, 1)
    end: dt.date = dt.date(2025, 10, 31)
    equities: int = 2800  # listed at any time; 0 leaves the family out
    bonds: int = 1500  # live at any time; 0 leaves the family out
    countries: int | None = None  # list equities in only the first so many of `world.COUNTRIES`

    def __post_init__(self) -> None:
        if self.seed < 0:
            raise IndexsmithError(f"The seed is {self.seed}. Give 0 or more.")
        if (self.end - self.start).days < FEWEST_DAYS:
            raise IndexsmithError(f"{self.start} to {self.end} is too short. Simulate {FEWEST_DAYS} days or more.")
        for family, count in (("equities", self.equities), ("bonds", self.bonds)):
            if count != 0 and count < FEWEST_SECURITIES:
                raise IndexsmithError(f"{count} {family} are too few. Ask for {FEWEST_SECURITIES} or more, or 0.")
        if self.countries is not None and self.countries < 1:
            raise IndexsmithError(f"{self.countries} countries are too few. Ask for 1 or more.")

    @property
    def weekdays(self) -> pd.DatetimeIndex:
        """The simulator's clock: a `day` in this package is a position in it."""
        days = pd.date_range(self.start, self.end, unit="us")
        return days[days.day_of_week < 5]

    @property
    def years(self) -> float:
        return (self.end - self.start).days / 365.25

    def random(self, purpose: str) -> np.random.Generator:
        """A stream of its own for each purpose, so that changing one part of the market leaves the others alone."""
        return np.random.default_rng([self.seed, zlib.crc32(purpose.encode())])


# Long enough for us-1250 to launch in August 2024 with its 90 days of volume, and to run for 14 months.
DEMO = Scenario()
