"""How recently and how much an equity has traded."""

import numpy as np
import pandas as pd

from indexsmith.calendars.markets import Calendar
from indexsmith.market import equities
from indexsmith.market.ids import for_ids, places
from indexsmith.market.panels import Mask
from indexsmith.market.view import Market
from indexsmith.optimisation.adjusted_prices import split_multiples
from indexsmith.optimisation.statistics import means

FEWEST_WITNESSES = 3  # names whose trading can stand in for their exchange's calendar, which is slow to build
LEAST_OPEN_SHARE = 0.8  # of weekdays; no exchange has more holidays in a quarter than this leaves


def close_age_days(calendar: Calendar, cutoff: pd.Timestamp, price_dates: pd.Series) -> "pd.Series[float]":
    """By id, the calculation days after its last close, up to the cutoff. Empty if it has no close."""
    age = calendar.days.searchsorted(cutoff, "right") - calendar.days.searchsorted(price_dates, "right")
    return pd.Series(np.where(price_dates.isna(), np.nan, age), price_dates.index)


def average_volume(market: Market, cutoff: pd.Timestamp, listings: pd.DataFrame, days: int) -> "pd.Series[float]":
    """By id, the mean daily volume over so many calendar days, in the shares of the cutoff.

    An idle day counts as no volume. A close that comes with no volume says nothing of it, so that day is left out.
    """
    window, ids = pd.date_range(end=cutoff, periods=days, unit="us"), listings.index
    volumes = equities.history(market, "volume", window, ids)
    multiples = split_multiples(pd.DataFrame(volumes, window, ids), equities.actions_between(market, window[0], cutoff))
    volumes = np.where(idle_days(market, window, listings), 0.0, volumes * (multiples[-1] / multiples))
    return pd.Series(means(volumes.T), ids)


def idle_days(market: Market, days: pd.DatetimeIndex, listings: pd.DataFrame) -> Mask:
    """Days × securities: true where one was listed and its market was open, but it has no close.

    With no `listing_date`, a security is listed from its first row of `equities`, or its first close if that is sooner.
    """
    priced = np.isfinite(equities.history(market, "close", days, listings.index))
    first_rows = market.shared("first equities rows", lambda: market.rows("equities").groupby("id")["date"].min())
    since = listings["listing_date"].fillna(for_ids(first_rows, listings.index)).to_numpy()
    listed = (days.to_numpy()[:, np.newaxis] >= since) | np.logical_or.accumulate(priced)
    numbers, exchanges = pd.factorize(listings["exchange"])
    idle: Mask = listed & ~priced & _open_days(market, days, pd.Index(exchanges))[:, numbers]
    return idle


def _open_days(market: Market, days: pd.DatetimeIndex, exchanges: pd.Index) -> Mask:
    """Days × exchanges: true where one was open. A last column, all false, is for a security with no exchange.

    An exchange was open if anything traded on it, so a day that is missing from the data counts against nobody. Where
    few names trade, or seldom, silence proves little, and the calendar is asked about each day that has any prices.
    """
    known = equities.as_of(market, "equities", days[-1])["exchange"]
    numbers = places(known, exchanges)
    ids, numbers = known.index[numbers >= 0], numbers[numbers >= 0]
    priced = np.isfinite(equities.history(market, "close", days, ids))
    traded = priced & (equities.history(market, "volume", days, ids) != 0)
    covered = priced.any(axis=1)
    usual_days = (covered & (days.day_of_week < 5)).sum()
    is_open = np.zeros((len(days), len(exchanges) + 1), dtype=bool)
    for number, exchange in enumerate(exchanges):
        there = traded[:, numbers == number]
        is_open[:, number] = there.any(axis=1)
        if there.any(axis=0).sum() < FEWEST_WITNESSES or is_open[:, number].sum() < LEAST_OPEN_SHARE * usual_days:
            is_open[:, number] |= covered & days.isin(market.calendar(exchange).between(days[0], days[-1]))
    return is_open
