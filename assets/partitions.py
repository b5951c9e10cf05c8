"""Partitions are review months. The calendar, not a key's existence, decides what is due."""

from dataclasses import dataclass

import dagster as dg
import pandas as pd

from indexsmith.calendars.reviews import Review
from indexsmith.desk.status import NEW_YORK, new_york_now
from indexsmith.methodologies.base import Methodology
from indexsmith.production.snapshot import Snapshot

_LIVE_DAYS = 62  # a home with newer prices than this is taken for a live desk, whose partitions have no end
_LONGEST_LEAD = pd.Timedelta(days=27)  # from a cutoff to its effective date: 15 open days, with holidays


@dataclass(frozen=True)
class Cadence:
    """An asset class: its indexes share partitions, and so a job."""

    name: str
    prices: str
    months: tuple[int, ...]

    @property
    def job(self) -> str:
        return f"{self.name}_indexes"

    def key(self, review: Review) -> str:
        """A postponed review keeps its partition. One outside the pattern joins the partition before it."""
        return f"{self._start(pd.Timestamp(review.key)):%Y-%m}"

    def partitions(self, snapshot: Snapshot) -> dg.TimeWindowPartitionsDefinition:
        today = new_york_now()
        first, last = snapshot.market.span(self.prices) or (today, today)
        launches = [
            pd.Timestamp(launch.review)
            for index, launch in snapshot.rulebook.launches.items()
            if cadence_of(snapshot.rulebook.indexes[index]) is self
        ]
        step = pd.DateOffset(months=12 // len(self.months))
        # A review's cutoff can fall in a month before its key's, so keys run ahead of the prices and the clock.
        end = self._start(last + _LONGEST_LEAD) + step
        # A launch can only add keys, so that those of a backfill under way stay valid.
        first_whole = self._start(first - pd.DateOffset(months=1)) + step
        start = min([first_whole, end - step, *map(self._start, launches)])
        return dg.TimeWindowPartitionsDefinition(
            cron_schedule=f"0 0 1 {'*' if len(self.months) == 12 else ','.join(map(str, self.months))} *",
            start=f"{start:%Y-%m}",
            end=None if 0 <= (today - last).days < _LIVE_DAYS else f"{end:%Y-%m}",
            end_offset=2 + max((last - today).days, 0) // 28,
            fmt="%Y-%m",
            timezone=NEW_YORK,
        )

    def _start(self, day: pd.Timestamp) -> pd.Timestamp:
        month = day.normalize().replace(day=1)
        while month.month not in self.months:
            month -= pd.DateOffset(months=1)
        return month


EQUITY = Cadence("equity", "equity_prices", (2, 5, 8, 11))
BOND = Cadence("bond", "bond_prices", tuple(range(1, 13)))
CADENCES = (EQUITY, BOND)


def cadence_of(definition: Methodology) -> Cadence:
    return BOND if definition.holds_bonds else EQUITY
