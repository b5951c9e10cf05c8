"""US dollar corporate bonds, and their high yield and investment grade parts, weighted by market value."""

from dataclasses import replace
from datetime import date
from typing import Annotated, ClassVar

import pandas as pd
from pydantic import Field

from indexsmith.calculation.bonds.calculator import BondCalculator
from indexsmith.calculation.bonds.holdings import arrays, bond_holdings, rows_of
from indexsmith.calendars.markets import SIFMA
from indexsmith.calendars.reviews import Review
from indexsmith.inputs.tables import FEATURES, MARKETS
from indexsmith.market.bonds import known_bonds, letters
from indexsmith.market.frames import framed
from indexsmith.market.ids import is_among, places
from indexsmith.market.view import Market
from indexsmith.methodologies.base import Context, Country, Methodology, Strike, Summary, ranked_by, setting
from indexsmith.methodologies.bond_facts import bond_facts, characteristics, one_kind_of_spread
from indexsmith.methodologies.rules import Rule, at_least, at_most, below, is_false, known, none_of, one_of

Notch = Annotated[int, Field(ge=1, le=21)]
Years = Annotated[int, Field(ge=0, le=100)]
MarketOfIssue = Annotated[str, Field(pattern=f"^({'|'.join(MARKETS)})$")]
Feature = Annotated[str, Field(pattern=f"^({'|'.join(FEATURES)})$")]

EXCLUDED_FEATURES = (
    *("non_corporate", "strip", "inflation_linked", "securitized", "covered"),
    *("cd", "eetc", "drd_qdi", "retail"),
)
EQUITY_LIKE_FEATURES = ("convertible", "warrant", "coco")
HIGH_YIELD_COUNTRIES = ("AU", "BE", "CA", "DK", "FR", "DE", "IT", "JP", "NL", "NZ", "NO", "ES", "SE", "CH", "GB", "US")
_PARENTS_VERDICT = ["selected", "reason", "rank"]


class BondIndex(Methodology):
    """What all bond indexes share. Unless `weigh` is overridden, every eligible bond is held in full."""

    group: ClassVar[str] = "corporate_bonds"
    prices: ClassVar[str] = "bond_prices"
    price_column: ClassVar[str] = "bid"
    tables: ClassVar[tuple[str, ...]] = ("bonds", "ratings", "bond_prices")
    optional_tables: ClassVar[tuple[str, ...]] = ("bond_events",)
    universe_columns: ClassVar[tuple[str, ...]] = (
        *("name", "issuer", "sector", "country", "rating", "amount", "coupon", "maturity"),
        *("price", "accrued", "supplied_accrued", "yield", "duration", "duration_supplied", "oas", "oas_supplied"),
    )

    calendar: str = setting(SIFMA, "The days on which levels are calculated: a MIC, SIFMA or WEEKDAYS.")
    cutoff_days: int = setting(8, "Open days from the cutoff (the lockdown) to the effective date.", ge=1, le=15)
    costs_from: date | None = setting(None, "Reconstitutions from this day on are charged transaction costs.")

    def calculator(self, market: Market, exits: pd.DataFrame) -> BondCalculator:
        return BondCalculator(market, market.calendar(self.calendar), exits, self.costs_from)

    def facts(self, context: Context) -> pd.DataFrame:
        """The columns of `bond_facts`. A child takes its parent's, so that it sees the same lockdown."""
        market, cutoff = context.market, context.review.cutoff
        if not self.parent:
            return bond_facts(market, market.calendar(self.calendar), cutoff)
        members, theirs = context.parent, context.parent_universe
        ids = members.index[members["shares"].to_numpy() > 0]
        # A supplied parent has no lockdown, and one that was struck earlier may have had calls and exchanges since.
        if "supplied_size" in theirs or not is_among(ids, theirs.index).all() or _partly_called(members):
            ids = ids[is_among(ids, known_bonds(market, cutoff))]
            theirs = bond_facts(market, market.calendar(self.calendar), cutoff, ids)
        rows, held = places(ids, theirs.index), places(ids, members.index)
        facts = rows_of(theirs, theirs.columns.drop(_PARENTS_VERDICT, errors="ignore"), rows)
        # The parent's holdings are at this cutoff's prices, even where its review was an earlier one.
        price, accrued = (figures[held] for figures in arrays(members, "price", "accrued"))
        facts |= {"price": price, "accrued": accrued, "dirty_price": price + accrued, "oas": one_kind_of_spread(facts)}
        return framed(facts, ids)

    def rank(self, universe: pd.DataFrame, context: Context) -> pd.DataFrame:
        return ranked_by(universe, "market_value_usd")

    def weigh(self, universe: pd.DataFrame, context: Context, previous: pd.DataFrame | None) -> Strike:
        selected = universe["reason"] == ""
        holdings = bond_holdings(universe, universe["amount"][selected], context.review.cutoff)
        return Strike(universe.assign(selected=selected), holdings, self.summary(universe, holdings))

    def summary(self, universe: pd.DataFrame, holdings: pd.DataFrame) -> Summary:
        """The figures to publish of any holdings of bonds in the universe."""
        return characteristics(universe, holdings)


class Corporate(BondIndex):
    family: ClassVar[str] = "corporate_bonds"

    markets: tuple[MarketOfIssue, ...] = setting(("sec", "144a_rights", "144a"), "Eligible markets of issue.")
    min_years: Years = setting(1, "Least years from the effective date to maturity, or to a perpetual's first call.")
    min_amount: float = setting(100e6, "The least face amount outstanding.", gt=0)
    excluded_features: tuple[Feature, ...] = setting(EXCLUDED_FEATURES, "A bond with any of these is left out.")
    exclude_equity_like: bool = setting(True, "Also leave out convertibles, warrants and contingent capital. [ours]")
    max_bid_age_days: int = setting(5, "Open days by which the last bid may precede the cutoff. [ours]", ge=0, le=15)

    def rules(self, review: Review) -> tuple[Rule, ...]:
        return (
            one_of("currency", ("USD",)),
            one_of("market", self.markets),
            known("rating"),
            is_false("in_default"),
            at_least("maturity_or_first_call", anniversary(review, self.min_years)),
            at_least("amount", self.min_amount),
            *(free_of(feature) for feature in self.excluded_features),
            *(free_of(feature, ours=True) for feature in EQUITY_LIKE_FEATURES if self.exclude_equity_like),
            is_false("called", ours=True),
            is_false("changed_id", ours=True),
            at_most("issue_date", review.effective, ours=True),
            at_most("bid_age_days", self.max_bid_age_days, ours=True),
        )


class HighYield(BondIndex):
    family: ClassVar[str] = "high_yield_bonds"

    best_rating: Notch = setting(11, "The best composite rating: 11 is BB+.")
    worst_rating: Notch = setting(21, "The worst composite rating: 21 is C.")
    min_months_at_issue: int = setting(18, "Least months from issue to maturity.", ge=0)
    min_amount: float = setting(150e6, "The least face amount outstanding.", gt=0)
    countries: tuple[Country, ...] = setting(HIGH_YIELD_COUNTRIES, "Eligible countries of risk.")

    def rules(self, review: Review) -> tuple[Rule, ...]:
        return (
            rated(self.best_rating, self.worst_rating),
            if_any(at_least("months_at_issue", self.min_months_at_issue)),
            at_least("amount", self.min_amount),
            one_of("country", self.countries),
            at_most("issue_date", review.cutoff, ours=True),  # our reading of "when issued"
        )


class InvestmentGrade(BondIndex):
    family: ClassVar[str] = "investment_grade_bonds"

    best_rating: Notch = setting(1, "The best composite rating: 1 is AAA.")
    worst_rating: Notch = setting(10, "The worst composite rating: 10 is BBB-.")
    min_years: Years = setting(1, "Least years from the effective date to maturity, and to a hybrid's conversion.")
    under_years: Years | None = setting(None, "Maturity must come before this anniversary of the effective date.")
    min_amount: float = setting(250e6, "The least face amount outstanding.", gt=0)
    exclude_144a: bool = setting(True, "Leave out 144A bonds that have no registration rights.", before=True)

    def rules(self, review: Review) -> tuple[Rule, ...]:
        soonest = anniversary(review, self.min_years)
        ceiling = () if self.under_years is None else (below("maturity", anniversary(review, self.under_years)),)
        return (
            rated(self.best_rating, self.worst_rating),
            *map(if_any, (at_least("maturity", soonest), *ceiling)),
            at_least("amount", self.min_amount),
            none_of("coupon_type", ("floating",)),
            *([none_of("market", ("144a",))] if self.exclude_144a else []),
            if_any(at_least("conversion_date", soonest)),
            is_false("perpetual"),
        )


def _partly_called(holdings: pd.DataFrame) -> bool:
    return "kept" in holdings and bool((holdings["kept"] < 1).any())


def anniversary(review: Review, years: int) -> pd.Timestamp:
    return review.effective + pd.DateOffset(years=years)


def rated(best: int, worst: int) -> Rule:
    requirement = f"from {best} ({letters(best)}) to {worst} ({letters(worst)})"
    return Rule("rating", requirement, lambda rating: rating.between(best, worst))


def free_of(feature: str, *, ours: bool = False) -> Rule:
    def test(features: pd.Series) -> pd.Series:
        return ~features.isin([tags for tags in features.dropna().unique() if feature in tags.split(";")])

    return Rule("features", f"free of {feature}", test, ours)


def if_any(rule: Rule) -> Rule:
    """The rule, passed as well by a bond to which it does not apply: a perpetual has no maturity."""
    return replace(rule, test=lambda values: values.isna() | rule.test(values))


INDEXES: dict[str, Methodology] = {
    "us-corp": Corporate(title="US Corporate Bond"),
    "us-corp-hy": HighYield(title="High Yield US Corporate Bond", parent="us-corp"),
    "us-corp-ig": InvestmentGrade(title="Investment Grade US Corporate Bond", parent="us-corp", under_years=10),
    "us-corp-ig-long": InvestmentGrade(title="Investment Grade US Long Corporate Bond", parent="us-corp", min_years=10),
}
