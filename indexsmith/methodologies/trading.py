"""How recently and how much an equity has traded."""

import numpy as np
import pandas as pd

from indexsmith.calendars.markets import Calendar
from indexsmith.market.view import Market
from indexsmith.optimisation.adjusted_prices import split_multiples


def close_age_days(calendar: Calendar, cutoff: pd.Timestamp, price_dates: pd.Series) -> "pd.Series[float]":
    """By id, the calculation days after its last close, up to the cutoff. Empty if it has no close."""
    age = calendar.days.searchsorted(cutoff, "right") - calendar.days.searchsorted(price_dates, "right")
    return pd.Series(np.where(price_dates.isna(), np.nan, age), price_dates.index)


def average_volume(market: Market, cutoff: pd.Timestamp, listings: pd.DataFrame, days: int) -> "pd.Series[float]":
    """By id, the mean daily volume over so many calendar days, in the shares of the cutoff."""
    window, ids = pd.date_range(end=cutoff, periods=days, unit="us"), listings.index
    volumes = pd.DataFrame(market.panel("equity_prices", "volume").on(window, ids), window, ids)
    multiples = split_multiples(volumes, market.between("corporate_actions", window[0], cutoff))
    return volumes.mul(multiples[-1] / multiples).mean()
