"""Bond levels. With face F, bid P, accrued A and cash C, since the month opened (0):

    total = total_0 × (Σ F·(P + A + C) / Σ F·(P0 + A0) − cost)
    price = price_0 × (1 + Σ F·(P − P0) / Σ F·(P0 + A0))

Each day's figures are worked from the opening, never from the day before, so any cut of a month gives the same digits.
"""

from dataclasses import dataclass
from datetime import date
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from indexsmith.calculation.base import SHARE_PLACES, Stretch
from indexsmith.calculation.bonds import lookups
from indexsmith.calculation.bonds.analytics import average, daily_figures
from indexsmith.calculation.bonds.dates import day_number
from indexsmith.calculation.bonds.flows import Flows, price_gain_usd
from indexsmith.calculation.bonds.holdings import (
    arrays,
    bond_holdings,
    cash_usd,
    clean_value_usd,
    lots_of,
    revalued,
    rows_of,
    with_columns,
)
from indexsmith.calculation.bonds.marks import Marking
from indexsmith.calendars.markets import Calendar
from indexsmith.calendars.reviews import Review
from indexsmith.market.bonds import CODES, terms_on
from indexsmith.market.frames import framed
from indexsmith.market.ids import is_among, places
from indexsmith.market.panels import Floats, row_sums
from indexsmith.market.view import Market, dated

DAY = pd.Timedelta(days=1)
DESCRIBED = ("weight", "shares", "name", "price", "sector", "country", "issuer", "maturity", "accrued")


@dataclass(frozen=True)
class BondCalculator:
    market: Market
    calendar: Calendar
    exits: pd.DataFrame
    costs_from: date | None = None

    def finalise(self, struck: pd.DataFrame, review: Review) -> pd.DataFrame:
        """The struck amounts at the effective close's prices, less what was called or removed by then."""
        lots, effective = lots_of(struck), day_number(review.effective)
        marking = self._marking(lots, pd.DatetimeIndex([review.cutoff, review.effective]))
        events, (bids, _) = marking.events, marking.bids
        kept = events.kept(day_number(review.cutoff), effective) * (events.call_day > effective)
        face = lots["face"].to_numpy() * kept
        face[marking.removals[1]] = 0.0
        accrued = lookups.accrued_on(self.market, self.calendar, lots, review.effective)
        accrued[events.in_default(effective)] = 0.0
        priced = with_columns(lots, {"price": bids[-1], "accrued": accrued})
        final = bond_holdings(priced, pd.Series(face, lots.index), review.effective)
        new_ids = events.new_ids(effective, lots.index)
        return final if new_ids.isna().all() else revalued(final, {"new_id": new_ids[face > 0]})

    def switch(self, outgoing: pd.DataFrame | None, final: pd.DataFrame, review: Review) -> pd.DataFrame:
        """Charge cost = Σ max(new weight − old weight, 0) × (ask − bid) ÷ (bid + accrued).

        A bond with no ask takes the median spread of the members that have one. If none has, `uncosted` says so.
        """
        if outgoing is None or self.costs_from is None or review.effective < pd.Timestamp(self.costs_from):
            return final
        weight, shares, price, accrued = arrays(final, "weight", "shares", "price", "accrued")
        old_value = outgoing["value_usd"].to_numpy()
        old_weight = np.append(old_value / (old_value.sum() + cash_usd(outgoing) or 1.0), 0.0)
        bought = np.maximum(weight - old_weight[places(final.index, outgoing.index)], 0.0)
        spread = lookups.spreads(self.market, review.effective, final.index)
        quoted = spread[~np.isnan(spread) & (shares > 0)]
        spread = np.where(np.isnan(spread), np.median(quoted) if len(quoted) else 0.0, spread)
        cost = np.divide(bought * spread, price + accrued, out=np.zeros(len(final)), where=bought > 0)
        # The lots that are held under one id share what it cost.
        lots = lots_of(final)
        rows = places(lots["new_id"].fillna(lots.index.to_series()), final.index)
        part = lots["face"].to_numpy() / shares[rows]
        return revalued(lots, {"cost": cost[rows] * part, "uncosted": bought[rows] * part * (not len(quoted))})

    def advance(self, holdings: pd.DataFrame, start: pd.Timestamp, end: pd.Timestamp) -> Stretch:
        marking = self._marking(lots_of(holdings), self._dates(start, end))
        lots, marks, days = marking.lots, marking.marks, marking.dates[1:]
        face, opening_price = arrays(lots, "face", "opening_price")
        total = price = np.ones(len(marking.dates))  # an index with nothing in it stands flat
        if marking.opening:
            total = row_sums(face * marks.total()) / marking.opening - marking.cost
            price = 1 + row_sums(face * (marks.clean() - opening_price)) / marking.opening
        with np.errstate(divide="ignore", invalid="ignore"):  # every bid may be zero, at which production stops
            growth = {"price": price[1:] / price[:-1], "total": total[1:] / total[:-1], "net": np.nan}

        in_bonds = face * marks.held() * (marks.price + marks.accrued)
        unpriced = row_sums(in_bonds * marking.bids[1]) / np.maximum(row_sums(in_bonds), np.finfo(float).tiny)
        closing: dict[str, Any] = {name: matrix[-1].copy() for name, matrix in marks._asdict().items()}
        if len(days):
            closing["new_id"] = marking.events.new_ids(day_number(days[-1]), lots.index)
        return Stretch(
            pd.DataFrame(growth, index=days),
            pd.Series(unpriced[1:].round(SHARE_PLACES), index=days),
            revalued(lots, closing),
            cache(lambda: Flows.of(marking).valuations()),
        )

    def returns(self, holdings: pd.DataFrame, start: pd.Timestamp, day: pd.Timestamp) -> pd.DataFrame:
        return Flows.of(self._marking(lots_of(holdings), self._dates(start, day))).last_returns()

    def figures(
        self, returns: pd.DataFrame | None, closing: pd.DataFrame, day: pd.Timestamp, price_level: float
    ) -> dict[str, float]:
        """The divisor is the clean value over the price level, so it stands still from one review to the next."""
        members = self.describe_daily(closing, day)
        divisor = next_divisor = clean_value_usd(closing) / price_level
        cost = 0.0
        if returns is not None and len(returns):
            index = returns.iloc[0]
            divisor = (index["index_clean_value_usd"] + price_gain_usd(returns)) / price_level
            cost = index["index_cost_usd"] / (index["index_value_usd"] or 1.0)
        means = {name: average(*arrays(members, name, "weight")) for name in ("yield", "duration", "oas")}
        return {
            "divisor": divisor,
            "next_divisor": next_divisor,
            "market_value_usd": float(closing["value_usd"].sum()),
            "count": len(members),
            "cash": cash_usd(closing),
            "cost": cost,
            **{name: np.nan if mean is None else mean for name, mean in means.items()},
        }

    def unpriced(self, holdings: pd.DataFrame, day: pd.Timestamp) -> float:
        weights = holdings["weight"].to_numpy()[lookups.no_bid(self.market, day, holdings.index)]
        return round(float(weights.sum()), SHARE_PLACES)

    def describe(self, holdings: pd.DataFrame, day: pd.Timestamp) -> pd.DataFrame:
        rows = np.flatnonzero(holdings["shares"].to_numpy() > 0)
        ids = holdings.index if len(rows) == len(holdings) else holdings.index.take(rows)
        cash = {"index_cash_usd": np.full(len(ids), cash_usd(holdings))}
        return framed(rows_of(holdings, DESCRIBED, rows) | cash | terms_on(self.market, day, ids, CODES), ids)

    def describe_daily(self, holdings: pd.DataFrame, day: pd.Timestamp) -> pd.DataFrame:
        described = self.describe(holdings, day)
        return with_columns(described, daily_figures(self.market, self.calendar, day, described))

    def coming(self, holdings: pd.DataFrame, day: pd.Timestamp, until: pd.Timestamp) -> pd.DataFrame:
        removals = dated(self.exits, day + DAY, until).assign(type="removal")
        events = pd.concat([self.market.between("bond_events", day + DAY, until), removals], ignore_index=True)
        ids = holdings.index[holdings["shares"] > 0]
        changes = lookups.events(self.market, ids).id_changes
        held = is_among(events["id"], ids.append(pd.Index(changes["new_id"], dtype="str")))
        columns = ["date", "id", "type", "price", "reason", "amount", "other_id"]
        return events.loc[held, columns].sort_values(["date", "id", "type"], ignore_index=True)

    def next_open(self, holdings: pd.DataFrame, day: pd.Timestamp) -> pd.DataFrame:
        """What is called tomorrow counts as cash at today's price, so that the value of the index is unchanged."""
        lots, today, tomorrow = lots_of(holdings), day_number(day), day_number(self.calendar.shift(day, 1))
        events, is_cash = lookups.events(self.market, lots.index), lots["is_cash"].to_numpy()
        price, accrued, coupons, kept = arrays(lots, "price", "accrued", "coupons", "kept")
        if (cured := events.in_default(today) & ~is_cash).any():
            accrued = np.where(cured, lookups.accrued_on(self.market, self.calendar, lots, day), accrued)
        accrued = np.where(events.in_default(tomorrow) & ~is_cash, 0.0, accrued)
        called: Floats = kept * (1 - events.kept(today, tomorrow)) * ~is_cash
        changes = {
            "accrued": accrued,
            "kept": kept - called,
            "called_price": lots["called_price"].to_numpy() + called * price,
            "called_interest": lots["called_interest"].to_numpy() + called * (accrued + coupons),
            "is_cash": is_cash | (events.call_day <= tomorrow),
            "new_id": events.new_ids(tomorrow, lots.index),
        }
        return revalued(lots, changes)

    def faults_ahead(self, holdings: pd.DataFrame, day: pd.Timestamp) -> list[str]:
        """None: every bond event that loads can be applied."""
        return []

    def _marking(self, lots: pd.DataFrame, dates: pd.DatetimeIndex) -> Marking:
        return Marking(self.market, self.calendar, self.exits, lots, dates)

    def _dates(self, start: pd.Timestamp, end: pd.Timestamp) -> pd.DatetimeIndex:
        return pd.DatetimeIndex(self.calendar.between(start + DAY, end).insert(0, start))
