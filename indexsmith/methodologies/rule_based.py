"""`kind = "rules"`: an index made from settings alone, by screening, ranking, weighting and capping a parent."""

from collections.abc import Callable
from dataclasses import replace
from typing import Annotated, Any, ClassVar, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from indexsmith.calculation.bonds.holdings import bond_holdings
from indexsmith.calculation.bonds.interest import PAR
from indexsmith.calendars.reviews import Review
from indexsmith.errors import IndexsmithError, Waiting
from indexsmith.inputs.tables import Column
from indexsmith.market import equities
from indexsmith.market.ids import for_ids, is_among
from indexsmith.methodologies.base import Context, Strike, Summary, setting
from indexsmith.methodologies.corporate_bonds import BondIndex
from indexsmith.methodologies.equity import EquityIndex, holdings_of
from indexsmith.methodologies.limited import UNCLASSIFIED, Limited
from indexsmith.methodologies.quality_score import quality_scores
from indexsmith.methodologies.rule_columns import BOND_COLUMNS, EQUITY_COLUMNS, FROM_ESG, FROM_FUNDAMENTALS, FROM_SHARES
from indexsmith.methodologies.rules import Rule, above, known
from indexsmith.methodologies.screens import ORDERED, column_named, parse_screen
from indexsmith.methodologies.trading import average_volume, close_age_days
from indexsmith.optimisation.capping import Cap, CapsTooLow, capped
from indexsmith.optimisation.limits import GroupLimit, Limit, SecurityLimit, measure

EQUAL = "equal"
TRADED_VALUE_DAYS = 90
MostWeight = Annotated[float, Field(gt=0, le=1)]
_LABELS = ("id", "text", "choice", "country", "currency", "exchange")


class RuleBased(Limited):
    columns: ClassVar[tuple[Column, ...]]  # those that its settings may name; `facts` gives each one that they do
    price_fact: ClassVar[str]  # a candidate cannot be bought unless this is above zero

    screens: tuple[str, ...] = setting((), "Tests that a member of the parent must pass.", max_length=60)
    rank_by: str = setting("parent_weight", "The column that ranks the eligible, highest first.")
    lowest_first: bool = setting(False, "Rank from the lowest instead.")
    size: int | None = setting(None, "Members at a reconstitution; unset for all that are eligible.", ge=1)
    rank_buffer: int = setting(0, "A member keeps its place down to this many ranks past `size`.", ge=0)
    weight_by: str = setting("parent_weight", "The column to which weights are proportional, or `equal`.")
    max_weight: MostWeight | None = setting(None, "The most weight in one security.")
    max_group_weight: dict[str, MostWeight] = setting({}, "By column, such as `sector`, the most weight in one group.")

    @model_validator(mode="after")
    def _readable(self) -> Self:
        columns = self._by_name()
        weightings = columns | {EQUAL: Column(EQUAL, "number", "")}
        checks: dict[str, Callable[[], object]] = {
            "screens": self._screens,
            "rank_by": lambda: column_named(self.rank_by, columns, ORDERED),
            "weight_by": lambda: column_named(self.weight_by, weightings, ["number"]),
            "max_group_weight": lambda: [column_named(each, columns, _LABELS) for each in self.max_group_weight],
        }
        for key, check in checks.items():
            try:
                check()
            except ValueError as error:
                raise ValueError(f"{key}: {error}") from None
        if self.rank_buffer and self.size is None:
            raise ValueError("rank_buffer counts ranks past `size`. Give a size, or leave the buffer out.")
        return self

    @property
    def named(self) -> tuple[str, ...]:
        """The columns that the settings name."""
        names = (*(rule.column for rule in self._screens()), self.rank_by, self.weight_by, *self.max_group_weight)
        return tuple(name for name in dict.fromkeys(names) if name != EQUAL)

    def names_any(self, columns: tuple[Column, ...]) -> bool:
        return not set(self.named).isdisjoint(column.name for column in columns)

    def rules(self, review: Review) -> tuple[Rule, ...]:
        screens = self._screens()
        positive = [above(name, 0) for name in (self.weight_by, self.price_fact) if name != EQUAL]
        # Most screens of the ranking column already fail an empty value.
        empty = pd.DataFrame({self.rank_by: [np.nan if self._by_name()[self.rank_by].kind == "number" else pd.NaT]})
        tested = any(rule.column == self.rank_by and not rule.passes(empty).iloc[0] for rule in (*screens, *positive))
        stated = {rule.reason for rule in screens}
        implied = {rule.reason: rule for rule in (*([] if tested else [known(self.rank_by)]), *positive)}
        return (*screens, *(rule for reason, rule in implied.items() if reason not in stated))

    def rank(self, universe: pd.DataFrame, context: Context) -> pd.DataFrame:
        scores = universe[self.rank_by].where(universe["reason"] == "")
        return universe.assign(rank=scores.rank(method="first", ascending=self.lowest_first))

    def limits(self, universe: pd.DataFrame) -> list[Limit]:
        members = universe[universe["selected"]]
        each = pd.Series(self.max_weight, members.index, dtype=float)
        return [
            *([SecurityLimit.at_most("security", each)] if self.max_weight else []),
            *(GroupLimit.at_most(name, _groups(members, name), most) for name, most in self._group_caps()),
        ]

    def weigh(self, universe: pd.DataFrame, context: Context, previous: pd.DataFrame | None) -> Strike:
        reason = self._reasons(universe, universe.index[:0] if previous is None else previous.index)
        universe = universe.assign(reason=reason, selected=reason == "")
        weights = self._weights(universe[universe["selected"]], context, launched=previous is not None)
        limits = self.limits(universe)
        holdings = self.holdings(universe, weights, context)
        return Strike(universe, holdings, self._unmatched(universe), measure(limits, weights) if limits else None)

    def _reasons(self, universe: pd.DataFrame, members: pd.Index) -> "pd.Series[str]":
        """Members inside the buffer keep their places, and the best-ranked others take what is left."""
        if self.size is None:
            return universe["reason"]
        rank = universe["rank"]
        sheltered = (rank <= self.size + self.rank_buffer) & is_among(universe.index, members)
        left_out = (rank + np.where(sheltered, 0, len(universe))).rank() > self.size
        reason = universe["reason"].mask(left_out, f"rank must be at most {self.size}")
        return reason.mask(left_out & (rank <= self.size), "members inside the rank buffer fill the index")

    def _weights(self, members: pd.DataFrame, context: Context, *, launched: bool) -> "pd.Series[float]":
        if members.empty:
            return pd.Series(index=members.index, dtype=float)
        sizes = np.ones(len(members)) if self.weight_by == EQUAL else members[self.weight_by].to_numpy(float)
        caps = [Cap(f"max_group_weight.{name}", _groups(members, name), most) for name, most in self._group_caps()]
        if self.max_weight:
            caps.append(Cap("max_weight", members.index.to_series(), self.max_weight))
        try:
            return pd.Series(capped(sizes, caps), members.index)
        except CapsTooLow as error:
            rebuild = f" Then rebuild: `indexsmith restate {context.index} --from DATE --rebuild --reason TEXT`."
            raise IndexsmithError(
                f"The caps of {context.index} cannot be met by its {len(members)} members at the cutoff "
                f"{context.review.cutoff:%Y-%m-%d}: {error}{rebuild if launched else ''}"
            ) from None

    def _unmatched(self, universe: pd.DataFrame) -> Summary:
        """A misspelt sector in "sector != …" would screen out nothing, and nobody would know."""
        facts = universe.reset_index(names="id")
        texts = [f"{rule.column} {text}" for rule in self._screens() for text in rule.texts - set(facts[rule.column])]
        return {"unmatched": "; ".join(sorted(texts))} if texts else {}

    def _published(self, always: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(name for name in dict.fromkeys((*always, *self.named)) if name != "id")

    def _group_caps(self) -> list[tuple[str, float]]:
        """In the order of their names, so that the order in which they were written cannot move a digit."""
        return sorted(self.max_group_weight.items())

    def _screens(self) -> list[Rule]:
        return [parse_screen(screen, self._by_name()) for screen in self.screens]

    def _by_name(self) -> dict[str, Column]:
        return {column.name: column for column in self.columns}


class EquityRules(EquityIndex, RuleBased):
    family: ClassVar[str] = "equity_rules"
    group: ClassVar[str] = "rules"
    optional_tables: ClassVar[tuple[str, ...]] = ("shares", "fundamentals", *EquityIndex.optional_tables)
    columns: ClassVar[tuple[Column, ...]] = EQUITY_COLUMNS
    price_fact: ClassVar[str] = "close_usd"

    @property
    def universe_columns(self) -> tuple[str, ...]:  # type: ignore[override]
        return self._published(("parent_weight", "name", "sector", "country"))

    @property
    def tables(self) -> tuple[str, ...]:  # type: ignore[override]
        sources = {"shares": FROM_SHARES, "fundamentals": FROM_FUNDAMENTALS}
        return ("equities", "equity_prices", *(table for table, given in sources.items() if self.names_any(given)))

    @property
    def lookback_days(self) -> int:
        return TRADED_VALUE_DAYS if "traded_value_usd" in self.named else 1

    def facts(self, context: Context) -> pd.DataFrame:
        market, cutoff, listings = context.market, context.review.cutoff, self.listings(context)
        found: dict[str, Any] = {
            "parent_weight": context.parent["weight"],
            "country": listings["domicile"],
            "close_age_days": close_age_days(market.calendar(self.calendar), cutoff, listings["price_date"]),
        }
        if "traded_value_usd" in self.named:
            volume = average_volume(market, cutoff, listings, TRADED_VALUE_DAYS)
            found["traded_value_usd"] = volume * listings["close_usd"]
        if self.names_any(FROM_FUNDAMENTALS):
            fundamentals = _required(
                "fundamentals", equities.as_of(market, "fundamentals", cutoff, listings.index), context
            )
            found |= dict(fundamentals.drop(columns="dividend"))
            found["quality"] = quality_scores(fundamentals, listings["sector"].fillna(UNCLASSIFIED))["quality"]
            dividends = equities.indicated_dividends(market, cutoff, listings.index)
            found["dividend_yield"] = dividends.fillna(0.0) / listings["price"]
        return listings.assign(**found)

    def holdings(self, universe: pd.DataFrame, weights: "pd.Series[float]", context: Context) -> pd.DataFrame:
        close_usd = for_ids(universe["close_usd"], weights.index)
        return holdings_of(universe, weights * context.parent["value_usd"].sum() / close_usd)


class BondRules(BondIndex, RuleBased):
    family: ClassVar[str] = "bond_rules"
    group: ClassVar[str] = "rules"
    optional_tables: ClassVar[tuple[str, ...]] = ("esg", *BondIndex.optional_tables)
    columns: ClassVar[tuple[Column, ...]] = BOND_COLUMNS
    price_fact: ClassVar[str] = "dirty_price"

    @property
    def universe_columns(self) -> tuple[str, ...]:  # type: ignore[override]
        return self._published(("parent_weight", *BondIndex.universe_columns))

    @property
    def tables(self) -> tuple[str, ...]:  # type: ignore[override]
        return ("bonds", "bond_prices", *(["esg"] if self.names_any(FROM_ESG) else []))

    def facts(self, context: Context) -> pd.DataFrame:
        bonds = super().facts(context)
        value = for_ids(context.parent["value_usd"], bonds.index)
        found = {"parent_weight": value / value.sum(), "market_value_usd": bonds["amount"] * bonds["dirty_price"] / PAR}
        if self.names_any(FROM_ESG):
            esg = context.market.as_of("esg", context.review.cutoff, pd.Index(bonds["issuer"]))
            esg = _required("esg", esg, context).set_axis(bonds.index)
            found |= {column.name: esg[column.name] for column in FROM_ESG}
        return bonds.assign(**found)

    def rank(self, universe: pd.DataFrame, context: Context) -> pd.DataFrame:
        return RuleBased.rank(self, universe, context)

    def weigh(self, universe: pd.DataFrame, context: Context, previous: pd.DataFrame | None) -> Strike:
        strike = RuleBased.weigh(self, universe, context, previous)
        return replace(strike, summary=self.summary(universe, strike.holdings) | strike.summary)

    def holdings(self, universe: pd.DataFrame, weights: "pd.Series[float]", context: Context) -> pd.DataFrame:
        face = weights * context.parent["value_usd"].sum() * PAR / for_ids(universe["dirty_price"], weights.index)
        return bond_holdings(universe, face, context.review.cutoff)


def _groups(members: pd.DataFrame, column: str) -> "pd.Series[str]":
    """Each member's group. One with no `company` is a company of its own."""
    ids = members.index.to_series()
    return ids if column == "id" else members[column].fillna(ids if column == "company" else UNCLASSIFIED)


def _required(table: str, rows: pd.DataFrame, context: Context) -> pd.DataFrame:
    """With no rows at all, a screen such as "flags lacks [tobacco]" would pass everything, so the review waits."""
    if len(rows) and rows["date"].isna().all():
        raise Waiting(f"{table} rows for the parent's members dated by {context.review.cutoff:%Y-%m-%d}.")
    return rows.drop(columns="date")
