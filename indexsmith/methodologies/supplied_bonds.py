"""A bond index whose holdings a user supplies: each date in the `holdings` table is a reconstitution."""

from typing import ClassVar

import pandas as pd

from indexsmith.calculation.bonds.holdings import bond_holdings
from indexsmith.calculation.bonds.interest import PAR
from indexsmith.calendars.reviews import Review
from indexsmith.errors import IndexsmithError
from indexsmith.market.bonds import known_bonds
from indexsmith.market.ids import is_among
from indexsmith.market.view import Market
from indexsmith.methodologies.base import Context, Strike, ranked_by
from indexsmith.methodologies.bond_facts import bond_facts
from indexsmith.methodologies.corporate_bonds import BondIndex, if_any
from indexsmith.methodologies.rules import Rule, above, is_false
from indexsmith.methodologies.supplied import NOTIONAL_USD, require, supplied_reviews, supplied_rows


class SuppliedBonds(BondIndex):
    family: ClassVar[str] = "supplied_bonds"
    group: ClassVar[str] = "supplied_bonds"
    tables: ClassVar[tuple[str, ...]] = ("bonds", "bond_prices", "holdings")
    optional_tables: ClassVar[tuple[str, ...]] = ("ratings", "bond_events")
    universe_columns: ClassVar[tuple[str, ...]] = (*BondIndex.universe_columns, "supplied_shares", "supplied_weight")

    def reviews(self, index: str, market: Market, first: pd.Timestamp, last: pd.Timestamp) -> list[Review]:
        return supplied_reviews(index, market, market.calendar(self.calendar), first, last)

    def rules(self, review: Review) -> tuple[Rule, ...]:
        return (
            is_false("called", ours=True),
            is_false("matured", ours=True),
            above("supplied_size", 0, ours=True),
            if_any(above("weighted_at_price", 0, ours=True)),  # no face amount gives a worthless bond its weight
        )

    def facts(self, context: Context) -> pd.DataFrame:
        market, cutoff, supplied = context.market, context.review.cutoff, supplied_rows(context)
        # At a child's cutoff, a bond that arrives afterwards comes too late for the child.
        early = cutoff < pd.Timestamp(context.review.key)
        has_terms = is_among(supplied.index, known_bonds(market, cutoff))
        if not early:
            require("bonds", supplied.index[~has_terms], context)
        facts = bond_facts(market, market.calendar(self.calendar), cutoff, supplied.index[has_terms])
        facts = facts.assign(matured=(facts["maturity"] <= cutoff) & ~facts["in_default"])
        if early:
            facts = facts[facts["price"].notna()]
        require("bond_prices", facts.index[facts["price"].isna() & ~facts["called"] & ~facts["matured"]], context)
        if len(foreign := facts.index[facts["currency"] != "USD"]):
            raise IndexsmithError(
                f"{context.index}'s holdings of {context.review.key} include {', '.join(foreign[:5])} ({len(foreign)} "
                "in all), whose currency is not USD. Only dollar bonds can be held: load the holdings without them."
            )
        shares, weight = (supplied.loc[facts.index, column] for column in ("shares", "weight"))
        return facts.assign(
            supplied_shares=shares,
            supplied_weight=weight,
            supplied_size=weight.fillna(shares),
            weighted_at_price=facts["dirty_price"].where(weight.notna()),
        )

    def rank(self, universe: pd.DataFrame, context: Context) -> pd.DataFrame:
        value = universe["supplied_weight"].fillna(universe["supplied_shares"] * universe["dirty_price"])
        return ranked_by(universe.assign(supplied_value=value), "supplied_value")

    def weigh(self, universe: pd.DataFrame, context: Context, previous: pd.DataFrame | None) -> Strike:
        selected = universe["reason"] == ""
        members = universe[selected]
        weights = members["supplied_weight"] / members["supplied_weight"].sum()
        face = members["supplied_shares"].fillna(weights * NOTIONAL_USD * PAR / members["dirty_price"])
        holdings = bond_holdings(universe, face, context.review.cutoff)
        return Strike(universe.assign(selected=selected), holdings, self.summary(universe, holdings))
