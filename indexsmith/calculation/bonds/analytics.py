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
    """
    dirty_price = np.where(price > 0, price + accrued, np.nan)
    ours = yield_and_duration(terms, dirty_price, lookups.settlement_day(calendar, day))
    to_maturity, modified = arrays(ours, "yield", "duration")
    duration, oas = (supplied(market, column, terms.index, price, day) for column in ("duration", "oas"))
    return {
        "yield": to_maturity,
        "duration": np.where(np.isnan(duration), modified, duration),
        "duration_supplied": ~np.isnan(duration),
        "oas": oas,
        "oas_supplied": ~np.isnan(oas),
    }


def supplied(
    market: Market, column: str, ids: pd.Index, price: Floats, day: pd.Timestamp, within_days: int = lookups.QUOTE_DAYS
) -> Floats:
    """The latest figure in a column of `bond_prices`, for the bonds that have a price."""
    values, priced = np.full(len(ids), np.nan), ~np.isnan(price)
    values[priced] = market.panel("bond_prices", column).latest(day, ids[priced], within_days)["value"]
    return values


def average(values: Floats, weights: Floats) -> float | None:
    """The weighted mean over the bonds that have a figure."""
    covered = weights[~np.isnan(values)].sum()
    return float(np.nansum(values * weights) / covered) if covered else None
