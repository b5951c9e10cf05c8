"""The 1250 largest US companies, weighted by float."""

from typing import ClassVar

import pandas as pd

from indexsmith.calendars.markets import NYSE
from indexsmith.calendars.reviews import Review
from indexsmith.market.equities import history
from indexsmith.market.ids import for_ids, is_among
from indexsmith.market.view import Market
from indexsmith.methodologies.base import Context, Country, Fraction, Methodology, ranked_by, setting
from indexsmith.methodologies.cap_weighted import CapWeighted
from indexsmith.methodologies.rules import Rule, above, at_least, is_false, is_true, known, one_of


class Largest(CapWeighted):
    family: ClassVar[str] = "us_1250"
    group: ClassVar[str] = "us_1250"
    universe_columns: ClassVar[tuple[str, ...]] = (*CapWeighted.universe_columns, "traded_days")

    size: int = setting(1250, "Members at a reconstitution.", ge=1)
    ipo_rank: int = setting(1000, "An IPO joins if it is larger than the member of this rank.", ge=1)
    rank_buffer: int = setting(0, "A member keeps its place down to this many ranks past `size`. [ours]", ge=0)
    countries: tuple[Country, ...] = setting(("US",), "Eligible countries of listing and of domicile.")
    min_free_float: Fraction = setting(0.10, "Free float must be above this.")
    min_close_usd: float = setting(1.0, "The close must be above this.", ge=0)
    trading_window_days: int = setting(90, "NYSE days, ending at the cutoff, over which trading is counted.", ge=1)
    min_traded_days: int = setting(81, "Days of that window with volume above zero.", ge=0)

    @property
    def lookback_days(self) -> int:
        return self.trading_window_days

    def needed_from(self, market: Market, cutoff: pd.Timestamp) -> dict[str, pd.Timestamp]:
        traded = market.calendar(self.calendar).last_days(cutoff, max(self.min_traded_days, 1))
        return super().needed_from(market, cutoff) | {self.prices: traded[0]}

    def rules(self, review: Review) -> tuple[Rule, ...]:
        return (
            one_of("listing_country", self.countries),
            one_of("type", self.types),
            is_false("over_the_counter"),
            above("free_float", self.min_free_float),
            above("close_usd", self.min_close_usd),
            at_least("traded_days", self.min_traded_days),
            one_of("domicile", self.countries),
            is_true("open_to_quotation"),
            is_true("listed"),
            known("full_cap_usd"),
        )

    def facts(self, context: Context) -> pd.DataFrame:
        listings = self.listings(context)
        window = context.market.calendar(NYSE).last_days(context.review.cutoff, self.trading_window_days)
        volumes = history(context.market, "volume", window, listings.index)
        return listings.assign(traded_days=(volumes > 0).sum(axis=0))

    def rank(self, universe: pd.DataFrame, context: Context) -> pd.DataFrame:
        return ranked_by(universe, "full_cap_usd")

    def selection(self, eligible: pd.DataFrame, members: pd.Index) -> "pd.Series[str]":
        sheltered = (eligible["rank"] <= self.size + self.rank_buffer) & is_among(eligible.index, members)
        queue = sheltered.sort_values(ascending=False, kind="stable").index
        reason = pd.Series(f"rank must be at most {self.size}", index=eligible.index)
        reason = reason.mask(eligible["rank"] <= self.size, "members inside the rank buffer fill the index")
        return reason.mask(is_among(eligible.index, queue[: self.size]), "")

    def ipo_rules(self, universe: pd.DataFrame, members: pd.Index) -> tuple[Rule, ...]:
        hurdle = for_ids(universe["full_cap_usd"], members).nlargest(self.ipo_rank).min()
        return (above("full_cap_usd", hurdle if len(members) else 0.0),)


INDEXES: dict[str, Methodology] = {
    "us-1250": Largest(title="US 1250", months=(8,), ipo_months=(2, 5, 11), full_day_only=False),
}
