"""What is known of each bond at a cutoff, and the figures that describe a portfolio of them."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from indexsmith.calculation.bonds import lookups
from indexsmith.calculation.bonds.dates import day_number, day_numbers, whole_months
from indexsmith.calculation.bonds.holdings import arrays
from indexsmith.calculation.bonds.interest import PAR
from indexsmith.calculation.bonds.yields import yield_and_duration
from indexsmith.calendars.markets import Calendar
from indexsmith.inputs.values.ratings import DEFAULT
from indexsmith.market.ids import for_ids
from indexsmith.market.panels import Floats
from indexsmith.market.view import Market
from indexsmith.methodologies import credit_rating
from indexsmith.methodologies.base import Summary

YEAR = pd.Timedelta(days=365.25)
# A vendor may settle on the next business day, which over a long weekend is three days after ours.
ACCRUED_TOLERANCE_DAYS = 3.5


def bond_facts(market: Market, calendar: Calendar, cutoff: pd.Timestamp) -> pd.DataFrame:
    """Every bond known at the cutoff, unless it matured over a year before: its row of `bonds`, and what follows."""
    bonds = market.as_of("bonds", cutoff).drop(columns="date")
    bonds = bonds[~(bonds["maturity"] < cutoff - pd.DateOffset(years=1))]
    ids, perpetual = bonds.index, bonds["maturity"].isna()
    rating = credit_rating.composite(market.as_of("ratings", cutoff, ids))
    events = lookups.events(market, ids)
    months_at_issue = whole_months(day_numbers(bonds["issue_date"]), day_numbers(bonds["maturity"]))
    facts = {
        "rating": rating,
        "in_default": (rating == DEFAULT) | (events.default_day <= day_number(cutoff)),
        "called": events.call_day <= day_number(cutoff),
        "perpetual": perpetual,
        "maturity_or_first_call": bonds["maturity"].fillna(bonds["first_call_date"]),
        "conversion_date": bonds["float_date"].where(bonds["coupon_type"] == "fixed_to_float"),
        "months_at_issue": np.where(perpetual, np.nan, months_at_issue),
        "years_to_maturity": (bonds["maturity"] - cutoff) / YEAR,
    }
    return pd.concat([bonds, pd.DataFrame(facts | _quotes(market, calendar, bonds, cutoff))], axis=1)


def _quotes(market: Market, calendar: Calendar, bonds: pd.DataFrame, cutoff: pd.Timestamp) -> dict[str, ArrayLike]:
    """Prices per 100, `yield` in percent and `oas` in basis points; `…_supplied` is false for a stand-in."""
    ids = bonds.index
    bids = lookups.last_quote(market, "bid", cutoff, ids)
    price, accrued = bids["value"].to_numpy(), lookups.accrued_on(market, calendar, bonds, cutoff)
    age = calendar.days.searchsorted(cutoff, "right") - calendar.days.searchsorted(bids["date"], "right")
    settlement = pd.Timestamp(lookups.settlements(calendar, np.array([day_number(cutoff)]))[0], unit="D")
    to_maturity, modified = arrays(yield_and_duration(bonds, price + accrued, settlement), "yield", "duration")

    def supplied(column: str, since: pd.Timestamp) -> Floats:
        values, priced = np.full(len(ids), np.nan), price > 0
        values[priced] = market.panel("bond_prices", column).latest(cutoff, ids[priced], (cutoff - since).days)["value"]
        return values

    recently = cutoff - pd.Timedelta(days=lookups.QUOTE_DAYS)
    duration, oas = supplied("duration", recently), supplied("oas", recently)
    return {
        "price": price,
        "bid_age_days": np.where(np.isnan(price), np.nan, age),
        "accrued": accrued,
        "supplied_accrued": supplied("accrued", cutoff),
        "dirty_price": price + accrued,
        "market_value_usd": bonds["amount"].to_numpy() * (price + accrued) / PAR,
        "yield": to_maturity,
        "duration": np.where(np.isnan(duration), modified, duration),
        "duration_supplied": ~np.isnan(duration),
        "oas": np.where(np.isnan(oas), 100 * to_maturity, oas),
        "oas_supplied": ~np.isnan(oas),
    }


def characteristics(bonds: pd.DataFrame, holdings: pd.DataFrame) -> Summary:
    """Count and market value, and averages: the coupon's by face amount, the others by weight."""
    bonds = for_ids(bonds, holdings.index)
    weight, face, value_usd = arrays(holdings, "weight", "shares", "value_usd")
    coupon, ours, theirs = arrays(bonds, "coupon", "accrued", "supplied_accrued")
    rating = _average(bonds["rating"], weight)
    return {
        "count": len(holdings),
        "issuers": bonds["issuer"].nunique(),
        "market_value_usd": round(value_usd.sum()),
        "average_coupon": _average(bonds["coupon"], face),
        "average_maturity_years": _average(bonds["years_to_maturity"], weight),
        "average_rating": rating,
        "average_rating_letters": None if rating is None else credit_rating.letters(rating),
        "average_duration": _average(bonds["duration"], weight),
        "average_yield": _average(bonds["yield"], weight),
        "average_oas": _average(bonds["oas"], weight * bonds["oas_supplied"].to_numpy()),
        "stand_ins": _stand_ins(bonds),
        "accrued_mismatches": int((np.abs(theirs - ours) > ACCRUED_TOLERANCE_DAYS * coupon / 360).sum()),
    }


def _average(figures: pd.Series, weights: Floats) -> float | None:
    """Over the bonds that have a figure."""
    values = figures.to_numpy(np.float64)
    covered = weights[~np.isnan(values)].sum()
    return float(np.nansum(values * weights) / covered) if covered else None


def _stand_ins(bonds: pd.DataFrame) -> str | None:
    lacking = {
        "modified duration stands in for duration": (~bonds["duration_supplied"]).sum(),
        "yield stands in for OAS": (~bonds["oas_supplied"]).sum(),
    }
    return "; ".join(f"{note} on {count} of {len(bonds)} bonds" for note, count in lacking.items() if count) or None
