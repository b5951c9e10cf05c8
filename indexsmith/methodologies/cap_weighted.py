"""What float-weighted indexes share: IPO reviews, and the changes between reviews."""

from abc import abstractmethod
from dataclasses import replace
from typing import Annotated, ClassVar

import pandas as pd
from pydantic import Field

from indexsmith.calculation.equity.events import Policy
from indexsmith.calendars.reviews import Timetable
from indexsmith.inputs.tables import EQUITY_TYPES
from indexsmith.market import equities
from indexsmith.market.id_changes import id_changes
from indexsmith.market.ids import for_ids, is_among
from indexsmith.market.view import Market
from indexsmith.methodologies.base import Context, Fraction, Months, Strike, setting
from indexsmith.methodologies.equity import EquityIndex, holdings_of
from indexsmith.methodologies.rules import Rule, at_least, reasons

EquityType = Annotated[str, Field(pattern=f"^({'|'.join(EQUITY_TYPES)})$")]


class CapWeighted(EquityIndex):
    universe_columns: ClassVar[tuple[str, ...]] = (
        *("name", "type", "exchange", "domicile", "sector", "close_usd", "free_float"),
        *("full_cap_usd", "float_cap_usd", "listing_date"),
    )

    types: tuple[EquityType, ...] = setting(("common", "reit"), "Eligible security types.")
    ipo_months: Months = setting((5, 11), "Months with an IPO review. The global indexes' dates are our choice.")
    ipo_day: int = setting(5, "The NYSE day of the month on which an IPO review takes effect.", ge=1, le=15)
    ipo_age_months: int = setting(12, "A listing counts as an IPO for this many months. [ours]", ge=1)
    float_change: Fraction = setting(0.05, "The least change in float shares taken between reviews. [ours]")
    notice_days: int = setting(2, "Calculation days' notice of a change between reviews. [ours]", ge=1, le=30)

    def timetable(self, market: Market) -> Timetable:
        return replace(super().timetable(market), ipo_months=self.ipo_months, ipo_day=self.ipo_day)

    def policy(self) -> Policy:
        return replace(
            super().policy(), cap_weighted=True, float_change=self.float_change, notice_days=self.notice_days
        )

    def facts(self, context: Context) -> pd.DataFrame:
        return self.listings(context)

    @abstractmethod
    def selection(self, eligible: pd.DataFrame, members: pd.Index) -> "pd.Series[str]":
        """At a reconstitution: for each eligible name, in rank order, why it is left out ("" if it is in)."""

    @abstractmethod
    def ipo_rules(self, universe: pd.DataFrame, members: pd.Index) -> tuple[Rule, ...]:
        """At an IPO review: what an eligible, recently listed name must also pass."""

    def weigh(self, universe: pd.DataFrame, context: Context, previous: pd.DataFrame | None) -> Strike:
        members = universe.index[:0] if previous is None else previous.index
        eligible = universe[universe["reason"] == ""].sort_values("rank")
        if context.review.kind == "ipo":
            recent = context.review.cutoff - pd.DateOffset(months=self.ipo_age_months)
            rules = (at_least("listing_date", recent, ours=True), *self.ipo_rules(universe, members))
            left_out, kept = reasons(eligible, rules), previous
        else:
            left_out, kept = self.selection(eligible, members), None

        reason = for_ids(left_out, universe.index).fillna(universe["reason"])
        joining = universe[reason == ""]
        holdings = holdings_of(universe, joining["shares_outstanding"] * joining["free_float"])
        if kept is not None:  # nobody leaves, and members keep their index shares
            joiners = self._at_last_level(holdings[~is_among(holdings.index, members)], context)
            holdings = pd.concat([kept, joiners]).sort_index()
            holdings = holdings_of(holdings, holdings["shares"])
            reason = reason.mask(is_among(universe.index, members), "")
        universe = universe.assign(selected=reason == "", reason=reason)
        return Strike(universe, holdings, self._summary(holdings, context))

    def _at_last_level(self, joiners: pd.DataFrame, context: Context) -> pd.DataFrame:
        """If the cutoff has no level, members take its splits on the next day that has. So must those who join them."""
        market, cutoff = context.market, context.review.cutoff
        last_level = pd.Series(market.calendar(self.calendar).shift(cutoff, 0), joiners.index)
        factors = equities.split_factors(market, last_level, cutoff)
        return joiners.assign(shares=joiners["shares"] / factors, price=joiners["price"] * factors)

    def _summary(self, holdings: pd.DataFrame, context: Context) -> dict[str, float | int | str | None]:
        summary: dict[str, float | int | str | None] = {"market_value_usd": round(holdings["value_usd"].sum())}
        if context.market.span("fundamentals"):
            dividends = equities.indicated_dividends(context.market, context.review.cutoff, holdings.index)
            if dividends.notna().any():
                summary["dividend_yield"] = float((holdings["weight"] * dividends / holdings["price"]).sum())
        return summary

    def exits(self, market: Market) -> pd.DataFrame:
        """A member leaves, after notice, if it moves over the counter, changes type, or its market is closed."""
        rows = market.rows("equities")
        faults = {
            "moved over the counter": rows["exchange"].isin(equities.OVER_THE_COUNTER),
            "became an ineligible type": ~rows["type"].isin(self.types),
        }
        # Under its last id, a security's rows follow one another whichever id each was given under.
        security = id_changes(market).last(rows)
        found = [
            rows.loc[faulty & ~faulty.groupby(security).shift(fill_value=True), ["date", "id"]].assign(reason=reason)
            for reason, faulty in faults.items()
        ]
        return self._after_notice(market, [*found, *self._suspended(market)])
