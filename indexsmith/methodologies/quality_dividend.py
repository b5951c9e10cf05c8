"""Dividend payers of high quality, optimised against their parent for a core, dynamic or defensive beta."""

import hashlib
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import pandas as pd
from pydantic import model_validator

from indexsmith.calendars.markets import WEEKDAYS
from indexsmith.calendars.reviews import Review
from indexsmith.errors import IndexsmithError, Waiting
from indexsmith.market import equities
from indexsmith.market.currencies import usd_per_unit
from indexsmith.market.ids import for_ids
from indexsmith.market.view import Market
from indexsmith.methodologies.base import Context, Country, Fraction, Methodology, Months, Strike, ranked_by, setting
from indexsmith.methodologies.equity import EquityIndex, holdings_of
from indexsmith.methodologies.limited import UNCLASSIFIED, is_eligible, is_frozen
from indexsmith.methodologies.optimised import Optimised, turnover_limits
from indexsmith.methodologies.quality_score import COMPONENTS, quality_scores
from indexsmith.methodologies.rules import Rule, above, at_least, below, known
from indexsmith.methodologies.trading import average_volume, close_age_days
from indexsmith.optimisation.adjusted_prices import adjusted_closes
from indexsmith.optimisation.limits import (
    DUST,
    AverageLimit,
    GroupLimit,
    Limit,
    SecurityLimit,
    ShareClassLimit,
    aligned,
    average,
)

if TYPE_CHECKING:
    from indexsmith.optimisation.risk import RiskModel

RISK_TABLES = ("risk_exposures", "risk_covariance", "risk_specific")
RISK_HISTORY_DAYS = 60
REGIONS = {
    "North America": ("CA", "US"),
    "Europe": ("AT", "BE", "CH", "DE", "DK", "ES", "FI", "FR", "GB", "IE", "IL", "IT", "NL", "NO", "PT", "SE"),
    "Japan": ("JP",),
    "Pacific": ("AU", "HK", "NZ", "SG"),
    "Emerging Asia": ("CN", "ID", "IN", "KR", "MY", "PH", "TH", "TW"),
    "Emerging EMEA": ("AE", "CZ", "EG", "GR", "HU", "KW", "MA", "PL", "QA", "SA", "TR", "ZA"),
    "Latin America": ("BR", "CL", "CO", "MX", "PE"),
}


class QualityDividend(EquityIndex, Optimised):
    family: ClassVar[str] = "quality_dividend"
    group: ClassVar[str] = "quality_dividend"
    tables: ClassVar[tuple[str, ...]] = ("equities", "equity_prices", "fundamentals")
    optional_tables: ClassVar[tuple[str, ...]] = ("shares", *EquityIndex.optional_tables, *RISK_TABLES)
    averaged: ClassVar[tuple[str, ...]] = ("dividend_yield", "beta", "quality")
    universe_columns: ClassVar[tuple[str, ...]] = (
        *("parent_weight", "previous_weight", "name", "sector", "industry", "country", "region"),
        *("dividend_yield", "beta", "quality", *COMPONENTS, "quality_percentile"),
        *("traded_value_usd", "liquidity_percentile"),
    )

    months: Months = setting((2, 5, 8, 11), "Months that end with a reconstitution.", min_length=1)
    international: bool = setting(False, "Applies the traded-value screen and everything to do with regions. [ours]")
    regions: dict[str, tuple[Country, ...]] = setting(REGIONS, "The domiciles in each region. [ours]")
    min_traded_value_usd: float = setting(125_000.0, "International: the least average daily traded value.", ge=0)
    traded_value_days: int = setting(90, "Calendar days, to the cutoff, over which volume is averaged.", ge=1)
    halt_days: int = setting(
        5, "A name with no close in so many calculation days, to the cutoff, is not traded. [ours]", ge=1, before=5
    )
    quality_removed: Fraction = setting(0.2, "The share of the parent, by count, removed for low quality.")

    yield_margin: float = setting(0.0001, "The yield is above the parent's by at least this. [ours]", ge=0)
    min_beta: float = setting(0.95, "The least beta, over the parent's. The core indexes' range is ours.", ge=0)
    max_beta: float = setting(1.05, "The greatest beta, over the parent's. The core indexes' range is ours.", ge=0)
    illiquid_share: Fraction = setting(0.1, "The least traded share of the parent, held at most at parent weight.")
    security_band: Fraction = setting(0.05, "The most by which a security's weight differs from the parent's.")
    sector_band: Fraction = setting(0.06, "The same for a sector.")
    country_band: Fraction = setting(0.06, "International: the same for a country.")
    region_band: Fraction = setting(0.04, "International: the same for a region.")
    industry_band: Fraction = setting(0.10, "The same for an industry.")
    region_sector_band: Fraction = setting(0.05, "International: the same for a sector within a region.")
    max_turnover: Fraction = setting(0.25, "The most turnover, one way, at a reconstitution.")
    min_beta_aim: float | None = setting(None, "The least beta aimed for, over the parent's. [ours]", ge=0)
    max_beta_aim: float | None = setting(None, "The greatest beta aimed for, over the parent's. [ours]", ge=0)
    yield_aim: float = setting(1.4, "The yield aimed for, over the parent's. [ours]", ge=0)

    risk_aversion: float = setting(1500.0, "Standard deviations of quality worth a unit of variance. [ours]", gt=0)
    styles: tuple[str, ...] = setting(("size", "momentum", "volatility"), "Style factors kept small. [ours]")
    style_penalty: float = setting(0.002, "Added to the variance of each of those factors. [ours]", ge=0)
    risk_days: int = setting(253, "Calculation days of prices behind the risk model. [ours]", ge=RISK_HISTORY_DAYS)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.min_beta > self.max_beta or (self.min_beta_aim or 0.0) > (self.max_beta_aim or np.inf):
            raise ValueError("the least beta is above the greatest")
        domiciles = [country for countries in self.regions.values() for country in countries]
        if len(domiciles) > len(set(domiciles)):
            raise ValueError("`regions` lists a domicile twice")
        return self

    @property
    def lookback_days(self) -> int:
        return self.risk_days

    def needed_from(self, market: Market, cutoff: pd.Timestamp) -> dict[str, pd.Timestamp]:
        supplied = all((span := market.span(table)) and span[0] <= cutoff for table in RISK_TABLES)
        history = market.calendar(self.calendar).last_days(cutoff, 1 if supplied else RISK_HISTORY_DAYS)
        return super().needed_from(market, cutoff) | {self.prices: history[0]}

    def rules(self, review: Review) -> tuple[Rule, ...]:
        return (
            *([at_least("traded_value_usd", self.min_traded_value_usd)] if self.international else []),
            above("quality_percentile", self.quality_removed),
            above("dividend_yield", 0),
            known("quality", ours=True),
            below("close_age_days", self.halt_days, ours=True),
        )

    def limits(self, universe: pd.DataFrame) -> list[Limit]:
        parent, eligible = universe["parent_weight"], is_eligible(universe)
        illiquid = eligible & (universe["liquidity_percentile"].to_numpy() <= self.illiquid_share)
        yields, parent_yield = universe["dividend_yield"], average(universe["dividend_yield"], parent)
        betas = universe["beta"] / average(universe["beta"], parent)
        beta_aim = (self.min_beta_aim or -np.inf, self.max_beta_aim or np.inf)
        return [
            *_frozen_members(universe),
            *_share_classes(universe),
            AverageLimit.between("yield", yields, lower=parent_yield + self.yield_margin),
            AverageLimit.between("beta", betas, self.min_beta, self.max_beta),
            SecurityLimit.at_most("liquidity", parent[illiquid]),
            SecurityLimit.around("security", parent[eligible], self.security_band),
            *(GroupLimit.around(name, labels, parent, band) for name, labels, band in self._bands(universe)),
            *turnover_limits(universe, self.max_turnover),
            *([AverageLimit.between("beta_aim", betas, *beta_aim)] if np.isfinite(beta_aim).any() else []),
            AverageLimit.between("yield_aim", yields, lower=parent_yield * self.yield_aim),
        ]

    def _bands(self, universe: pd.DataFrame) -> Iterator[tuple[str, "pd.Series[str]", float]]:
        yield "sector", universe["sector"], self.sector_band
        if self.international:
            yield "country", universe["country"], self.country_band
            yield "region", universe["region"], self.region_band
        yield "industry", universe["industry"], self.industry_band
        if self.international:
            yield "region_sector", universe["region"] + " / " + universe["sector"], self.region_sector_band

    def facts(self, context: Context) -> pd.DataFrame:
        """The core, dynamic and defensive indexes of one parent have the same facts, so they are worked out once."""
        settings = (self.international, str(self.regions), self.traded_value_days, self.tax_advantaged, self.calendar)
        key = ("dividend facts", context.review.cutoff, settings, _contents(context.parent["weight"]))
        return context.market.shared(key, lambda: self._facts(context))

    def _facts(self, context: Context) -> pd.DataFrame:
        market, cutoff = context.market, context.review.cutoff
        listings = self.listings(context)
        fundamentals = equities.as_of(market, "fundamentals", cutoff, listings.index)
        if fundamentals["date"].isna().all():
            raise Waiting(f"fundamentals of the parent's members dated by {cutoff:%Y-%m-%d}.")
        region_of = {country: region for region, countries in self.regions.items() for country in countries}
        region = listings["domicile"].map(region_of).astype("str")
        groups = listings[["sector", "industry"]].assign(country=listings["domicile"], region=region)
        groups = groups.fillna(UNCLASSIFIED)
        peers = groups["sector"] + " / " + groups["region"] if self.international else groups["sector"]
        scores = quality_scores(fundamentals, peers)
        traded_value = average_volume(market, cutoff, listings, self.traded_value_days) * listings["close_usd"]
        figures = {
            "parent_weight": context.parent["weight"],
            "dividend_yield": (equities.indicated_dividends(market, cutoff, listings.index) / listings["price"]).fillna(
                0.0
            ),
            "beta": fundamentals["beta"],
            # Of equal scores the later id is the lower, as in `rank`; equally traded names share the higher place.
            "quality_percentile": scores["quality"][::-1].rank(method="first", pct=True)[::-1],
            "traded_value_usd": traded_value,
            "liquidity_percentile": traded_value.fillna(0.0).rank(method="max", pct=True),
            "close_age_days": close_age_days(market.calendar(self.calendar), cutoff, listings["price_date"]),
        }
        quotes = listings[["name", "price", "currency", "usd_per_unit", "company"]]
        return pd.concat([quotes, groups, scores, pd.DataFrame(figures, listings.index)], axis=1)

    def rank(self, universe: pd.DataFrame, context: Context) -> pd.DataFrame:
        return ranked_by(universe, "quality")

    def weigh(self, universe: pd.DataFrame, context: Context, previous: pd.DataFrame | None) -> Strike:
        if "close_age_days" not in universe:  # the first edition ranked it, and was stopped before it struck
            universe = self.rank(self.screen(context), context)
            universe = universe if previous is None else self.repriced(universe, context, previous)
        source, risk = self._risk(universe, context)
        held = False if previous is None else aligned(previous["weight"], universe.index) > 0
        universe = universe.assign(
            beta=universe["beta"].fillna(risk.betas(universe["parent_weight"])),
            frozen=held & ~(universe["close_age_days"].to_numpy() < self.halt_days),
        )
        if not average(universe["beta"], universe["parent_weight"]) > 0:
            raise IndexsmithError(f"The parent of {context.index} has no positive beta. Correct the supplied betas.")
        # In standard deviations, so that a supplied score may be on any scale.
        quality = universe["quality"]
        reward = ((quality - quality.mean()) / quality.std()).clip(-3, 3).fillna(0.0) / self.risk_aversion
        penalised = risk.penalising(self.styles, self.style_penalty)
        strike = self.optimise(universe, context, previous, risk, reward, penalised)
        return replace(strike, summary=strike.summary | {"risk_model": source})

    def holdings(self, universe: pd.DataFrame, weights: "pd.Series[float]", context: Context) -> pd.DataFrame:
        close_usd = for_ids(universe["price"] * universe["usd_per_unit"], weights.index)
        return holdings_of(universe, weights * context.parent["value_usd"].sum() / close_usd)

    def _risk(self, universe: pd.DataFrame, context: Context) -> tuple[str, "RiskModel"]:
        """The user's model or else ours, and which it is. Indexes with one parent share it."""
        from indexsmith.optimisation.equity_risk import estimate_risk
        from indexsmith.optimisation.supplied_risk import supplied_risk

        market, cutoff = context.market, context.review.cutoff
        known = universe[["parent_weight", "currency", "sector", "industry", "country", "dividend_yield", "quality"]]

        def build() -> tuple[str, "RiskModel"]:
            exposures, covariance, specific = map(market.rows, RISK_TABLES)
            if supplied := supplied_risk(exposures, covariance, specific, known.index, cutoff):
                return "supplied", supplied
            days = market.calendar(self.calendar).last_days(cutoff, self.risk_days)
            closes = pd.DataFrame(equities.history(market, "close", days, known.index), days, known.index)
            closes = adjusted_closes(closes, equities.actions_between(market, days[0], cutoff))
            in_usd = closes * usd_per_unit(market, days, known["currency"])
            styles = known[["dividend_yield", "quality"]].assign(size=np.log(known["parent_weight"].clip(lower=DUST)))
            return "estimated", estimate_risk(in_usd, known["parent_weight"], known, styles)

        contents = _contents(*(known[column] for column in known))
        return market.shared(("risk", cutoff, self.calendar, self.risk_days, contents), build)


def _frozen_members(universe: pd.DataFrame) -> list[Limit]:
    """A halted member is neither bought nor sold, so it keeps the weight to which it has drifted."""
    frozen = is_frozen(universe)
    return [SecurityLimit.exactly("halted", universe["previous_weight"][frozen])] if frozen.any() else []


def _share_classes(universe: pd.DataFrame) -> list[Limit]:
    if "company" not in universe or not universe["company"].count():  # the first edition had no such column
        return []
    traded = is_eligible(universe) & ~is_frozen(universe) & (universe["parent_weight"].to_numpy() > 0)
    limit = ShareClassLimit.as_in("company", universe["company"][traded], universe["parent_weight"])
    return [limit] if len(limit.groups) else []


def _contents(*columns: pd.Series) -> bytes:
    """A digest of some columns with one index, for the key of shared work."""
    digest = hashlib.sha256()
    for column in (columns[0].index.to_series(), *columns):
        digest.update(column.to_numpy().tobytes() if column.dtype == float else repr(column.tolist()).encode())
    return digest.digest()


_PARENTS: dict[str, tuple[str, dict[str, Any]]] = {
    "us": ("US", {"parent": "us-1250"}),
    "intl": ("International", {"parent": "intl-large-cap", "international": True, "calendar": WEEKDAYS}),
}
_BETAS: dict[str, dict[str, Any]] = {
    "": {},
    "-dynamic": {"min_beta": 1.0, "max_beta": 1.5, "min_beta_aim": 1.10},
    "-defensive": {"min_beta": 0.5, "max_beta": 1.0, "max_beta_aim": 0.85},
}
INDEXES: dict[str, Methodology] = {
    f"{prefix}-quality-dividend{suffix}": QualityDividend(
        title=f"{place} Quality Dividend{suffix.replace('-', ' ').title()}", **parent, **beta
    )
    for prefix, (place, parent) in _PARENTS.items()
    for suffix, beta in _BETAS.items()
}
