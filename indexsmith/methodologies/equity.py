"""What all equity indexes share: the facts about a listing, withholding tax, and holdings at a price."""

from typing import ClassVar

import numpy as np
import pandas as pd

from indexsmith.calculation.base import no_exits
from indexsmith.calculation.equity.calculator import EquityCalculator, valued
from indexsmith.calculation.equity.events import Policy
from indexsmith.calendars.markets import NYSE, running_out
from indexsmith.calendars.reviews import Timetable
from indexsmith.controls import Suspension
from indexsmith.errors import Waiting
from indexsmith.market import equities
from indexsmith.market.currencies import usd_per_unit
from indexsmith.market.id_changes import id_changes
from indexsmith.market.ids import for_ids, is_among
from indexsmith.market.listings import domiciles, is_listed
from indexsmith.market.view import Market
from indexsmith.methodologies.base import Context, Country, Fraction, Methodology, setting
from indexsmith.methodologies.rules import reasons

TAX_ADVANTAGED = (
    *("AI", "AG", "AN", "CW", "SX", "BQ", "BS", "BB", "BZ", "BM", "VG", "KY", "JE"),
    *("GG", "CK", "FK", "FO", "GI", "IM", "LR", "LI", "LU", "MH", "SR", "TC"),
)
WITHHOLDING_TAX = {"US": 0.30, "JP": 0.15315, "DE": 0.26375, "CH": 0.35, "CA": 0.25, "GB": 0.0, "HK": 0.0, "SG": 0.0}
_QUOTE = ["price", "currency", "usd_per_unit"]


class EquityIndex(Methodology):
    prices: ClassVar[str] = "equity_prices"
    price_column: ClassVar[str] = "close"
    tables: ClassVar[tuple[str, ...]] = ("equities", "shares", "equity_prices")
    optional_tables: ClassVar[tuple[str, ...]] = ("corporate_actions", "fx")

    full_day_only: bool = setting(True, "A reconstitution passes over a day on which the NYSE closes early.")
    tax_advantaged: tuple[Country, ...] = setting(TAX_ADVANTAGED, "Domiciles that give way to the country of listing.")
    tax: dict[Country, Fraction] = setting(WITHHOLDING_TAX, "Withholding tax on dividends, by domicile. [ours]")
    default_tax: Fraction = setting(0.30, "Withholding tax for a domicile that `tax` does not list. [ours]")

    def timetable(self, market: Market) -> Timetable:
        counted = (self.months, self.cutoff_days, self.announce_days, self.full_day_only)
        return Timetable(market.calendar(NYSE), *counted, calculated_on=market.calendar(self.calendar))

    def policy(self) -> Policy:
        return Policy(self.calendar, self.tax, self.default_tax, self.tax_advantaged)

    def calculator(self, market: Market, exits: pd.DataFrame) -> EquityCalculator:
        return EquityCalculator(market, self.policy(), exits)

    def exits(self, market: Market) -> pd.DataFrame:
        """A member leaves, after notice, if its exchange is closed to quotation. A child's leave with its parent's."""
        return no_exits() if self.parent else self._after_notice(market, self._suspended(market))

    def calendars_running_out(self, market: Market, ids: pd.Index, day: pd.Timestamp) -> dict[str, pd.Timestamp]:
        exchanges = equities.as_of(market, "equities", day, ids)["exchange"].dropna().unique()
        return running_out([self.calendar, *exchanges], day)

    def listings(self, context: Context) -> pd.DataFrame:
        """The parent's members at the cutoff, or with no parent every equity known by then. See `_listings`."""
        market, cutoff = context.market, context.review.cutoff
        known = market.shared_lately(
            ("listings", cutoff, self.tax_advantaged), lambda: _listings(market, cutoff, self.tax_advantaged)
        )
        return for_ids(known, context.parent.index) if self.parent else known

    def screen(self, context: Context) -> pd.DataFrame:
        universe = super().screen(context)
        # Without this, a missing rate would drop a whole country with no more than a reason in a column.
        unconverted = universe[universe["price"].notna() & universe["usd_per_unit"].isna()]
        if len(unconverted):
            in_dollars = [column for column in unconverted.columns if column.endswith("_usd")]
            hopeful = unconverted.assign(**dict.fromkeys(in_dollars, np.inf))
            lacking = sorted(set(hopeful.loc[reasons(hopeful, self.rules(context.review)) == "", "currency"]))
            if lacking:
                raise Waiting(f"an fx rate for {', '.join(lacking)} on or before {context.review.cutoff:%Y-%m-%d}.")
        return universe

    def repriced(self, universe: pd.DataFrame, context: Context, previous: pd.DataFrame) -> pd.DataFrame:
        cutoff = pd.DatetimeIndex([context.review.cutoff])
        [closes] = context.market.panel("equity_prices", "close").on(cutoff, previous.index)
        halted = previous[np.isnan(closes) & is_among(previous.index, universe.index)]
        carried = halted[_QUOTE].assign(close_usd=halted["price"] * halted["usd_per_unit"])
        universe = universe.copy()
        universe.update(carried)
        return universe

    def _suspended(self, market: Market) -> list[pd.DataFrame]:
        return [_closed_to_quotation(market, each) for each in market.controls.of(Suspension)]

    def _after_notice(self, market: Market, causes: list[pd.DataFrame]) -> pd.DataFrame:
        """Exits, from rows of date, id and reason that are dated when the notice starts."""
        if not causes:
            return no_exits()
        exits, days = pd.concat(causes), market.calendar(self.calendar).days
        closes = equities.after_notice(days, exits["date"], self.policy().notice_days)
        return exits.assign(date=closes).sort_values(["date", "id"], ignore_index=True)


def holdings_of(universe: pd.DataFrame, shares: "pd.Series[float]") -> pd.DataFrame:
    """Holdings of these index shares, at the prices in the universe."""
    quotes = for_ids(universe[_QUOTE], shares.index)
    return valued(quotes.assign(shares=shares))


def _closed_to_quotation(market: Market, suspension: Suspension) -> pd.DataFrame:
    """The securities on a suspended exchange. There are none if it was lifted from the day it was to start."""
    day = pd.Timestamp(suspension.day).as_unit("us")
    stands = not suspension.lifted and suspension.exchange in equities.suspended_exchanges(market, day)
    known = equities.as_of(market, "equities", day)
    ids = known.index[(known["exchange"] == suspension.exchange) & stands]
    return pd.DataFrame({"date": day, "id": ids, "reason": f"{suspension.exchange} was closed to quotation"})


def _listings(market: Market, day: pd.Timestamp, tax_advantaged: tuple[str, ...]) -> pd.DataFrame:
    """The columns of `equities`, with the domicile rule applied, and:

    price, price_date, usd_per_unit, close_usd, shares_outstanding, free_float, full_cap_usd, float_cap_usd,
    listed, over_the_counter, open_to_quotation.
    """
    known = equities.as_of(market, "equities", day).drop(columns="date")
    closes = equities.last_closes(market, day, known["currency"])
    known = known.assign(currency=closes.pop("currency"), listing_date=_first_listed(market, day, known))
    rates = usd_per_unit(market, pd.DatetimeIndex([day]), known["currency"])[0]
    shares = equities.as_of(market, "shares", day, known.index)
    outstanding = shares["shares"] * equities.split_factors(market, shares["date"], day)
    close_usd = closes["price"] * rates
    return known.join(closes).assign(
        domicile=domiciles(known, tax_advantaged),
        usd_per_unit=rates,
        close_usd=close_usd,
        shares_outstanding=outstanding,
        free_float=shares["free_float"],
        full_cap_usd=outstanding * close_usd,
        float_cap_usd=outstanding * shares["free_float"] * close_usd,
        listed=is_listed(market, day, known.index),
        over_the_counter=known["exchange"].isin(equities.OVER_THE_COUNTER),
        open_to_quotation=~known["exchange"].isin(equities.suspended_exchanges(market, day)),
    )


def _first_listed(market: Market, day: pd.Timestamp, known: pd.DataFrame) -> "pd.Series[pd.Timestamp]":
    """Listing dates. A new id is not a new listing, so it keeps the date of the id that it first had."""
    dates = known["listing_date"].copy()
    if changes := id_changes(market):
        former = changes.earlier(known.index, day)
        theirs = market.as_of("equities", day, pd.Index(former["id"]))
        former = former.assign(listed=theirs["listing_date"].array)[theirs["date"].notna().to_numpy()]
        first = former.drop_duplicates("place", keep="last")
        dates.iloc[first["place"].to_numpy()] = first["listed"].to_numpy()
    return dates
