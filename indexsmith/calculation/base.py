"""What the production line asks of an asset class.

*Holdings* are a frame indexed and sorted by id, as of one close, with at least:

    shares      index shares, or face amount
    price       in the security's currency, or the clean bid per 100
    value_usd   market value, with accrued interest
    weight      value_usd over the index's total

A calculator adds whatever columns it needs to go on from that close alone; they are stored with the rest.
Securities with no shares have no row, unless the index still holds cash from them.
"""

from dataclasses import dataclass
from functools import cache
from typing import Protocol

import pandas as pd

from indexsmith.calendars.reviews import Review


@dataclass(frozen=True)
class Stretch:
    """The calculation days after one close, up to another, under one set of holdings."""

    growth: pd.DataFrame  # by day: each of price, total and net over its previous level (net is NaN for bonds)
    unpriced: "pd.Series[float]"  # by day: of the weight in open markets, the share with no price that day
    closing: pd.DataFrame  # holdings after the last close


class Calculator(Protocol):
    """One index's arithmetic over one market. Cutting a stretch in two must not change a bit of the result."""

    def finalise(self, struck: pd.DataFrame, review: Review) -> pd.DataFrame:
        """Holdings struck at the cutoff, as they stand at the effective close."""

    def switch(self, outgoing: pd.DataFrame | None, final: pd.DataFrame, review: Review) -> pd.DataFrame:
        """The holdings to advance from, when `final` replaces `outgoing` (None at launch) at the effective close."""

    def advance(self, holdings: pd.DataFrame, start: pd.Timestamp, end: pd.Timestamp) -> Stretch:
        """Roll holdings from the close of `start` to that of `end`, which may be the same day."""

    def unpriced(self, holdings: pd.DataFrame, day: pd.Timestamp) -> float:
        """Of these holdings' weight in open markets, the share with no price on `day`."""

    def describe(self, holdings: pd.DataFrame, day: pd.Timestamp) -> pd.DataFrame:
        """The constituent file, by id: weight, shares, name, price, sector, country, then the class's own columns."""

    def coming(self, holdings: pd.DataFrame, day: pd.Timestamp, until: pd.Timestamp) -> pd.DataFrame:
        """These holdings' events after `day`, up to `until`: date, id, type, then the class's own columns."""

    def next_open(self, holdings: pd.DataFrame, day: pd.Timestamp) -> pd.DataFrame:
        """Holdings after `day`'s close, adjusted for the events of the next calculation day, at `day`'s prices."""


@cache
def no_exits() -> pd.DataFrame:
    """*Exits* are rows of date, id and reason, sorted by date: the security leaves at that day's close."""
    return pd.DataFrame({"date": [], "id": [], "reason": []}).astype(
        {"date": "datetime64[us]", "id": "str", "reason": "str"}
    )
