"""Yield, duration and spread on a day, for a review's facts and for the daily files alike."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from indexsmith.calculation.bonds import lookups
from indexsmith.calculation.bonds.dates import day_number
from indexsmith.calculation.bonds.holdings import SCHEDULE_TERMS, arrays, rows_of
from indexsmith.calculation.bonds.yields import yield_and_duration
from indexsmith.calendars.markets import Calendar
from indexsmith.market.bonds import rating_letters, ratings_on, terms_on
from indexsmith.market.frames import framed
from indexsmith.market.ids import places
from indexsmith.market.panels import Floats
from indexsmith.market.view import Market

_DAYS_KEPT = 8  # of daily figures: an index catches up on all its days before the next index starts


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


def daily_figures(market: Market, calendar: Calendar, day: pd.Timestamp, bonds: pd.DataFrame) -> dict[str, Any]:
    """The columns that the daily files add, for bonds with a `price` and `accrued`.

    They depend on nothing else, so those of a parent's closing file serve its other files, and its children's too.
    """
    kept: Callable[[pd.Timestamp], list[pd.DataFrame]] = market.shared(
        ("daily bond figures", calendar.name), lambda: lru_cache(_DAYS_KEPT)(lambda day: [])
    )
    prices = arrays(bonds, "price", "accrued")
    for known in kept(day):
        rows = places(bonds.index, known.index)
        if (rows >= 0).all() and np.array_equal([each[rows] for each in arrays(known, "price", "accrued")], prices):
            return rows_of(known, known.columns[2:], rows)
    figures = _daily_figures(market, calendar, day, bonds.index, *prices)
    kept(day).append(framed({"price": prices[0], "accrued": prices[1]} | figures, bonds.index))
    return figures


def _daily_figures(
    market: Market, calendar: Calendar, day: pd.Timestamp, ids: pd.Index, price: Floats, accrued: Floats
) -> dict[str, Any]:
    """A bond in default has no yield to speak of."""
    terms = framed(terms_on(market, day, ids, (*SCHEDULE_TERMS, "coupon", "first_call_date")), ids)
    known = terms["issue_date"].notna().to_numpy()
    found = analytics(market, calendar, terms[known], price[known], accrued[known], day)
    figures = {name: np.full(len(ids), np.nan) for name in ("yield", "duration", "oas")}
    for name, values in figures.items():
        values[known] = found[name]
    figures["yield"][lookups.events(market, ids).in_default(day_number(day))] = np.nan
    labels = {"coupon": terms["coupon"].to_numpy(), "rating": rating_letters(ratings_on(market, day, ids))}
    return labels | figures | {"carried": lookups.no_bid(market, day, ids)}


def average(values: Floats, weights: Floats) -> float | None:
    """The weighted mean over the bonds that have a figure."""
    covered = weights[~np.isnan(values)].sum()
    return float(np.nansum(values * weights) / covered) if covered else None
