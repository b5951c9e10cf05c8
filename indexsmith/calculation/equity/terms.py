"""Prices that follow from the terms of a day's spin-offs and mergers, for securities that have no close to show them.

A share at the previous close is worth the same share at this one, plus the day's dividends and what it spun off. That
gives a child that has not traded, a parent that is halted, and a target for which no terms are known.
"""

import math
from dataclasses import dataclass

import numpy as np

from indexsmith.calculation.equity.book import Book


@dataclass
class _Claim:
    """What one share of `owner` has been given: so many `units` of `security`, and the cash that those have paid."""

    owner: int
    security: int
    units: float
    spun_on: np.datetime64 | None  # None for the shares that a merger pays
    cash_usd: float = 0.0


class Terms:
    """One row of a book. A weekend's events share a row, so a claim follows whatever later happens to its parties."""

    def __init__(self, book: Book, row: int) -> None:
        self._book, self._row = book, row
        self._claims: list[_Claim] = []
        self._founders: dict[int, int] = {}  # for each new child, the member from which it descends
        self._settled: set[int] = set()
        self._before: dict[int, float] = {}
        self.leavers: dict[int, float] = {}  # those that leave at the close, with their cash a share or NaN

    def is_leaving(self, security: int) -> bool:
        return security in self.leavers

    def is_claimed(self, security: int) -> bool:
        return any(claim.security == security for claim in self._claims)

    def spin_off(self, parent: int, child: int, ratio: float, date: np.datetime64, *, is_new: bool) -> None:
        inherited = [claim for claim in self._claims if claim.security == parent]
        self._claims += [_Claim(claim.owner, child, claim.units * ratio, claim.spun_on) for claim in inherited]
        self._claims.append(_Claim(parent, child, ratio, date))
        if is_new:
            self._founders[child] = self._founders.get(parent, parent)
            if not self._book.is_quoted(self._row, child):
                self._book.carry(self._row, child, 0.0)

    def exchange(self, target: int, acquirer: int, ratio: float, cash: float) -> None:
        """One leg of a merger at the close: cash, shares, both or neither."""
        so_far = self.leavers.get(target, math.nan)
        self.leavers[target] = cash if math.isnan(so_far) else so_far + np.nan_to_num(cash)
        if acquirer >= 0 and ratio > 0:
            self._claims.append(_Claim(target, acquirer, ratio, None))

    def legs(self, target: int) -> list[tuple[int, float]]:
        """The securities that a share of the target becomes, and how many of each."""
        return [(claim.security, claim.units) for claim in self._of(target, spun=False)]

    def multiply(self, security: int, shares: float) -> None:
        """Each share of the security becomes so many."""
        for claim in self._claims:
            if claim.security == security:
                claim.units *= shares
            if claim.owner == security:
                claim.units, claim.cash_usd = claim.units / shares, claim.cash_usd / shares

    def pay(self, security: int, amount: float) -> None:
        """Each share of the security is paid so much."""
        for claim in self._claims:
            if claim.security == security:
                claim.cash_usd += claim.units * amount * self._rate(security)

    def settle(self, before: dict[int, float]) -> None:
        """Write the prices in the book. `before` has each party's previous close, less the day's dividends."""
        self._before = before
        for security in before:  # parents come before their children
            self._price(security)

    def _price(self, security: int) -> float:
        book, row = self._book, self._row
        if not (book.shares.item(row, security) or book.is_quoted(row, security) or security in self.leavers):
            return math.nan  # an outsider's earlier closes are not known to the index
        if security not in self._settled and (row, security) not in book.stated:
            self._settled.add(security)
            spun = self._of(security, spun=True)
            if security in self.leavers and not math.isnan(offer := self._offer(security)):
                book.state_price(row, security, offer)
            elif security in self._founders:
                if not book.is_quoted(row, security):
                    self._estimate(self._founders[security])
            elif not book.shares.item(row, security):
                return book.closes.item(row, security) if book.is_quoted(row, security) else math.nan
            elif security in self.leavers:
                book.state_price(row, security, max(self._before[security] - self._worth(spun), 0.0))
            elif unshown := [claim for claim in spun if not book.is_quoted(row, security, claim.spun_on)]:
                book.carry(row, security, max(book.closes.item(row, security) - self._worth(unshown), 0.0))
        return book.closes.item(row, security)

    def _offer(self, target: int) -> float:
        """The target's cash plus its acquirers' shares at the close; NaN if it has neither, or one has no price."""
        cash, legs = self.leavers[target], self._of(target, spun=False)
        return float(np.nan_to_num(cash)) + self._worth(legs) if legs else cash

    def _estimate(self, parent: int) -> None:
        """Share out, equally by value, the part of the parent's fall that nothing else explains."""
        book, row, spun = self._book, self._row, self._of(parent, spun=True)
        unknown = [claim for claim in spun if self._is_unknown(claim.security, parent)]
        self._settled.update(claim.security for claim in unknown)
        for claim in unknown:
            book.carry(row, claim.security, 0.0)
        fall = self._before[parent] - self._price(parent) - self._worth(spun)
        for claim in unknown:
            price = max(fall, 0.0) / len(unknown) / claim.units * (self._rate(parent) / self._rate(claim.security))
            book.carry(row, claim.security, book.closes.item(row, claim.security) + price)

    def _is_unknown(self, child: int, parent: int) -> bool:
        offered = not math.isnan(self.leavers.get(child, math.nan)) or self._of(child, spun=False)
        return self._founders.get(child) == parent and not self._book.is_quoted(self._row, child) and not offered

    def _worth(self, claims: list[_Claim]) -> float:
        """In their owner's currency."""
        return sum(
            claim.units * self._price(claim.security) / (self._rate(claim.owner) / self._rate(claim.security))
            + claim.cash_usd / self._rate(claim.owner)
            for claim in claims
        )

    def _of(self, owner: int, *, spun: bool) -> list[_Claim]:
        return [claim for claim in self._claims if claim.owner == owner and (claim.spun_on is not None) == spun]

    def _rate(self, security: int) -> float:
        return float(self._book.rates[self._row, security])
