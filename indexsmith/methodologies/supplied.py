"""An equity index whose holdings a user supplies: each date in the `holdings` table is a reconstitution."""

from typing import ClassVar

import numpy as np
import pandas as pd

from indexsmith.calendars.markets import Calendar
from indexsmith.calendars.reviews import Review
from indexsmith.errors import Waiting
from indexsmith.market.currencies import usd_per_unit
from indexsmith.market.equities import last_closes, split_factors, suspended_exchanges
from indexsmith.market.id_changes import id_changes
from indexsmith.market.ids import for_ids, is_among
from indexsmith.market.listings import successors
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
        return (is_true("listed", ours=True), above("supplied_size", 0, ours=True), is_true("open_to_quotation"))

    def facts(self, context: Context) -> pd.DataFrame:
        market, cutoff, dated = context.market, context.review.cutoff, pd.Timestamp(context.review.key)
        supplied = _under_ids_of_cutoff(context)
        facts = _with_old_closes(context, for_ids(self.listings(context), supplied.index))
        if cutoff < dated:  # a child's cutoff: a name that lists after it comes too late for the child
            facts = facts[facts["price"].notna()]
            supplied = supplied.loc[facts.index]
        for column, table in (("currency", "equities"), ("price", "equity_prices")):
            require(table, facts.index[facts[column].isna() & facts["listed"].ne(False)], context)
        # The cutoff may come before their date, if it is a child's, or after it, if that was a closed day.
        ahead = split_factors(market, pd.Series(cutoff, index=pd.Index(supplied["latest_id"])), dated).to_numpy()
        since = split_factors(market, pd.Series(dated, index=facts.index), cutoff)
        shares = supplied["shares"] * since / ahead
        # A suspended exchange's names stay until the close that the notice gave, however often holdings are supplied.
        noticed = suspended_exchanges(market, market.calendar(self.calendar).shift(cutoff, -self.policy().notice_days))
        return facts.assign(
            open_to_quotation=facts["open_to_quotation"].ne(False) | ~facts["exchange"].isin(noticed),
            supplied_shares=shares,
            supplied_weight=supplied["weight"],
            supplied_size=supplied["weight"].fillna(shares),
        )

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


def _under_ids_of_cutoff(context: Context) -> pd.DataFrame:
    """The supplied equities by the ids that they have at the cutoff. `latest_id` is that of the holdings' own date."""
    market, supplied, cutoff = context.market, supplied_rows(context), context.review.cutoff
    ids, day = supplied.index.to_series(), max(cutoff, pd.Timestamp(context.review.key))
    latest = successors(market, ids, np.full(len(ids), day.to_datetime64()))
    latest = latest.mask(latest.duplicated(keep=False), ids)  # given under both ids, the old one is no longer listed
    former = id_changes(market).earlier(pd.Index(latest), day)
    former = former[(former["ended"] > cutoff) & ~is_among(former["id"], latest)].drop_duplicates("place", keep="last")
    ids = latest.copy()
    ids.iloc[former["place"].to_numpy()] = former["id"].array
    return supplied.assign(latest_id=latest).set_axis(pd.Index(ids, name="id")).sort_index()


def _with_old_closes(context: Context, facts: pd.DataFrame) -> pd.DataFrame:
    """The facts, where a name that has been halted for over a year has its last close too."""
    market, cutoff = context.market, context.review.cutoff
    halted, priced = facts[facts["price"].isna() & facts["listed"].eq(True)], market.span("equity_prices")
    if halted.empty or not priced:
        return facts
    closes = last_closes(market, cutoff, halted["currency"], within_days=(cutoff - priced[0]).days)
    [rates] = usd_per_unit(market, pd.DatetimeIndex([cutoff]), closes["currency"])
    facts = facts.copy()
    facts.update(closes.assign(usd_per_unit=rates, close_usd=closes["price"] * rates))
    return facts
