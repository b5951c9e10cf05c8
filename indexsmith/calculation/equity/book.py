"""Index shares and prices over a stretch of days, and the levels that follow from them.

With index shares q, closes P, ordinary dividends d, and the previous close P′ adjusted for the day's events:

    price_t = price_(t-1) × Σ q·P / Σ q·P′
    total_t = total_(t-1) × (Σ q·P + Σ q·d) / Σ q·P′
    net_t   = net_(t-1)   × (Σ q·P + Σ q·d·(1 − tax) − Σ q·special·tax) / Σ q·P′

P and d are in dollars at the day's rate, P′ at the previous day's.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from indexsmith.calculation.base import Valuations
from indexsmith.market.panels import Days, Floats, Mask, Positions, carry_forward, row_sums, sums_of_products

Cell = tuple[int, int]  # a row and a column


@dataclass(frozen=True)
class Dividends:
    """Ordinary dividends and their adjustments, an entry each."""

    rows: Positions
    columns: Positions
    amounts: Floats
    tax: Floats
    per_share: Floats  # the part of the amount that each share held at the close gets, after the day's later events


class SpecialDividend(NamedTuple):
    row: int
    column: int
    paid_usd: float
    tax: float


class Book:
    """Matrices with a row a day and a column a security. Row 0 is the close from which the stretch starts.

    An event touches one or two columns, so the days between events cost nothing extra.
    """

    def __init__(self, shares: Floats, closes: Floats) -> None:
        """`closes` are NaN where there is none. They are in dollars, unless `convert` is called."""
        self.closes = closes
        self.missing = np.isnan(closes)  # it has no close of its own that day
        self.in_dollars = True
        self.rates = np.broadcast_to(1.0, closes.shape)
        # Row t is held through day t; the extra row is what is held after the last close.
        self.shares = np.broadcast_to(shares, (len(closes) + 1, len(shares)))
        self.adjusted: dict[Cell, float] = {}  # P′, where an event made it differ from the last close
        self.inherited: dict[Cell, float] = {}  # the last close under the former id, on the day of a change
        self.specials: list[SpecialDividend] = []
        self.stated: set[Cell] = set()  # where an operator gave the price at which a security leaves
        self._quoted_on: dict[int, Days] = {}  # by row, the dates of the closes that come from days between the rows
        self._unquoted = self.missing  # it has had no close since the row before
        self._eventful: set[int] = set()  # the rows that do not open as the row before closed

    def add_closes(self, row: int, date: np.datetime64, closes: Floats) -> None:
        """Take the closes of a day before `row` on which the index is not calculated. Give the latest day first."""
        if self._unquoted is self.missing:
            self._unquoted = self.missing.copy()
        if len(columns := np.flatnonzero(self._unquoted[row] & ~np.isnan(closes))):
            self.closes[row, columns], self._unquoted[row, columns] = closes[columns], False
            self._quoted_on.setdefault(row, np.full(len(closes), np.datetime64("NaT", "us")))[columns] = date

    def convert(self, rates: Floats) -> None:
        self.rates, self.in_dollars = rates, False

    def carry_forward(self) -> None:
        carry_forward(self.closes, self._unquoted)

    def previous_close(self, row: int, column: int) -> float:
        return self.adjusted.get((row, column), self.closes.item(row - 1, column))

    def is_quoted(self, row: int, column: int, since: np.datetime64 | None = None) -> bool:
        """Whether the row's close is a new one; given `since`, whether it is also of that date or later."""
        if not self.missing.item(row, column):
            return True
        if self._unquoted.item(row, column):
            return False
        return since is None or bool(self._quoted_on[row][column] >= since)

    def hold(self, row: int, column: int, shares: float) -> None:
        """Hold so many shares from `row` on."""
        if not self._eventful:
            self.shares = self.shares.copy()
        self.shares[row:, column] = shares
        self._eventful.add(row)

    def adjust(self, row: int, column: int, previous_close: float) -> None:
        if row not in self._eventful:
            self.hold(row, column, self.shares.item(row, column))
        self.adjusted[row, column] = previous_close

    def carry(self, row: int, column: int, price: float) -> None:
        """Let `price` stand from `row` until the security is next quoted."""
        later = ~self._unquoted[row + 1 :, column]
        self.closes[row : row + 1 + later.argmax() if later.any() else None, column] = price

    def state_price(self, row: int, column: int, price: float) -> None:
        """Let `price` count as the security's own close."""
        self.closes[row, column] = price
        self.missing[row, column] = self._unquoted[row, column] = False

    def growth(self, dividends: Dividends) -> Floats:
        """Price, total and net growth for each day after the first. An index that holds nothing stands flat."""
        closes_usd = self.closes if self.in_dollars else self.closes * self.rates
        if np.isnan(closes_usd[0]).any() or (not self.in_dollars and np.isnan(self.rates).any()):
            closes_usd = np.where(np.isnan(closes_usd), 0.0, closes_usd)  # a child has no price before it exists
        value = sums_of_products(self.shares[:-1], closes_usd)
        value, base = value[1:], value[:-1].copy()
        if rows := sorted(self._eventful - {len(self.closes)}):
            before = np.array(rows) - 1
            opening, place = closes_usd[before], {row: place for place, row in enumerate(rows)}
            for (row, column), adjusted in self.adjusted.items():
                opening[place[row], column] = adjusted and adjusted * self.rates.item(row - 1, column)
            base[before] = sums_of_products(self.shares[rows], opening)

        paid = self._paid_usd(dividends)
        gross = np.bincount(dividends.rows, paid, len(self.closes))[1:]
        net = np.bincount(dividends.rows, paid * (1 - dividends.tax), len(self.closes))[1:].astype(float)
        for row, column, paid_usd, tax in self.specials:
            if self.shares.item(row, column):  # a name that left at the previous close was paid nothing
                net[row - 1] -= paid_usd * tax
        growth = np.array([value, value + gross, value + net])
        with np.errstate(invalid="ignore", divide="ignore"):
            return np.where((base == 0) & (value == 0), 1.0, growth / base).T

    def overdrawn(self, dividends: Dividends) -> list[Cell]:
        """The cells of the dividends that are above the last close, where no other event has changed that."""
        rows, columns = dividends.rows, dividends.columns
        above = dividends.amounts * dividends.per_share > self.closes[rows - 1, columns]
        cells = zip(rows[above].tolist(), columns[above].tolist(), strict=True)
        return [cell for cell in cells if self.shares[cell] and cell not in self.adjusted]

    def unpriced(self) -> Mask:
        """For each day after the first, the members with no close of their own."""
        return self.missing[1:] & (self.shares[1:-1] > 0)

    def valuations(
        self, dividends: Dividends, days: pd.DatetimeIndex, ids: pd.Index, currencies: "pd.Series[str]"
    ) -> Valuations:
        shares, closes, rates = self.shares[1:-1], _or_zero(self.closes), _or_zero(self.rates)
        last_price = np.where(self.shares[:-2] > 0, closes[:-1], 0.0)
        previous_price, income = closes[:-1].copy(), np.zeros(shares.shape)
        for matrix, changes in ((last_price, self.inherited), (previous_price, self.adjusted)):
            for (row, column), price in changes.items():
                matrix[row - 1, column] = price
        paid = _or_zero(dividends.amounts * dividends.per_share)
        np.add.at(income, (dividends.rows - 1, dividends.columns), paid)
        # A child may be the first in its currency, and then has no rate for the day before.
        previous_rates = np.where(rates[:-1] > 0, rates[:-1], rates[1:])
        opening, closes_usd = shares * previous_price * previous_rates, closes[1:] * rates[1:]
        base, after = _totals(opening), self.shares[2:] * closes_usd
        income_contribution = shares * income * rates[1:] / base
        return Valuations(
            days=days[1:],
            ids=ids,
            currencies=currencies,
            shares=shares,
            last_price=last_price,
            previous_price=previous_price,
            price=closes[1:],
            carried=self.unpriced(),
            income=income,
            previous_usd_per_unit=previous_rates,
            usd_per_unit=rates[1:],
            weight=opening / base,
            contribution=(shares * closes_usd - opening) / base + income_contribution,
            income_contribution=income_contribution,
            cost=np.zeros(len(shares)),
            closing_weight=after / _totals(after),
        )

    def last_special_and_tax(self, dividends: Dividends) -> tuple[Floats, Floats]:
        """For each share held on the last day, its special dividends, and the tax on those and the ordinary ones."""
        row = len(self.closes) - 1
        special, withheld, last = (
            np.zeros_like(self.closes[row]),
            np.zeros_like(self.closes[row]),
            dividends.rows == row,
        )
        np.add.at(withheld, dividends.columns[last], (dividends.amounts * dividends.per_share * dividends.tax)[last])
        for each in self.specials:
            if each.row == row and self.shares[row, each.column]:
                amount = each.paid_usd / self.shares[row, each.column] / self.rates[row, each.column]
                special[each.column] += amount
                withheld[each.column] += amount * each.tax
        return special, withheld

    def _paid_usd(self, dividends: Dividends) -> Floats:
        cells = dividends.rows, dividends.columns
        held = self.shares[cells]
        return np.where(held > 0, held * dividends.amounts * self.rates[cells] * dividends.per_share, 0.0)


def _or_zero(values: Floats) -> Floats:
    gaps = np.isnan(values)
    return np.where(gaps, 0.0, values) if gaps.any() else values


def _totals(values: Floats) -> Floats:
    """A column of the rows' sums to divide by, so 1 where a row is worth nothing."""
    totals = row_sums(values)
    return np.where(totals == 0, 1.0, totals)[:, np.newaxis]
