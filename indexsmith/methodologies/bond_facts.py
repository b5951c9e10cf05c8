"""What is known of each bond at a cutoff, and the figures that describe a portfolio of them."""

import numpy as np
import pandas as pd

from indexsmith.calculation.bonds import lookups
from indexsmith.calculation.bonds.dates import day_numbers, whole_months
from indexsmith.calculation.bonds.interest import PAR, coupon_rate
from indexsmith.calculation.bonds.yields import yield_and_duration
from indexsmith.calendars.markets import Calendar
from indexsmith.inputs.ratings import DEFAULT
from indexsmith.market.view import Market
from indexsmith.methodologies import credit_rating
from indexsmith.methodologies.base import Summary

YEAR = pd.Timedelta(days=365.25)
# A vendor may settle on the next business day, which over a long weekend is three days after ours.
ACCRUED_TOLERANCE_DAYS = 3.5


def bond_facts(market: Market, calendar: Calendar, cutoff: pd.Timestamp) -> pd.DataFrame:
    """Every bond known at the cutoff, unless it matured over a year before. To the columns of `bonds` it adds:

    rating, in_default, called, perpetual, maturity_or_first_call, conversion_date, months_at_issue, years_to_maturity,
    and for bonds with a recent bid the columns of `_quotes`.
    """
    bonds = market.as_of("bonds", cutoff).drop(columns="date")
    bonds = bonds[~(bonds["maturity"] < cutoff - pd.DateOffset(years=1))]
    rating = credit_rating.composite(market.as_of("ratings", cutoff)).reindex(bonds.index)
    events = lookups.events(market, bonds.index)
    perpetual = bonds["maturity"].isna()
    months_at_issue = whole_months(day_numbers(bonds["issue_date"]), day_numbers(bonds["maturity"]))
    facts = bonds.assign(
        coupon=coupon_rate(bonds),
        rating=rating,
        in_default=(rating == DEFAULT) | (events["default_date"] <= cutoff),
        called=events["call_date"] <= cutoff,
        perpetual=perpetual,
        maturity_or_first_call=bonds["maturity"].fillna(bonds["first_call_date"]),
        conversion_date=bonds["float_date"].where(bonds["coupon_type"] == "fixed_to_float"),
        months_at_issue=np.where(perpetual, np.nan, months_at_issue),
        years_to_maturity=(bonds["maturity"] - cutoff) / YEAR,
    )
    return pd.concat([facts, _quotes(market, calendar, bonds, cutoff)], axis=1)


def _quotes(market: Market, calendar: Calendar, bonds: pd.DataFrame, cutoff: pd.Timestamp) -> pd.DataFrame:
    """Prices per 100, `yield` in percent and `oas` in basis points; `…_supplied` is false for a stand-in."""
    bids = lookups.last_quote(market, "bid", cutoff, bonds.index).dropna()
    terms = bonds.reindex(bids.index)
    accrued = lookups.accrued_on(market, calendar, terms, cutoff)
    dirty_price = bids["value"] + accrued
    settlement = lookups.settlements(calendar, day_numbers(pd.DatetimeIndex([cutoff])))[0]
    solved = yield_and_duration(terms, dirty_price, pd.Timestamp(settlement, unit="D"))
    duration, oas = (lookups.last_quote(market, column, cutoff, bids.index)["value"] for column in ("duration", "oas"))
    supplied_accrued = lookups.quoted_with(market, "accrued", cutoff, bids).where(bids["date"] == cutoff)
    days_open = calendar.days.searchsorted
    quotes = pd.DataFrame(
        {
            "price": bids["value"],
            "bid_age_days": days_open(cutoff, "right") - days_open(bids["date"], "right"),
            "accrued": accrued,
            "supplied_accrued": supplied_accrued,
            "dirty_price": dirty_price,
            "market_value_usd": terms["amount"] * dirty_price / PAR,
            "yield": solved["yield"],
            "duration": duration.fillna(solved["duration"]),
            "oas": oas.fillna(100 * solved["yield"]),
        }
    )
    supplied = pd.DataFrame({"duration_supplied": duration.notna(), "oas_supplied": oas.notna()})
    return pd.concat([quotes.reindex(bonds.index), supplied.reindex(bonds.index, fill_value=False)], axis=1)


def characteristics(facts: pd.DataFrame, holdings: pd.DataFrame) -> Summary:
    """Count and market value, and averages: the coupon's by face amount, the others by weight."""
    bonds, weight = facts.reindex(holdings.index), holdings["weight"]
    rating = _average(bonds["rating"], weight)
    days_interest = bonds["coupon"] / 360
    apart = (bonds["supplied_accrued"] - bonds["accrued"]).abs() > ACCRUED_TOLERANCE_DAYS * days_interest
    return {
        "count": len(holdings),
        "issuers": bonds["issuer"].nunique(),
        "market_value_usd": round(holdings["value_usd"].sum()),
        "average_coupon": _average(bonds["coupon"], holdings["shares"]),
        "average_maturity_years": _average(bonds["years_to_maturity"], weight),
        "average_rating": rating,
        "average_rating_letters": None if rating is None else credit_rating.letters(rating),
        "average_duration": _average(bonds["duration"], weight),
        "average_yield": _average(bonds["yield"], weight),
        "average_oas": _average(bonds["oas"].where(bonds["oas_supplied"]), weight),
        "stand_ins": _stand_ins(bonds),
        "accrued_mismatches": int(apart.sum()),
    }


def _average(values: pd.Series, weights: pd.Series) -> float | None:
    """Over the bonds that have a value."""
    covered = weights[values.notna().to_numpy()].sum()
    return float((values * weights).sum() / covered) if covered else None


def _stand_ins(bonds: pd.DataFrame) -> str | None:
    lacking = {
        "modified duration stands in for duration": (~bonds["duration_supplied"]).sum(),
        "yield stands in for OAS": (~bonds["oas_supplied"]).sum(),
    }
    return "; ".join(f"{note} on {count} of {len(bonds)} bonds" for note, count in lacking.items() if count) or None
