"""Yield, duration and spread on a day, for a review's facts and for the daily files alike."""

import numpy as np
import pandas as pd

from indexsmith.calculation.bonds import lookups
from indexsmith.calculation.bonds.holdings import arrays
from indexsmith.calculation.bonds.yields import yield_and_duration
from indexsmith.calendars.markets import Calendar
from indexsmith.market.panels import Floats
from indexsmith.market.view import Market


def analytics(
    market: Market, calendar: Calendar, terms: pd.DataFrame, price: Floats, accrued: Floats, day: pd.Timestamp
) -> dict[str, np.ndarray]:
    """`yield` in percent, `duration` in years and `oas` in basis points. A bond that is bid at zero has no yield.

    Duration and OAS are the supplied ones, as `…_supplied` says. Modified duration stands in for a missing duration.
    `supplied_accrued` is of that very day.
    """
    dirty_price = np.where(price > 0, price + accrued, np.nan)
    ours = yield_and_duration(terms, dirty_price, lookups.settlement_day(calendar, day))
    to_maturity, modified = arrays(ours, "yield", "duration")
    quotes = lookups.last_quotes(market, day, terms.index, ("duration", "oas", "accrued"))
    duration, oas = quotes["duration"], quotes["oas"]
    return {
        "supplied_accrued": np.where(quotes["accrued_date"] == day.to_datetime64(), quotes["accrued"], np.nan),
        "yield": to_maturity,
        "duration": np.where(np.isnan(duration), modified, duration),
        "duration_supplied": ~np.isnan(duration),
        "oas": oas,
        "oas_supplied": ~np.isnan(oas),
    }


def average(values: Floats, weights: Floats) -> float | None:
    """The weighted mean over the bonds that have a figure."""
    covered = weights[~np.isnan(values)].sum()
    return float(np.nansum(values * weights) / covered) if covered else None
