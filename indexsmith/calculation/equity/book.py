"""Index shares and prices over a stretch of days, and what each corporate action does to them.

With index shares q, closes P, ordinary dividends d, and the previous close P′ adjusted for the day's events:

    price_t = price_(t-1) × Σ q·P / Σ q·P′
    total_t = total_(t-1) × (Σ q·P + Σ q·d) / Σ q·P′
    net_t   = net_(t-1)   × (Σ q·P + Σ q·d·(1 − tax) − Σ q·special·tax) / Σ q·P′

P and d are in dollars at the day's rate, P′ at the previous day's.
"""

import math

import numpy as np

from indexsmith.calculation.equity.events import Policy
from indexsmith.market.equities import price_after
from indexsmith.market.panels import Floats, Mask, Positions, carry_forward, row_sums


class Book:
    """Matrices with a row a day and a column a security. Row 0 is the close from which the stretch starts.

    Events must be entered in order. Each touches one or two columns, so the days between them cost nothing extra.
    """

    def __init__(self, shares: Floats, closes: Floats, rates: Floats, policy: Policy) -> None:
        self.policy = policy
        self.traded = ~np.isnan(closes)
        self.closes = carry_forward(closes)
        self.rates = rates
        # Row t is held through day t; the extra row is what is held after the last close.
        self.shares = np.tile(shares, (len(closes) + 1, 1))
        self._adjusted: dict[tuple[int, int], float] = {}  # P′, where an event made it differ from the last close
        self._per_old_share: dict[tuple[int, int], float] = {}  # new shares from rights do not get the day's dividend
        self._special_tax_usd: list[tuple[int, int, float]] = []
        self._merged: dict[tuple[int, int], tuple[int, float]] = {}  # a target's acquirer and ratio

    def previous_close(self, day: int, security: int) -> float:
        return self._adjusted.get((day, security), self.closes.item(day - 1, security))

    def split(self, day: int, security: int, ratio: float) -> None:
        self.shares[day:, security] = self.shares.item(day, security) * ratio
        self._adjust(day, security, self.previous_close(day, security) / ratio)

    def special_dividend(self, day: int, security: int, amount: float, tax: float) -> None:
        paid_usd = self.shares.item(day, security) * amount * self.rates.item(day, security)
        self._special_tax_usd.append((day, security, paid_usd * tax))
        self._adjust(day, security, self.previous_close(day, security) - amount)

    def rights(self, day: int, security: int, ratio: float, amount: float) -> None:
        before = self.previous_close(day, security)
        if amount < before:
            after = price_after("rights", before, ratio, amount)
            growth = 1 + ratio if self.policy.cap_weighted else before / after
            self.shares[day:, security] = self.shares.item(day, security) * growth
            self._per_old_share[day, security] = 1 / growth
            self._adjust(day, security, after)

    def spinoff(self, day: int, parent: int, child: int, ratio: float) -> None:
        received, held = self.shares.item(day, parent) * ratio, self.shares.item(day, child)
        child_per_parent_unit = self.rates.item(day, parent) / self.rates.item(day, child)
        self.shares[day:, child] = held + received
        # The new shares come in at nothing, since the parent's previous close still includes them.
        self._adjusted[day, child] = self.previous_close(day, child) * held / (held + received) if held else 0.0
        if not held and not self.traded[day, child]:
            fall = self.previous_close(day, parent) - self.closes.item(day, parent)
            self._carry(day, child, max(fall, 0.0) / ratio * child_per_parent_unit)
        elif not self.traded[day, parent]:
            spun_off = ratio * self.closes.item(day, child) / child_per_parent_unit
            self._carry(day, parent, max(self.closes.item(day, parent) - spun_off, 0.0))

    def merger(self, day: int, target: int, acquirer: int, ratio: float) -> None:
        while (day, acquirer) in self._merged:  # itself taken over today, so its shares pass on
            acquirer, onward = self._merged[day, acquirer]
            ratio *= onward
        self._merged[day, target] = (-1 if acquirer == target else acquirer, ratio)
        if acquirer >= 0 and ratio > 0 and self.shares.item(day, acquirer):
            self.shares[day:, acquirer] = self.shares.item(day, acquirer) + ratio * self.shares.item(day, target)
        self.shares[day:, target] = 0.0

    def delisting(self, day: int, security: int, amount: float) -> None:
        if math.isnan(amount):
            self.shares[day:, security] = 0.0
        else:
            self.closes[day, security], self.traded[day, security] = amount, True
            self.exit(day, security)

    def float_change(self, day: int, security: int, float_shares: float) -> None:
        held = self.shares.item(day + 1, security)
        # The allowance lets a change of exactly the threshold count, whatever binary fractions make of it.
        if held and abs(float_shares / held - 1) >= self.policy.float_change - 1e-12:
            self.shares[day + 1 :, security] = float_shares

    def exit(self, day: int, security: int) -> None:
        self.shares[day + 1 :, security] = 0.0

    def growth(self, days: Positions, securities: Positions, amounts: Floats, tax: Floats) -> Floats:
        """Price, total and net growth for each day after the first, given the ordinary dividends."""
        held = self.shares[1:-1]
        closes_usd = self.closes * self.rates
        closes_usd[np.isnan(closes_usd)] = 0.0  # a child has no price before it exists
        value = row_sums(held * closes_usd[1:])
        for (day, security), adjusted in self._adjusted.items():
            closes_usd[day - 1, security] = adjusted and adjusted * self.rates.item(day - 1, security)
        base = row_sums(held * closes_usd[:-1])

        paid = self.shares[days, securities] * amounts * np.nan_to_num(self.rates[days, securities])
        for (day, security), share in self._per_old_share.items():
            paid[(days == day) & (securities == security)] *= share
        gross = np.bincount(days, paid, len(self.closes))[1:]
        net = np.bincount(days, paid * (1 - tax), len(self.closes))[1:].astype(float)
        for day, security, withheld in self._special_tax_usd:
            if self.shares[day, security]:  # a name that left at the previous close was paid nothing
                net[day - 1] -= withheld
        with np.errstate(invalid="ignore", divide="ignore"):  # an index with no members left is refused later
            return np.column_stack([value, value + gross, value + net]) / base[:, None]

    def overdrawn(self, days: Positions, securities: Positions, amounts: Floats) -> list[tuple[int, int]]:
        """The days and securities where a special dividend, or one of these ordinary ones, is above the whole price."""
        suspects = np.flatnonzero((amounts > self.closes[days - 1, securities]) & (self.shares[days, securities] > 0))
        ordinary = zip(days[suspects].tolist(), securities[suspects].tolist(), amounts[suspects], strict=True)
        return sorted(
            [place for place, adjusted in self._adjusted.items() if adjusted < 0]
            # A reverse split on the same day may have raised the price above it.
            + [(day, security) for day, security, amount in ordinary if amount > self.previous_close(day, security)]
        )

    def unpriced(self) -> Mask:
        """For each day after the first, the members with no close of their own."""
        return ~self.traded[1:] & (self.shares[1:-1] > 0)

    def _adjust(self, day: int, security: int, price: float) -> None:
        self._adjusted[day, security] = price
        if not self.traded[day, security]:
            self._carry(day, security, price)

    def _carry(self, day: int, security: int, price: float) -> None:
        """Let `price` stand from `day` until the security next trades."""
        later = self.traded[day:, security]
        self.closes[day : day + later.argmax() if later.any() else None, security] = price
