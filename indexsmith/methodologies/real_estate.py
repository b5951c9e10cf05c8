"""Every real estate company and REIT in the global index, in developed markets and Greece, weighted by float."""

from datetime import date
from typing import ClassVar

import pandas as pd

from indexsmith.calendars.markets import WEEKDAYS
from indexsmith.calendars.reviews import Review
from indexsmith.methodologies.base import Context, Country, Methodology, ranked_by, setting
from indexsmith.methodologies.cap_weighted import CapWeighted
from indexsmith.methodologies.rules import Rule, is_true, known, one_of

COUNTRIES = (
    *("AU", "AT", "BE", "CA", "DK", "FI", "FR", "DE", "GR", "HK", "IE", "IL"),
    *("IT", "JP", "NL", "NZ", "NO", "PT", "SG", "ES", "SE", "CH", "GB", "US"),
)


class RealEstate(CapWeighted):
    family: ClassVar[str] = "real_estate"
    group: ClassVar[str] = "real_estate"
    universe_columns: ClassVar[tuple[str, ...]] = (*CapWeighted.universe_columns, "trbc")

    trbc_prefixes: tuple[str, ...] = setting(
        ("6010", "5540"), "TRBC's real estate sector: its code, and its old one, which is our addition."
    )
    countries: tuple[Country, ...] = setting(COUNTRIES, "Eligible domiciles.")

    def rules(self, review: Review) -> tuple[Rule, ...]:
        return (
            is_true("real_estate_or_reit"),
            one_of("domicile", self.countries),
            is_true("open_to_quotation"),
            known("float_cap_usd"),
        )

    def facts(self, context: Context) -> pd.DataFrame:
        listings = self.listings(context)
        in_sector = listings["trbc"].str.startswith(self.trbc_prefixes, na=False)
        return listings.assign(
            real_estate_or_reit=in_sector | (listings["type"] == "reit"), joins_parent=context.parent["joins"]
        )

    def rank(self, universe: pd.DataFrame, context: Context) -> pd.DataFrame:
        return ranked_by(universe, "float_cap_usd")

    def selection(self, eligible: pd.DataFrame, members: pd.Index) -> "pd.Series[str]":
        return pd.Series("", index=eligible.index)

    def ipo_rules(self, universe: pd.DataFrame, members: pd.Index) -> tuple[Rule, ...]:
        return (is_true("joins_parent"),)


INDEXES: dict[str, Methodology] = {
    "global-real-estate": RealEstate(
        title="Global Real Estate", parent="global", inception=date(2013, 10, 15), calendar=WEEKDAYS, months=(2, 8)
    ),
}
