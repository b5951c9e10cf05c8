"""Equity holdings rolled forward. Besides the common columns they carry `currency` and `usd_per_unit`."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from indexsmith.calculation.base import Stretch
from indexsmith.calculation.equity.book import Book
from indexsmith.calculation.equity.events import DIVIDEND, KINDS, SPINOFF, Events, Policy, events_of
from indexsmith.calculation.equity.unpriced import unpriced_shares
from indexsmith.calendars.reviews import Review
from indexsmith.errors import IndexsmithError, Waiting
from indexsmith.market.currencies import usd_per_unit
from indexsmith.market.equities import domiciles, redenominated
from indexsmith.market.ids import is_among, places
from indexsmith.market.panels import Floats
from indexsmith.market.view import Market, dated

_VARIANTS = pd.Index(["price", "total", "net"])


@dataclass(frozen=True)
class EquityCalculator:
    market: Market
    policy: Policy
    exits: pd.DataFrame

    def finalise(self, struck: pd.DataFrame, review: Review) -> pd.DataFrame:
        return self.advance(struck, review.cutoff, review.effective).closing

    def switch(self, outgoing: pd.DataFrame | None, final: pd.DataFrame, review: Review) -> pd.DataFrame:
        return final

    def advance(self, holdings: pd.DataFrame, start: pd.Timestamp, end: pd.Timestamp) -> Stretch:
        days = self._days(start, end)
        events = events_of(self.market, self.policy, days[0])
        opening = self._with_children(holdings, events, days)
        closes = self.market.panel("equity_prices", "close").on(days, opening.index)
        closes[0] = opening["price"].to_numpy()
        rates, currencies = self._rates(opening, days, closes)
        book = Book(opening["shares"].to_numpy(), closes, rates, self.policy)
        growth = self._enter(book, events, opening.index, days)
        return Stretch(
            pd.DataFrame(growth, days[1:], _VARIANTS, copy=False),
            pd.Series(self._unpriced_days(book, opening.index, days), index=days[1:]),
            _holdings(opening.index, book.shares[-1], book.closes[-1], currencies, rates[-1]),
        )

    def next_open(self, holdings: pd.DataFrame, day: pd.Timestamp) -> pd.DataFrame:
        days = self._days(day, self.market.calendar(self.policy.calendar).shift(day, 1))
        events = events_of(self.market, self.policy, days[0])
        opening = self._with_children(holdings, events, days)
        closes = np.stack([opening["price"].to_numpy(), np.full(len(opening), np.nan)])
        book = Book(opening["shares"].to_numpy(), closes, np.tile(opening["usd_per_unit"], (2, 1)), self.policy)
        self._enter(book, events, opening.index, days)
        prices = np.array([book.previous_close(1, security) for security in range(len(opening))])
        return _holdings(opening.index, book.shares[1], prices, opening["currency"], book.rates[0])

    def unpriced(self, holdings: pd.DataFrame, day: pd.Timestamp) -> float:
        days = pd.DatetimeIndex([self.market.calendar(self.policy.calendar).shift(day, -1), day])
        before, closes = np.split(self.market.panel("equity_prices", "close").on(days, holdings.index), 2)
        weights = holdings["weight"].to_numpy()[np.newaxis]
        [share] = unpriced_shares(self.market, days[1:], holdings.index, weights, np.isnan(closes), closes != before)
        return float(share)

    def describe(self, holdings: pd.DataFrame, day: pd.Timestamp) -> pd.DataFrame:
        known = self.market.as_of("equities", day, holdings.index)
        return holdings[["weight", "shares"]].assign(
            name=known["name"],
            price=holdings["price"],
            sector=known["sector"],
            country=domiciles(known, self.policy.tax_advantaged),
            currency=holdings["currency"],
            usd_per_unit=holdings["usd_per_unit"],
            ticker=known["ticker"],
        )

    def coming(self, holdings: pd.DataFrame, day: pd.Timestamp, until: pd.Timestamp) -> pd.DataFrame:
        after = day + pd.Timedelta(days=1)
        exits = dated(self.exits, after, until).assign(type="removal")
        found = [self.market.between("corporate_actions", after, until), exits]
        if self.policy.cap_weighted:
            found.append(self._coming_float_changes(holdings, day))
        events = pd.concat(found, ignore_index=True)
        return events[is_among(events["id"], holdings.index)].sort_values(["date", "id", "type"], ignore_index=True)

    def _coming_float_changes(self, holdings: pd.DataFrame, day: pd.Timestamp) -> pd.DataFrame:
        """Those whose notice is running: their `shares` rows are dated by `day`. The amount is the new index shares."""
        calendar = self.market.calendar(self.policy.calendar)
        rows = self.market.between("shares", calendar.shift(day, 1 - self.policy.notice_days), day)
        float_shares = rows["shares"] * rows["free_float"]
        change = float_shares / holdings["shares"].reindex(rows["id"]).to_numpy() - 1
        rows = rows.assign(type="float_change", amount=float_shares)[change.abs() >= self.policy.float_change - 1e-12]
        closes = pd.DatetimeIndex([calendar.shift(each, self.policy.notice_days) for each in rows["date"]])
        return rows[["id", "type", "amount"]].assign(date=closes.as_unit("us"))

    def _days(self, start: pd.Timestamp, end: pd.Timestamp) -> pd.DatetimeIndex:
        """`start`, whether open or not, and the calculation days after it up to `end`."""
        days = self.market.calendar(self.policy.calendar).between(start, end)
        return days if len(days) and days[0] == start else pd.DatetimeIndex(days.insert(0, start))

    def _with_children(self, holdings: pd.DataFrame, events: Events, days: pd.DatetimeIndex) -> pd.DataFrame:
        """The holdings, and with no shares yet every company that they spin off on these days."""
        chosen = events.within(days[0], days[-1])
        held = is_among(events.ids, holdings.index)
        parents: dict[str, tuple[str, pd.Timestamp]] = {}
        for event in chosen[events.kind[chosen] == SPINOFF]:
            parent, child = events.ids[events.security[event]], events.ids[events.other[event]]
            if (held[events.security[event]] or parent in parents) and not held[events.other[event]]:
                parents.setdefault(child, (parent, pd.Timestamp(events.day[event])))
        if not parents:
            return holdings
        currencies: dict[str, str] = {}
        for child, (parent, day) in parents.items():
            inherited = currencies.get(parent) or holdings.at[parent, "currency"]
            currencies[child] = self._listed_currencies(child, day, day).get(day, str(inherited))
        children = pd.DataFrame({"currency": currencies, "shares": 0.0, "price": np.nan}).rename_axis("id")
        children["usd_per_unit"] = usd_per_unit(self.market, days[:1], children["currency"])[0]
        return pd.concat([holdings, children]).sort_index()

    def _listed_currencies(self, security: str, first: pd.Timestamp, last: pd.Timestamp) -> dict[pd.Timestamp, str]:
        """The currency in which a security is quoted on `first`, and each change of it up to `last`."""
        rows = self.market.rows("equities")
        dates, currencies = rows["date"].array, rows["currency"].array
        own = np.flatnonzero(rows["id"].array == security)
        return {max(dates[row], first): currencies[row] for row in own if dates[row] <= last}

    def _rates(self, opening: pd.DataFrame, days: pd.DatetimeIndex, closes: Floats) -> tuple[Floats, "pd.Series[str]"]:
        """Each security's rate on each day, and its currency on the last."""
        currencies = opening["currency"].copy()
        rates = usd_per_unit(self.market, days, currencies)
        rates[0] = opening["usd_per_unit"].to_numpy()
        for security in redenominated(self.market):
            if security in opening.index:
                column = int(opening.index.searchsorted(security))
                for since, currency in self._listed_currencies(security, days[0], days[-1]).items():
                    # A carried price stays in the old currency; the new one starts with the first close in it.
                    fresh = np.flatnonzero(~np.isnan(closes[1:, column]) & (days[1:] >= since)) + 1
                    if len(fresh):
                        later = slice(fresh[0], None)
                        rates[later, [column]] = usd_per_unit(self.market, days[later], pd.Index([currency]))
                        currencies.iloc[column] = currency
        return rates, currencies

    def _enter(self, book: Book, events: Events, ids: pd.Index, days: pd.DatetimeIndex) -> Floats:
        """Enter the events and exits of these days in the book, and return its growth."""
        chosen = events.within(days[0], days[-1])
        column_of = np.append(places(events.ids, ids), -1)
        chosen = chosen[column_of[events.security[chosen]] >= 0]
        rows, columns = days.to_numpy().searchsorted(events.day[chosen]), column_of[events.security[chosen]]
        ordinary = events.kind[chosen] == DIVIDEND

        single = chosen[~ordinary]
        details = (events.kind[single], column_of[events.other[single]], events.ratio[single], events.amount[single])
        queue = (rows[~ordinary], columns[~ordinary], *details, events.tax[single])
        exits = self._exits(ids, days)
        for day, security, kind, other, ratio, amount, tax in zip(*(each.tolist() for each in queue), strict=True):
            while exits and exits[-1][0] < day:
                book.exit(*exits.pop())
            if book.shares.item(day, security):
                _apply(book, KINDS[kind], day, security, other, ratio, amount, tax)
        for day, security in exits:
            book.exit(day, security)

        dividends = (rows[ordinary], columns[ordinary], events.amount[chosen[ordinary]])
        _refuse_impossible(book, ids, days, book.overdrawn(*dividends))
        return book.growth(*dividends, events.tax[chosen[ordinary]])

    def _exits(self, ids: pd.Index, days: pd.DatetimeIndex) -> list[tuple[int, int]]:
        """Rows and columns of the exits on these days, the latest first."""
        exits = dated(self.exits, days[0], days[-1]) if len(self.exits) else self.exits
        if exits.empty:
            return []
        cells = zip(days.searchsorted(exits["date"]), places(exits["id"], ids), strict=True)
        return sorted(((int(day), int(security)) for day, security in cells if security >= 0), reverse=True)

    def _unpriced_days(self, book: Book, ids: pd.Index, days: pd.DatetimeIndex) -> Floats:
        missing = book.unpriced()
        shares = np.zeros(len(days) - 1)
        if len(rows := np.flatnonzero(missing.any(axis=1))):
            closes = book.closes[rows + 1]
            values = np.nan_to_num(book.shares[rows + 1] * closes * book.rates[rows + 1])
            moved = closes != book.closes[rows]
            shares[rows] = unpriced_shares(self.market, days[rows + 1], ids, values, missing[rows], moved)
        return shares


def valued(holdings: pd.DataFrame) -> pd.DataFrame:
    """Holdings from shares, price, currency and usd_per_unit."""
    shares, prices, rates = (holdings[name].to_numpy(dtype=float) for name in ("shares", "price", "usd_per_unit"))
    return _holdings(holdings.index, shares, prices, holdings["currency"], rates)


def _holdings(
    ids: pd.Index, shares: Floats, prices: Floats, currencies: "pd.Series[str]", rates: Floats
) -> pd.DataFrame:
    held, quoted_in = shares > 0, currencies.array
    if not held.all():
        ids, quoted_in = ids[held], quoted_in[held]
    values = (shares * prices * rates)[held]
    columns = {"shares": shares[held], "price": prices[held], "currency": quoted_in, "usd_per_unit": rates[held]}
    return pd.DataFrame(columns | {"value_usd": values, "weight": values / (values.sum() or 1.0)}, ids, copy=False)


def _apply(book: Book, kind: str, day: int, security: int, other: int, ratio: float, amount: float, tax: float) -> None:
    match kind:
        case "float_change":
            book.float_change(day, security, amount)
        case "split":
            book.split(day, security, ratio)
        case "special_dividend":
            book.special_dividend(day, security, amount, tax)
        case "rights":
            book.rights(day, security, ratio, amount)
        case "spinoff":
            book.spinoff(day, security, other, ratio)
        case "merger":
            book.merger(day, security, other, ratio)
        case "delisting":
            book.delisting(day, security, amount)


def _refuse_impossible(book: Book, ids: pd.Index, days: pd.DatetimeIndex, overdrawn: list[tuple[int, int]]) -> None:
    for day, security in overdrawn:
        raise IndexsmithError(
            f"The dividend of {ids[security]} on {days[day]:%Y-%m-%d} is more than its previous close. "
            "Load a corrected corporate_actions row."
        )
    if np.isnan(book.rates).any():
        for day, security in np.argwhere(np.isnan(book.rates) & (book.shares[:-1] > 0))[:1]:
            raise Waiting(f"an fx rate for the currency of {ids[security]} by {days[day]:%Y-%m-%d}.")
