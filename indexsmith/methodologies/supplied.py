"""An equity index whose holdings a user supplies: each date in the `holdings` table is a reconstitution."""

from typing import ClassVar

import pandas as pd

from indexsmith.calendars.markets import Calendar
from indexsmith.calendars.reviews import Review
from indexsmith.errors import Waiting
from indexsmith.market.equities import split_factors
from indexsmith.market.view import Market
from indexsmith.methodologies.base import Context, Strike, ranked_by
from indexsmith.methodologies.equity import EquityIndex, holdings_of
from indexsmith.methodologies.rules import Rule, above, is_true

NOTIONAL_USD = 1e9  # supplied weights become the shares of a portfolio of this value


class Supplied(EquityIndex):
    family: ClassVar[str] = "supplied"
    group: ClassVar[str] = "supplied"
    tables: ClassVar[tuple[str, ...]] = ("equities", "equity_prices", "holdings")
    universe_columns: ClassVar[tuple[str, ...]] = ("name", "supplied_shares", "supplied_weight")

    def reviews(self, index: str, market: Market, first: pd.Timestamp, last: pd.Timestamp) -> list[Review]:
        return supplied_reviews(index, market, market.calendar(self.calendar), first, last)

    def rules(self, review: Review) -> tuple[Rule, ...]:
        return (is_true("listed", ours=True), above("supplied_size", 0, ours=True))

    def facts(self, context: Context) -> pd.DataFrame:
        dated, supplied = pd.Timestamp(context.review.key), supplied_rows(context)
        facts = self.listings(context).reindex(supplied.index)
        if context.review.cutoff < dated:  # a child's cutoff: a name that lists after it comes too late for the child
            facts = facts[facts["price"].notna()]
            supplied = supplied.loc[facts.index]
        for column, table in (("currency", "equities"), ("price", "equity_prices")):
            require(table, facts.index[facts[column].isna() & facts["listed"].ne(False)], context)
        # The cutoff may come before their date, if it is a child's, or after it, if that was a closed day.
        ahead = split_factors(context.market, pd.Series(context.review.cutoff, index=facts.index), dated)
        since = split_factors(context.market, pd.Series(dated, index=facts.index), context.review.cutoff)
        shares = supplied["shares"] * since / ahead
        size = supplied["weight"].fillna(shares)
        return facts.assign(supplied_shares=shares, supplied_weight=supplied["weight"], supplied_size=size)

    def rank(self, universe: pd.DataFrame, context: Context) -> pd.DataFrame:
        value = universe["supplied_weight"].fillna(universe["supplied_shares"] * universe["close_usd"])
        return ranked_by(universe.assign(supplied_value=value), "supplied_value")

    def weigh(self, universe: pd.DataFrame, context: Context, previous: pd.DataFrame | None) -> Strike:
        members = universe[universe["reason"] == ""]
        weights = members["supplied_weight"] / members["supplied_weight"].sum()
        shares = members["supplied_shares"].fillna(weights * NOTIONAL_USD / members["close_usd"])
        return Strike(universe.assign(selected=universe["reason"] == ""), holdings_of(universe, shares))


def supplied_reviews(
    index: str, market: Market, calendar: Calendar, first: pd.Timestamp, last: pd.Timestamp
) -> list[Review]:
    rows = market.rows("holdings")
    dates = rows.loc[rows["index"] == index, "date"].drop_duplicates()
    # Holdings dated on a closed day wait for the next close, and there the latest of them counts.
    by_close = {calendar.shift(day - pd.Timedelta(days=1), 1): day for day in dates}
    return [
        Review(f"{day:%Y-%m-%d}", "reconstitution", close, close, close)
        for close, day in by_close.items()
        if first <= close <= last
    ]


def supplied_rows(context: Context) -> pd.DataFrame:
    """The review's rows of `holdings`, by id."""
    dated = pd.Timestamp(context.review.key)
    rows = context.market.between("holdings", dated, dated)
    return rows[rows["index"] == context.index].set_index("id")


def require(table: str, lacking: pd.Index, context: Context) -> None:
    """Wait for the rows of a table that these supplied securities lack."""
    if len(lacking):
        raise Waiting(
            f"{table} of {', '.join(lacking[:5])} ({len(lacking)} in all) by {context.review.cutoff:%Y-%m-%d}, "
            f"which its holdings of {context.review.key} include. Load the rows, or correct the holdings."
        )
