"""A book opened on some holdings, with the closes, rates, events and exits of a stretch of days entered in it."""

from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from operator import attrgetter
from typing import Self

import numpy as np
import pandas as pd

from indexsmith.calculation.base import Valuations
from indexsmith.calculation.equity.actions import Day, Event
from indexsmith.calculation.equity.book import Book, Dividends
from indexsmith.calculation.equity.events import (
    ADJUSTMENT,
    DIVIDEND,
    FLOAT_CHANGE,
    ID_CHANGE,
    KINDS,
    SPINOFF,
    Events,
    Policy,
)
from indexsmith.errors import IndexsmithError, Waiting
from indexsmith.market import listings
from indexsmith.market.currencies import usd_per_unit
from indexsmith.market.ids import is_among, places
from indexsmith.market.panels import Floats, Mask, Positions
from indexsmith.market.view import Market

Fault = tuple[pd.Timestamp, IndexsmithError]  # a day that cannot be calculated, and why


@dataclass(frozen=True)
class Positioned:
    """Holdings as arrays. Those that may join during the stretch are there too, with no shares and no price."""

    ids: pd.Index
    shares: Floats
    prices: Floats
    currencies: "pd.Series[str]"
    rates: Floats

    @classmethod
    def of(cls, holdings: pd.DataFrame) -> Self:
        shares, prices, rates = (holdings[name].to_numpy(float) for name in ("shares", "price", "usd_per_unit"))
        return cls(holdings.index, shares, prices, holdings["currency"], rates)

    def with_newcomers(
        self, market: Market, events: Events, chosen: Positions, columns: Positions, start: pd.Timestamp
    ) -> Self:
        """Add the children and new ids that these events lead to, and the acquirers whose closes they need.

        `columns` are the places of the events' ids among these.
        """
        kinds = events.kind[chosen]
        links = chosen[(kinds == SPINOFF) | (kinds == ID_CHANGE) | events.at_close[chosen]]
        links = links[events.other[links] >= 0]
        if not len(links):
            return self
        origin = columns.copy()  # for each id, the holding from which it can be reached
        found: list[int] = []
        while len(new := links[(origin[events.security[links]] >= 0) & (origin[events.other[links]] < 0)]):
            new = new[np.unique(events.other[new], return_index=True)[1]]
            origin[events.other[new]] = origin[events.security[new]]
            found += new.tolist()
        if not found:
            return self
        names = events.ids[events.other[found]]
        quoted_in = listings.currencies_on(market, names, events.day[found])
        quoted_in = quoted_in.where(quoted_in.notna(), pd.Index(self.currencies.array[origin[events.other[found]]]))
        ids = self.ids.append(names).rename("id")
        order = ids.argsort()
        return type(self)(
            ids[order],
            np.append(self.shares, np.zeros(len(found)))[order],
            np.append(self.prices, np.full(len(found), np.nan))[order],
            pd.Series(pd.Index(self.currencies).append(quoted_in).array[order], ids[order]),
            np.append(self.rates, usd_per_unit(market, pd.DatetimeIndex([start]), quoted_in)[0])[order],
        )


class Entered:
    """`days` start with the close at which the holdings stand. Unless `priced`, the later ones have no closes yet."""

    def __init__(
        self,
        market: Market,
        policy: Policy,
        holdings: pd.DataFrame,
        days: pd.DatetimeIndex,
        events: Events,
        chosen: Positions,
        exits: pd.DataFrame,
        *,
        priced: bool = True,
    ) -> None:
        self._market, self._policy, self._events, self.days = market, policy, events, days
        self._dates = days.to_numpy()
        opening = Positioned.of(holdings)
        columns = places(events.ids, opening.ids) if len(chosen) else chosen
        opening = opening.with_newcomers(market, events, chosen, columns, days[0])
        if len(opening.ids) > len(holdings):
            columns = places(events.ids, opening.ids)
        self.ids, self.currencies = opening.ids, opening.currencies
        self.book = self._priced(opening) if priced else self._unpriced(opening)
        leavers = self._leavers(exits)
        self.book.carry_forward()
        self._overdrawn: list[tuple[int, int]] = []
        self._unconverted: list[tuple[int, int, str]] = []
        self.dividends = self._enter(chosen, np.append(columns, -1), leavers)

    @cached_property
    def valuations(self) -> Valuations:
        return self.book.valuations(self.dividends, self.days, self.ids, self.currencies)

    def faults(self) -> list[Fault]:
        """The rows that cannot be right and the rates that are lacking, the earliest first."""
        book, found = self.book, []
        for row, column in sorted({*self._overdrawn, *book.overdrawn(self.dividends)}):
            error = IndexsmithError(
                f"The dividend of {self.ids[column]} on {self.days[row]:%Y-%m-%d} is more than its previous close. "
                "Load a corrected corporate_actions row."
            )
            found.append((self.days[row], error))
        lacking = [
            (row, what) for row, column, what in self._unconverted if book.shares[row - 1 : row + 1, column].any()
        ]
        if not book.in_dollars and np.isnan(book.rates).any():
            cells = np.argwhere(np.isnan(book.rates) & (book.shares[:-1] > 0))[:1].tolist()
            cells += [(row - 1, column) for (row, column), close in book.inherited.items() if np.isnan(close)]
            lacking += [(row, f"the currency of {self.ids[column]}") for row, column in cells]
        for row, what in lacking:
            found.append((self.days[row], Waiting(f"an fx rate for {what} by {self.days[row]:%Y-%m-%d}.")))
        return sorted(found, key=lambda fault: fault[0])

    def _priced(self, opening: Positioned) -> Book:
        panel = self._market.panel("equity_prices", "close")
        closes = panel.on(self.days, self.ids)
        closes[0] = opening.prices
        book = Book(opening.shares, closes)
        # A close on a day when the index is not calculated counts until there is a later one.
        between = panel.days(self._dates[0], self._dates[-1])
        between = between[self._dates[self._dates.searchsorted(between)] != between]
        if len(between):
            theirs = panel.on(pd.DatetimeIndex(between), self.ids)
            for at in reversed(range(len(between))):
                book.add_closes(int(self._dates.searchsorted(between[at])), between[at], theirs[at])
        if not (self._market.shared("all in dollars", self._all_in_dollars) and (opening.rates == 1).all()):
            book.convert(self._rates(opening, closes))
        return book

    def _unpriced(self, opening: Positioned) -> Book:
        book = Book(opening.shares, np.stack([opening.prices, np.full(len(self.ids), np.nan)]))
        book.convert(np.tile(opening.rates, (2, 1)))
        return book

    def _all_in_dollars(self) -> bool:
        currencies = self._market.rows("equities")["currency"]
        return bool(len(currencies) and (currencies == "USD").all())

    def _rates(self, opening: Positioned, closes: Floats) -> Floats:
        """Each security's rate on each day. `currencies` become those of the last."""
        market = self._market
        rates = usd_per_unit(market, self.days, self.currencies)
        rates[0] = opening.rates
        for column in np.flatnonzero(is_among(self.ids, listings.redenominated(market))).tolist():
            # A carried price stays in the old currency; the new one starts with the first close in it.
            if len(fresh := np.flatnonzero(~np.isnan(closes[1:, column])) + 1):
                then = listings.currencies_on(market, self.ids[[column] * len(fresh)], self._dates[fresh]).tolist()
                for row, currency in zip(fresh.tolist(), then, strict=True):
                    if isinstance(currency, str) and currency != self.currencies.iat[column]:
                        rates[row:, [column]] = usd_per_unit(market, self.days[row:], pd.Index([currency]))
                        self.currencies = self.currencies.copy()
                        self.currencies.iloc[column] = currency
        return rates

    def _leavers(self, exits: pd.DataFrame) -> list[tuple[int, int]]:
        """Rows and columns of the exits, the latest first. A price that an operator stated goes in the book."""
        if not len(exits):
            return []
        dates = exits["date"].to_numpy()
        rows, columns = self._dates.searchsorted(dates), places(exits["id"], self.ids)
        prices = exits["price"].to_numpy(float) if "price" in exits else np.full(len(exits), np.nan)
        for at in np.flatnonzero(~np.isnan(prices) & (columns >= 0) & (rows > 0)).tolist():
            self.book.state_price(rows.item(at), columns.item(at), prices.item(at))
            self.book.stated.add((rows.item(at), columns.item(at)))
        return sorted(zip(rows[columns >= 0].tolist(), columns[columns >= 0].tolist(), strict=True), reverse=True)

    def _enter(self, chosen: Positions, column_of: Positions, leavers: list[tuple[int, int]]) -> Dividends:
        events = self._events
        chosen = chosen[column_of[events.security[chosen]] >= 0]
        rows, columns = self._dates.searchsorted(events.day[chosen]), column_of[events.security[chosen]]
        kinds = events.kind[chosen]
        paid = (kinds == DIVIDEND) | (kinds == ADJUSTMENT)
        payments = chosen[paid]
        dividends = Dividends(
            rows[paid], columns[paid], events.amount[payments], events.tax[payments], np.ones(len(payments))
        )
        singly = ~events.alone[chosen]
        if self._policy.cap_weighted:
            singly &= self._may_change_shares(chosen, columns, column_of[events.other[chosen]], singly)
        for at in np.flatnonzero(np.isin(chosen, list(events.lacking_rates))) if events.lacking_rates else ():
            name = f"{events.lacking_rates[chosen[at]]}, for the {KINDS[kinds[at]]} of {self.ids[columns[at]]},"
            self._unconverted.append((rows[at], columns[at], name))
            singly[at] = False

        some = chosen[singly]
        fields = (rows[singly], kinds[singly], columns[singly], column_of[events.other[some]])
        terms = (events.ratio[some], events.amount[some], events.tax[some], events.at_close[some])
        entries = (paid.cumsum() - 1)[singly].tolist()
        queue = map(Event, *(each.tolist() for each in (*fields, *terms)), events.date[some], entries)
        for row, todays in groupby(queue, attrgetter("row")):
            self._leave(leavers, before=row)
            self._enter_day(Day(self.book, row, self._policy, dividends), list(todays))
        self._leave(leavers, before=len(self.days))
        return dividends

    def _may_change_shares(self, chosen: Positions, columns: Positions, others: Positions, singly: Mask) -> Mask:
        """False for the events of a security that has only small float changes, as most have."""
        floats, opening = self._events.kind[chosen] == FLOAT_CHANGE, self.book.shares[0, columns]
        small = floats & (abs(self._events.amount[chosen] - opening) < 0.999 * self._policy.float_change * opening)
        changing = np.zeros(len(self.ids) + 1, dtype=bool)
        changing[columns[singly & ~small]] = changing[others] = True
        return changing[columns]

    def _enter_day(self, day: Day, events: list[Event]) -> None:
        if events[0].kind == ID_CHANGE:
            day.change_ids([event for event in events if event.kind == ID_CHANGE])
        for event in events:
            if event.kind not in (ID_CHANGE, FLOAT_CHANGE):
                day.enter(event)
        day.close()
        for event in events if events[-1].kind == FLOAT_CHANGE else ():
            if event.kind == FLOAT_CHANGE:
                day.float_change(event)
        if day.overdrawn:
            self._overdrawn += [(day.row, column) for column in day.overdrawn if self.book.shares[day.row, column]]

    def _leave(self, leavers: list[tuple[int, int]], before: int) -> None:
        while leavers and leavers[-1][0] < before:
            row, column = leavers.pop()
            if self.book.shares.item(row + 1, column):
                self.book.hold(row + 1, column, 0.0)
