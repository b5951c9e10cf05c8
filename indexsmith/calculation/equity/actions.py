"""What one calculation day's corporate actions do to index shares and prices.

Whatever events meet on the day, if the closes show them exactly, the total return level does not move.
"""

import math
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from indexsmith.calculation.equity.book import Book, Dividends, SpecialDividend
from indexsmith.calculation.equity.events import (
    ADJUSTMENT,
    DELISTING,
    DIVIDEND,
    MERGER,
    RIGHTS,
    SPECIAL,
    SPINOFF,
    SPLIT,
    Policy,
)
from indexsmith.calculation.equity.terms import Terms


class Event(NamedTuple):
    row: int
    kind: int
    security: int
    other: int  # -1 if it has no column in the book
    ratio: float
    amount: float
    tax: float
    at_close: bool
    date: np.datetime64
    entry: int  # of a dividend, its place among the book's


@dataclass
class Day:
    """Enter the changes of id, then the other events in order, and then `close`."""

    book: Book
    row: int
    policy: Policy
    dividends: Dividends

    def __post_init__(self) -> None:
        self.overdrawn: list[int] = []  # those with a dividend above the whole price; a special one is left out
        self._terms = Terms(self.book, self.row)
        self._paying: dict[int, list[Event]] = {}  # by security, its dividends so far
        # A spin-off's parties, with the previous close of one real share: a child's P′ is diluted, or zero.
        self._spun: dict[int, float] = {}
        self._merged: dict[int, tuple[float, list[tuple[int, float]]]] = {}  # a target's shares, acquirers and ratios
        self._delisted: set[int] = set()

    def change_ids(self, changes: list[Event]) -> None:
        """All at once, since one security may take the id that another gives up."""
        book, row = self.book, self.row
        moving = [(each, self._held(each.security)) for each in changes if self._held(each.security)]
        closes = [book.closes.item(row - 1, each.security) for each, _ in moving]
        for each, _ in moving:
            book.hold(row, each.security, 0.0)
        for (each, shares), close in zip(moving, closes, strict=True):
            new, held = each.other, self._held(each.other)
            close *= book.rates.item(row - 1, each.security) / book.rates.item(row - 1, new)
            if held:
                close = (close * shares + book.previous_close(row, new) * held) / (shares + held)
            book.hold(row, new, held + shares)
            book.adjust(row, new, close)
            book.inherited[row, new] = close
            if not book.is_quoted(row, new):
                book.carry(row, new, close)

    def enter(self, event: Event) -> None:
        kind, security = event.kind, event.security
        gone = security in self._merged or security in self._delisted or self._terms.is_leaving(security)
        if kind == MERGER:
            self._merger(event)
        elif kind == DELISTING:
            if not gone:
                self._delisting(event)
        elif kind in (DIVIDEND, ADJUSTMENT):
            self._dividend(event, entitled=not gone)
        elif not gone and (self._held(security) or self._terms.is_claimed(security)):
            self._ADJUSTING[kind](self, event)

    def close(self) -> None:
        """Price what has no close of its own, and make the exchanges that waited for the close."""
        if self._spun or self._terms.leavers:
            self._terms.settle({security: price - self._paid(security) for security, price in self._spun.items()})
        elif not self._delisted:
            return
        self._merged = {target: (self._held(target), self._terms.legs(target)) for target in self._terms.leavers}
        for target, (shares, legs) in self._merged.items():
            for acquirer, ratio in legs:
                self._issue(self.row + 1, acquirer, ratio, shares, (target,))
        for security in (*self._merged, *self._delisted):
            self.book.hold(self.row + 1, security, 0.0)

    def float_change(self, event: Event) -> None:
        held = self.book.shares.item(self.row + 1, event.security)
        # The allowance lets a change of exactly the threshold count, whatever binary fractions make of it.
        if held and abs(event.amount / held - 1) >= self.policy.float_change - 1e-12:
            self.book.hold(self.row + 1, event.security, event.amount)

    def _split(self, event: Event) -> None:
        self._terms.multiply(event.security, event.ratio)
        if held := self._held(event.security):
            self.book.hold(self.row, event.security, held * event.ratio)
            self._dilute(event.security, 1 / event.ratio)
            self._reprice(event, 0.0, event.ratio)

    def _dividend(self, event: Event, *, entitled: bool) -> None:
        if not (entitled and self._held(event.security)):
            self.dividends.per_share[event.entry] = 0.0
        elif event.amount > self._price(event.security):
            self.overdrawn.append(event.security)
        self._paying.setdefault(event.security, []).append(event)
        if entitled and event.kind == DIVIDEND:
            self._terms.pay(event.security, event.amount)

    def _special(self, event: Event) -> None:
        security, held = event.security, self._held(event.security)
        if held and event.amount > self._price(security):
            self.overdrawn.append(security)
            return
        self._terms.pay(security, event.amount)
        if held:
            paid_usd = held * event.amount * self.book.rates.item(self.row, security)
            self.book.specials.append(SpecialDividend(self.row, security, paid_usd, event.tax))
            self._reprice(event, -event.amount, 1.0)

    def _rights(self, event: Event) -> None:
        security, ratio, held = event.security, event.ratio, self._held(event.security)
        before = self._price(security) if held else math.nan
        if event.amount >= before:
            return
        self._terms.pay(security, -ratio * event.amount)
        self._terms.multiply(security, 1 + ratio)
        if held:
            self._dilute(security, 1 / (1 + ratio))
            self._reprice(event, ratio * event.amount, 1 + ratio)
            # After a spin-off the price of one share is not known until the close, so no value can be kept unchanged.
            takes_up = self.policy.cap_weighted or security in self._spun
            self.book.hold(self.row, security, held * (1 + ratio if takes_up else before / self._price(security)))

    def _spinoff(self, event: Event) -> None:
        book, row, parent, child = self.book, self.row, event.security, event.other
        received, held = self._held(parent) * event.ratio, self._held(child)
        self._terms.spin_off(parent, child, event.ratio, event.date, is_new=bool(received and not held))
        if received:
            self._spun.setdefault(parent, self._price(parent))
            self._spun.setdefault(child, self._price(child) if held else math.nan)
            book.hold(row, child, held + received)
            # The new shares come in at nothing, since the parent's previous close still includes them.
            book.adjust(row, child, book.previous_close(row, child) * held / (held + received) if held else 0.0)
            self._dilute(child, held / (held + received))

    def _merger(self, event: Event) -> None:
        target = event.security
        if target in self._delisted or (self.row, target) in self.book.stated:
            return
        if event.at_close:
            self._leave_at_close(target, event.other, event.ratio, event.amount)
        elif self._held(target) or target in self._merged:
            shares, legs = self._merged.setdefault(target, (self._held(target), []))
            legs.append((event.other, event.ratio))
            self.book.hold(self.row, target, 0.0)
            self._issue(self.row, event.other, event.ratio, shares, (target,))

    def _delisting(self, event: Event) -> None:
        security = event.security
        if (self.row, security) in self.book.stated:
            return
        if event.at_close:
            self._leave_at_close(security, -1, math.nan, event.amount)
        elif self._held(security) and math.isnan(event.amount):
            self.book.hold(self.row, security, 0.0)
        elif self._held(security):
            self.book.state_price(self.row, security, event.amount)
            self._delisted.add(security)

    def _leave_at_close(self, target: int, acquirer: int, ratio: float, cash: float) -> None:
        if self._held(target):
            self._spun.setdefault(target, self._price(target))
        self._terms.exchange(target, acquirer, ratio, cash)

    def _issue(self, row: int, acquirer: int, ratio: float, shares: float, through: tuple[int, ...]) -> None:
        """Give an acquirer that is a member its new shares. If it is itself taken over today, they pass on."""
        if acquirer in self._merged:
            for onward, its_ratio in self._merged[acquirer][1] if acquirer not in through else ():
                self._issue(row, onward, ratio * its_ratio, shares, (*through, acquirer))
        elif acquirer >= 0 and ratio > 0 and (held := self.book.shares.item(row, acquirer)):
            self.book.hold(row, acquirer, held + ratio * shares)

    def _reprice(self, event: Event, cash: float, shares: float) -> None:
        """One share and so much cash become so many shares."""
        book, row, security = self.book, self.row, event.security
        book.adjust(row, security, (book.previous_close(row, security) + cash) / shares)
        if security in self._spun:
            self._spun[security] = (self._spun[security] + cash) / shares
        if not book.is_quoted(row, security, event.date):
            book.carry(row, security, (book.closes.item(row, security) + cash) / shares)

    def _dilute(self, security: int, part: float) -> None:
        """New shares do not get the dividends that went ex before them."""
        for dividend in self._paying.get(security, ()):
            self.dividends.per_share[dividend.entry] *= part

    def _paid(self, security: int) -> float:
        """The day's ordinary dividends a share. An adjustment does not move the price, and is left out."""
        dividends = (each for each in self._paying.get(security, ()) if each.kind == DIVIDEND)
        return sum(each.amount * self.dividends.per_share.item(each.entry) for each in dividends)

    def _price(self, security: int) -> float:
        return self._spun.get(security, self.book.previous_close(self.row, security))

    def _held(self, security: int) -> float:
        return self.book.shares.item(self.row, security)

    _ADJUSTING: ClassVar = {SPLIT: _split, SPECIAL: _special, RIGHTS: _rights, SPINOFF: _spinoff}
