"""Equity holdings rolled forward. Besides the common columns they carry `currency` and `usd_per_unit`."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from indexsmith.calculation.base import Stretch
from indexsmith.calculation.equity.events import Policy, events_of, tax_rates
from indexsmith.calculation.equity.stretch import Entered
from indexsmith.calculation.equity.unpriced import unpriced_shares
from indexsmith.calendars.reviews import Review
from indexsmith.errors import Waiting
from indexsmith.market import equities, listings
from indexsmith.market.frames import Arrays, arrays_of, as_text, framed, from_arrow, stacked
from indexsmith.market.id_changes import id_changes
from indexsmith.market.ids import is_among, places
from indexsmith.market.panels import Floats, row_sums
from indexsmith.market.view import Market, dated

_VARIANTS = pd.Index(["price", "total", "net"])
_HOLDINGS = ("shares", "price", "currency", "usd_per_unit", "value_usd", "weight")
_COMING = ("date", "id", "type", "ratio", "amount", "other_id", "reason", "currency", "event_id", "price")
_CODES = ("ticker", "isin", "cusip", "sedol", "exchange")


@dataclass(frozen=True)
class EquityCalculator:
    market: Market
    policy: Policy
    exits: pd.DataFrame

    def finalise(self, struck: pd.DataFrame, review: Review) -> pd.DataFrame:
        # A reconstitution's shares already include the events of a cutoff on which the index is not calculated.
        seen = review.kind == "reconstitution"
        entered = _sound(self._entered(struck, review.cutoff, review.effective, seen_to_start=seen))
        return _closing(entered)

    def switch(self, outgoing: pd.DataFrame | None, final: pd.DataFrame, review: Review) -> pd.DataFrame:
        return final

    def advance(self, holdings: pd.DataFrame, start: pd.Timestamp, end: pd.Timestamp) -> Stretch:
        entered = _sound(self._entered(holdings, start, end))
        days = entered.days[1:]
        return Stretch(
            pd.DataFrame(entered.book.growth(entered.dividends), days, _VARIANTS, copy=False),
            pd.Series(self._unpriced_days(entered), days, copy=False),
            _closing(entered),
            lambda: entered.valuations,
        )

    def returns(self, holdings: pd.DataFrame, start: pd.Timestamp, day: pd.Timestamp) -> pd.DataFrame:
        """Each level grows by Σ shares × x × usd_per_unit ÷ Σ shares × previous_price × previous_usd_per_unit.

        For price, x is `price`. For total it adds `dividend`, and for net it then takes off
        tax × (dividend + special_dividend).
        """
        entered = _sound(self._entered(holdings, start, day))
        held, (special, withheld) = entered.valuations, entered.book.last_special_and_tax(entered.dividends)
        members, paid = np.flatnonzero(held.shares[-1]), held.income[-1] + special
        tax = tax_rates(self.market, self.policy, held.ids, np.full(len(held.ids), day.to_datetime64()))
        np.divide(withheld, paid, out=tax, where=paid != 0)  # the ex-date's domicile may not be the day's
        columns = {
            "shares": held.shares[-1],
            "previous_price": held.previous_price[-1],
            "previous_usd_per_unit": held.previous_usd_per_unit[-1],
            "price": held.price[-1],
            "usd_per_unit": held.usd_per_unit[-1],
            "dividend": held.income[-1],
            "special_dividend": special,
            "tax": tax,
            "carried": held.carried[-1],
            "contribution": held.contribution[-1],
            "currency": held.currencies.array,
        }
        return framed({name: values[members] for name, values in columns.items()}, held.ids[members])

    def figures(
        self, returns: pd.DataFrame | None, closing: pd.DataFrame, day: pd.Timestamp, price_level: float
    ) -> dict[str, float]:
        """The price level is `market_value_usd` ÷ `divisor`, and the next day's will be its value ÷ `next_divisor`."""
        value = _value(closing if returns is None else returns)
        return {
            "divisor": value / price_level,
            "next_divisor": _value(self.next_open(closing, day)) / price_level,
            "market_value_usd": value,
            "count": len(closing),
        }

    def next_open(self, holdings: pd.DataFrame, day: pd.Timestamp) -> pd.DataFrame:
        entered = self._tomorrow(holdings, day)
        book = entered.book
        prices = book.closes[0].copy()
        for (_, column), price in book.adjusted.items():
            prices[column] = price
        return _holdings(entered.ids, book.shares[1], prices, entered.currencies, book.rates[0])

    def faults_ahead(self, holdings: pd.DataFrame, day: pd.Timestamp) -> list[str]:
        errors = (error for _, error in self._tomorrow(holdings, day).faults())
        return [str(error) for error in errors if not isinstance(error, Waiting)]  # a rate may yet come in time

    def unpriced(self, holdings: pd.DataFrame, day: pd.Timestamp) -> float:
        days = pd.DatetimeIndex([self.market.calendar(self.policy.calendar).shift(day, -1), day])
        before, closes = np.split(self.market.panel("equity_prices", "close").on(days, holdings.index), 2)
        weights = holdings["weight"].to_numpy()[np.newaxis]
        [share] = unpriced_shares(self.market, days[1:], holdings.index, weights, np.isnan(closes), closes != before)
        return float(share)

    def describe(self, holdings: pd.DataFrame, day: pd.Timestamp) -> pd.DataFrame:
        known = equities.as_of(self.market, "equities", day, holdings.index)
        [closes] = self.market.panel("equity_prices", "close").on(pd.DatetimeIndex([day]), holdings.index)
        columns = {
            "weight": holdings["weight"],
            "shares": holdings["shares"],
            "name": known["name"],
            "price": holdings["price"],
            "sector": known["sector"],
            "country": listings.domiciles(known, self.policy.tax_advantaged),
            "currency": holdings["currency"],
            "usd_per_unit": holdings["usd_per_unit"],
            **{name: known[name] for name in _CODES},
        }
        arrays = {name: column.array for name, column in columns.items()}
        return pd.DataFrame(arrays | {"carried": np.isnan(closes)}, holdings.index)

    def describe_daily(self, holdings: pd.DataFrame, day: pd.Timestamp) -> pd.DataFrame:
        return self.describe(holdings, day)

    def coming(self, holdings: pd.DataFrame, day: pd.Timestamp, until: pd.Timestamp) -> pd.DataFrame:
        after, ids = day + pd.Timedelta(days=1), holdings.index
        if changes := id_changes(self.market):
            since = np.full(len(ids), after.to_datetime64())
            ids = ids.append(pd.Index(changes.later(ids.to_series(), since, until.to_datetime64())))
        actions, exits = self.market.between("corporate_actions", after, until), dated(self.exits, after, until)
        parts = [arrays_of(actions), arrays_of(exits) | {"type": as_text(pa.repeat("removal", len(exits)))}]
        if self.policy.cap_weighted:
            parts.append(dict(self._coming_float_changes(holdings, day)))
        events = from_arrow(stacked(parts, _COMING).sort_by([(name, "ascending") for name in _COMING[:3]]))
        return events[is_among(events["id"], ids)].reset_index(drop=True)

    def _coming_float_changes(self, holdings: pd.DataFrame, day: pd.Timestamp) -> Arrays:
        """Those whose notice is running: their `shares` rows are dated by `day`. The amount is the new index shares."""
        calendar = self.market.calendar(self.policy.calendar)
        rows = self.market.between("shares", calendar.shift(day, 1 - self.policy.notice_days), day)
        ids = id_changes(self.market).later(rows["id"], rows["date"].to_numpy(), day.to_datetime64())
        float_shares = rows["shares"].to_numpy() * rows["free_float"].to_numpy()
        held = np.append(holdings["shares"].to_numpy(), np.nan)[places(ids, holdings.index)]
        large = abs(float_shares / held - 1) >= self.policy.float_change - 1e-12
        return {
            "date": equities.after_notice(calendar.days, rows["date"], self.policy.notice_days)[large],
            "id": ids.array[large],
            "type": as_text(pa.repeat("float_change", large.sum())),
            "amount": float_shares[large],
        }

    def _tomorrow(self, holdings: pd.DataFrame, day: pd.Timestamp) -> Entered:
        return self._entered(holdings, day, self.market.calendar(self.policy.calendar).shift(day, 1), priced=False)

    def _entered(
        self,
        holdings: pd.DataFrame,
        start: pd.Timestamp,
        end: pd.Timestamp,
        *,
        priced: bool = True,
        seen_to_start: bool = False,
    ) -> Entered:
        """`start` counts as a day whether open or not. If `seen_to_start`, the events dated by then are left out."""
        days = self.market.calendar(self.policy.calendar).between(start, end)
        if not len(days) or days[0] != start:
            days = pd.DatetimeIndex(days.insert(0, start))
        events, dates = events_of(self.market, self.policy, start), days.to_numpy()
        chosen = events.within(dates[0], dates[-1])
        if seen_to_start:
            chosen = chosen[events.date[chosen] > dates[0]]
        exits = dated(self.exits, start, days[-1]) if len(self.exits) else self.exits
        if len(exits):  # an exit is decided days ahead, under the id of that time
            exits = exits.assign(id=listings.successors(self.market, exits["id"], exits["date"].to_numpy()))
        return Entered(self.market, self.policy, holdings, days, events, chosen, exits, priced=priced)

    def _unpriced_days(self, entered: Entered) -> Floats:
        book, shares = entered.book, np.zeros(len(entered.days) - 1)
        if book.missing.any() and len(rows := np.flatnonzero((missing := book.unpriced()).any(axis=1))):
            closes = book.closes[rows + 1]
            values = book.shares[rows + 1] * closes * book.rates[rows + 1]
            values[np.isnan(values)] = 0.0
            moved = closes != book.closes[rows]
            days = entered.days[rows + 1]
            shares[rows] = unpriced_shares(self.market, days, entered.ids, values, missing[rows], moved)
        return shares


def valued(holdings: pd.DataFrame) -> pd.DataFrame:
    """Holdings from shares, price, currency and usd_per_unit."""
    shares, prices, rates = (holdings[name].to_numpy(dtype=float) for name in ("shares", "price", "usd_per_unit"))
    return _holdings(holdings.index, shares, prices, holdings["currency"], rates)


def _sound(entered: Entered) -> Entered:
    for day, error in entered.faults():
        error.day = day
        raise error
    return entered


def _closing(entered: Entered) -> pd.DataFrame:
    book = entered.book
    return _holdings(entered.ids, book.shares[-1], book.closes[-1], entered.currencies, book.rates[-1])


def _holdings(
    ids: pd.Index, shares: Floats, prices: Floats, currencies: "pd.Series[str]", rates: Floats
) -> pd.DataFrame:
    held, quoted_in = shares > 0, currencies.array.copy()
    if not held.all():
        rows = pa.array(np.flatnonzero(held))
        names, quoted_in = (as_text(pa.array(each).take(rows)) for each in (ids.array, quoted_in))
        ids = pd.Index(names, name=ids.name)

    values = np.where(prices == 0, 0.0, shares * prices * rates)[held]  # a child at zero needs no rate
    columns = (shares[held], prices[held], quoted_in, rates[held], values, values / (values.sum() or 1.0))
    return framed(dict(zip(_HOLDINGS, columns, strict=True)), ids)


def _value(holdings: pd.DataFrame) -> float:
    shares, prices, rates = (holdings[name].to_numpy(dtype=float) for name in ("shares", "price", "usd_per_unit"))
    return float(row_sums(np.nan_to_num(shares * (prices * rates))[np.newaxis])[0])
