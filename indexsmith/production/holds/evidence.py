"""All that the checks of a day may look at."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from indexsmith.calculation.base import Valuations
from indexsmith.market import equities
from indexsmith.market.id_changes import id_changes
from indexsmith.market.ids import is_among
from indexsmith.market.panels import Days, Floats, Mask, Positions
from indexsmith.market.view import Market, dated
from indexsmith.methodologies.base import Methodology
from indexsmith.production.holds.findings import BASIS_POINTS, Finding
from indexsmith.settings.gates import Gates
from indexsmith.store.rejections import Rejection

# Lets a figure of exactly the threshold count, whatever binary fractions make of it.
ALLOWANCE = 1e-12


@dataclass(frozen=True)
class Evidence:
    """One index over some days. Matrices have a row a day and a column a security, as in `Valuations`."""

    index: str
    definition: Methodology
    market: Market
    gates: Gates
    held: Valuations
    history: Mask  # by day
    price_returns: Floats  # by day
    unpriced: Floats  # by day: of the weight in open markets, the share with no price
    earlier: Sequence[Finding] = ()  # of the days before these
    rejected: Sequence[Rejection] = ()
    uncosted: float = 0.0  # the weight that a bond review at the opening close bought with no ask to cost it by

    @property
    def days(self) -> pd.DatetimeIndex:
        return self.held.days

    @cached_property
    def previous_days(self) -> pd.DatetimeIndex:
        """For each day, the calculation day before it."""
        before = self.market.calendar(self.definition.calendar).shift(self.days[0], -1)
        return pd.DatetimeIndex(self.days[:-1].insert(0, before))

    @cached_property
    def members(self) -> Mask:
        return self.held.shares > 0

    def is_history(self, day: pd.Timestamp) -> bool:
        return bool(self.history[self.days.searchsorted(day)])

    def has_traded(self, equity: str, by: pd.Timestamp) -> bool:
        closes = self.market.panel("equity_prices", "close").latest(by, pd.Index([equity], dtype="str"))
        return bool(closes["value"].notna().iloc[0])

    def exchanges(self, day: pd.Timestamp) -> tuple[pd.Index, Positions]:
        """The exchanges on which the equities are listed that day, and each one's place among them."""
        moves, known = self._listings
        if (era := int(moves.searchsorted(day.to_datetime64(), "right"))) not in known:
            codes, names = pd.factorize(
                equities.as_of(self.market, "equities", day, self.held.ids)["exchange"].fillna("")
            )
            known[era] = pd.Index(names), codes
        return known[era]

    @cached_property
    def _listings(self) -> tuple[Days, dict[int, tuple[pd.Index, Positions]]]:
        """The days on which a listing may change, and what is known of those between them."""
        span = self.days[0], self.days[-1]
        rows, renamed = self.market.between("equities", *span), dated(id_changes(self.market).rows, *span)
        days = rows["date"].to_numpy()[is_among(rows["id"], self.held.ids)], renamed["date"].to_numpy()
        return np.unique(np.concatenate(days)), {}

    def quotes(self, days: pd.DatetimeIndex, ids: pd.Index) -> Floats:
        return quotes(self.market, self.definition, days, ids)


def quotes(market: Market, definition: Methodology, days: pd.DatetimeIndex, ids: pd.Index) -> Floats:
    """The closes or bids of those very days, as they were loaded. An equity's follow it through a change of id."""
    if definition.holds_bonds:
        return market.panel(definition.prices, definition.price_column).on(days, ids)
    return equities.history(market, definition.price_column, days, ids)


def is_large(ratios: Floats, fall: float) -> Mask:
    """Whether each is a fall of that size, or a rise that undoes one."""
    return (ratios <= 1 - fall + ALLOWANCE) | (ratios >= 1 / (1 - fall) - ALLOWANCE)


def unit_factors(ratios: Floats, tolerance: float) -> Floats:
    """For each ratio, 100 or 1,000 if it is about that many times up or down, and otherwise 0."""
    with np.errstate(divide="ignore", invalid="ignore"):
        digits = np.abs(np.log10(ratios))
        near = [np.abs(digits - power) <= np.log10(1 + tolerance) for power in (2, 3)]
    return np.select(near, [100.0, 1000.0], 0.0)


class Returns:
    """Tells the return to a right price or rate from a new fault, by the doubts that came before it.

    A wrong unit may last for weeks. A large move that lasts a week was real, so a jump back from it is news.
    """

    UNIT_DAYS, MOVE_DAYS = 31, 7
    _NEAR = 0.25  # of the jump, on a log scale: how near to the expected figure a return must come

    def __init__(self, earlier: Sequence[Finding], table: str) -> None:
        self._open: dict[str, tuple[pd.Timestamp, float, float]] = {}
        for each in sorted(earlier, key=lambda each: each.day):
            if each.expected is not None and (each.table == "fx") == (table == "fx") and each.check != "benchmark":
                self.doubt(each.subject, each.day, each.expected, each.effect_bp / BASIS_POINTS)

    def doubt(self, subject: str, day: pd.Timestamp, expected: float, effect: float) -> None:
        self._open[subject] = day, expected, effect

    def is_return(
        self, subject: str, day: pd.Timestamp, before: float, after: float, effect: float, unit: bool
    ) -> bool:
        """Whether this jump undoes the last one doubted. If a review has raised the weight since, it does not."""
        if subject not in self._open:
            return False
        then, expected, worth = self._open[subject]
        if not 0 < (day - then).days <= (self.UNIT_DAYS if unit else self.MOVE_DAYS) or min(after, expected) <= 0:
            return False
        jump = abs(np.log(after / before)) if before > 0 else 1.0
        return bool(abs(np.log(after / expected)) <= self._NEAR * min(jump, 1.0) and effect <= 2 * worth + 1e-4)
