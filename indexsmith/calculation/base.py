"""What the production line asks of an asset class.

*Holdings* are a frame indexed and sorted by id, as of one close, with at least:

    shares      index shares, or face amount
    price       in the security's currency, or the clean bid per 100
    value_usd   market value, with accrued interest
    weight      value_usd over the index's total

A calculator adds whatever columns it needs to go on from that close alone; they are stored with the rest.
Securities with no shares have no row, unless the index still holds cash from them.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Protocol

import pandas as pd

from indexsmith.calendars.reviews import Review
from indexsmith.market.panels import Floats, Mask

SHARE_PLACES = 12  # an unpriced share is rounded, so that the order of its sums cannot tip it over a gate


@dataclass(frozen=True)
class Valuations:
    """What an index held during each day of a stretch, leavers too: a row a day, a column a security.

    Where `shares` is zero the security was not held: its weight and contribution are zero, and the rest means nothing.
    Prices are in the security's currency, or clean bids per 100.
    """

    days: pd.DatetimeIndex
    ids: pd.Index
    currencies: "pd.Series[str]"  # by id, on the last day
    shares: Floats
    last_price: Floats  # at the previous close, as the index carried it
    previous_price: Floats  # the same, adjusted for the day's events; zero for a company that is spun off that day
    price: Floats
    carried: Mask  # it had no price of its own that day
    income: Floats  # the ordinary dividend a share, or the coupon per 100, that went ex or was paid that day
    previous_usd_per_unit: Floats
    usd_per_unit: Floats
    weight: Floats  # at the previous close, adjusted for the day's events; a bond index's cash makes up the rest
    contribution: Floats  # to the day's total return, which is the sum of the row less `cost`
    income_contribution: Floats  # the part of that which is dividends, or coupons and accrued interest
    cost: Floats  # by day: the transaction cost, as a return
    closing_weight: Floats  # after the close, as `describe` gives it


@dataclass(frozen=True)
class Stretch:
    """The calculation days after one close, up to another, under one set of holdings."""

    growth: pd.DataFrame  # by day: each of price, total and net over its previous level (net is NaN for bonds)
    unpriced: "pd.Series[float]"  # by day: of the weight in open markets, the share with no price that day
    closing: pd.DataFrame  # holdings after the last close
    valuations: Callable[[], Valuations]  # worked out only if it is asked for


class Calculator(Protocol):
    """One index's arithmetic over one market. Cutting a stretch in two must not change a bit of the result."""

    def finalise(self, struck: pd.DataFrame, review: Review) -> pd.DataFrame:
        """Holdings struck at the cutoff, as they stand at the effective close."""

    def switch(self, outgoing: pd.DataFrame | None, final: pd.DataFrame, review: Review) -> pd.DataFrame:
        """The holdings to advance from, when `final` replaces `outgoing` (None at launch) at the effective close."""

    def advance(self, holdings: pd.DataFrame, start: pd.Timestamp, end: pd.Timestamp) -> Stretch:
        """Roll holdings from the close of `start` to that of `end`, which may be the same day."""

    def returns(self, holdings: pd.DataFrame, start: pd.Timestamp, day: pd.Timestamp) -> pd.DataFrame:
        """By id, all that was held during `day`, leavers too, given the holdings at the earlier close of `start`."""

    def figures(
        self, returns: pd.DataFrame | None, closing: pd.DataFrame, day: pd.Timestamp, price_level: float
    ) -> dict[str, float]:
        """The day's divisor, next_divisor, market_value_usd and count, then the class's own figures.

        `returns` are the day's, or None at launch. `closing` is what is held after the close, and after any review.
        """

    def unpriced(self, holdings: pd.DataFrame, day: pd.Timestamp) -> float:
        """Of these holdings' weight in open markets, the share with no price on `day`."""

    def describe(self, holdings: pd.DataFrame, day: pd.Timestamp) -> pd.DataFrame:
        """The constituent file, by id: weight, shares, name, price, sector, country, then the class's own columns."""

    def describe_daily(self, holdings: pd.DataFrame, day: pd.Timestamp) -> pd.DataFrame:
        """The same, followed by any columns that are too costly to work out for every review."""

    def coming(self, holdings: pd.DataFrame, day: pd.Timestamp, until: pd.Timestamp) -> pd.DataFrame:
        """These holdings' events after `day`, up to `until`: date, id, type, then the class's own columns."""

    def next_open(self, holdings: pd.DataFrame, day: pd.Timestamp) -> pd.DataFrame:
        """Holdings after `day`'s close, adjusted for the events of the next calculation day, at `day`'s prices.

        An event that cannot be right is left out, so that it does not hold up `day`.
        """

    def faults_ahead(self, holdings: pd.DataFrame, day: pd.Timestamp) -> list[str]:
        """A sentence for each row that will stop the next calculation day unless it is corrected."""


@cache
def no_exits() -> pd.DataFrame:
    """*Exits* are rows of date, id, reason and price, sorted by date: the security leaves at that day's close.

    The price is empty unless an operator stated one. It then stands in for that day's close, or clean bid.
    """
    types = {"date": "datetime64[us]", "id": "str", "reason": "str", "price": "float64"}
    return pd.DataFrame({name: [] for name in types}).astype(types)
