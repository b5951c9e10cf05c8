"""Stand-ins for the two parents that the published texts cite but do not define. Every rule here is ours."""

from typing import Annotated, ClassVar

import numpy as np
import pandas as pd
from pydantic import Field

from indexsmith.calendars.markets import WEEKDAYS
from indexsmith.calendars.reviews import Review
from indexsmith.market.ids import for_ids, is_among
from indexsmith.market.view import Market
from indexsmith.methodologies.base import Context, Country, Fraction, Methodology, ranked_by, setting
from indexsmith.methodologies.cap_weighted import CapWeighted
from indexsmith.methodologies.rules import Rule, above, at_least, is_false, is_true, known, none_of, one_of

DEVELOPED = (
    *("US", "AU", "AT", "BE", "CA", "DK", "FI", "FR", "DE", "HK", "IE", "IL"),
    *("IT", "JP", "NL", "NZ", "NO", "PT", "SG", "ES", "SE", "CH", "GB"),
)
EMERGING = (
    *("BR", "CL", "CN", "CO", "CZ", "EG", "GR", "HU", "IN", "ID", "KW", "MY", "MX"),
    *("MA", "PE", "PH", "PL", "QA", "SA", "ZA", "KR", "TW", "TH", "TR", "AE"),
)
Coverage = Annotated[float, Field(gt=0, le=1)]


class _ByCoverage(CapWeighted):
    group: ClassVar[str] = "global_equity"

    emerging: tuple[Country, ...] = setting(EMERGING, "Emerging markets. [ours]")

    def rank(self, universe: pd.DataFrame, context: Context) -> pd.DataFrame:
        return ranked_by(universe, "float_cap_usd")


class Global(_ByCoverage):
    family: ClassVar[str] = "global"

    developed: tuple[Country, ...] = setting(DEVELOPED, "Developed markets. [ours]")
    coverage: Coverage = setting(0.975, "The share of eligible float cap that the index covers.")
    min_free_float: Fraction = setting(0.10, "Free float must be above this. [ours]")

    def needed_from(self, market: Market, cutoff: pd.Timestamp) -> dict[str, pd.Timestamp]:
        listings = market.rows("equities")
        in_other_currencies = ((listings["date"] <= cutoff) & (listings["currency"] != "USD")).any()
        return super().needed_from(market, cutoff) | ({"fx": cutoff} if in_other_currencies else {})

    def rules(self, review: Review) -> tuple[Rule, ...]:
        return (
            one_of("type", self.types, ours=True),
            is_false("over_the_counter", ours=True),
            above("free_float", self.min_free_float, ours=True),
            one_of("domicile", self.developed + self.emerging, ours=True),
            is_true("open_to_quotation"),
            is_true("listed"),
            known("float_cap_usd"),
        )

    def selection(self, eligible: pd.DataFrame, members: pd.Index) -> "pd.Series[str]":
        reason = pd.Series(f"larger names already cover {self.coverage:.1%} of float cap", index=eligible.index)
        return reason.mask(_within(eligible["float_cap_usd"], self.coverage), "")

    def ipo_rules(self, universe: pd.DataFrame, members: pd.Index) -> tuple[Rule, ...]:
        hurdle = for_ids(universe["float_cap_usd"], members).min() if len(members) else 0.0
        return (above("float_cap_usd", hurdle, ours=True),)


class LargeCap(_ByCoverage):
    family: ClassVar[str] = "large_cap"
    universe_columns: ClassVar[tuple[str, ...]] = (*CapWeighted.universe_columns, "segment", "relative_size")

    excluded_countries: tuple[Country, ...] = setting(("US",), "Domiciles left out. [ours]")
    coverage: Coverage = setting(0.85, "The share of each segment's float cap that sets its size cut. [ours]")
    size_band: Fraction = setting(0.33, "Members stay this far below the cut; others enter this far above. [ours]")

    def rules(self, review: Review) -> tuple[Rule, ...]:
        return (none_of("domicile", self.excluded_countries, ours=True), known("float_cap_usd"))

    def rank(self, universe: pd.DataFrame, context: Context) -> pd.DataFrame:
        """Adds `relative_size`: float cap over the cut of its segment, developed or emerging."""
        universe = super().rank(universe, context)
        segment = pd.Series(np.where(universe["domicile"].isin(self.emerging), "emerging", "developed"), universe.index)
        caps = universe.loc[universe["rank"].dropna().sort_values().index, "float_cap_usd"]
        cuts = {name: group[_within(group, self.coverage)].min() for name, group in caps.groupby(segment)}
        return universe.assign(segment=segment, relative_size=universe["float_cap_usd"] / segment.map(cuts))

    def selection(self, eligible: pd.DataFrame, members: pd.Index) -> "pd.Series[str]":
        band = self.size_band if len(members) else 0.0  # at launch there is nobody for a band to favour
        least = pd.Series(np.where(is_among(eligible.index, members), 1 - band, 1 + band), index=eligible.index)
        reason = least.map({size: at_least("relative_size", size).reason for size in least.unique()})
        return reason.astype("str").mask(eligible["relative_size"] >= least, "")

    def ipo_rules(self, universe: pd.DataFrame, members: pd.Index) -> tuple[Rule, ...]:
        return (at_least("relative_size", 1 + self.size_band, ours=True),)


def _within(falling_caps: "pd.Series[float]", coverage: float) -> "pd.Series[bool]":
    """Names are taken until the share is covered, so the one that crosses the line is in."""
    before = falling_caps.cumsum().shift(fill_value=0.0)
    return (before < coverage * falling_caps.sum()) | (coverage == 1)


INDEXES: dict[str, Methodology] = {
    "global": Global(title="Global", calendar=WEEKDAYS, months=(2, 8)),
    "intl-large-cap": LargeCap(title="International Large Cap", parent="global", calendar=WEEKDAYS, months=(2, 8)),
}
