"""What is known of each bond at a cutoff, and the figures that describe a portfolio of them."""

from typing import Any

import numpy as np
import pandas as pd

from indexsmith.calculation.bonds import lookups
from indexsmith.calculation.bonds.analytics import analytics, average
from indexsmith.calculation.bonds.dates import NEVER, day_number, day_numbers, whole_months
from indexsmith.calculation.bonds.events import Events, between
from indexsmith.calculation.bonds.holdings import arrays
from indexsmith.calculation.bonds.interest import PAR
from indexsmith.calendars.markets import Calendar
from indexsmith.inputs.values.ratings import DEFAULT
from indexsmith.market.bonds import known_bonds, letters, ratings_on, terms_on
from indexsmith.market.frames import framed
from indexsmith.market.ids import places
from indexsmith.market.panels import Floats
from indexsmith.market.view import Market
from indexsmith.methodologies.base import Summary

YEAR = pd.Timedelta(days=365.25)
# A vendor may settle on the next business day, which over a long weekend is three days after ours.
ACCRUED_TOLERANCE_DAYS = 3.5


def bond_facts(market: Market, calendar: Calendar, cutoff: pd.Timestamp, ids: pd.Index | None = None) -> pd.DataFrame:
    """Each bond's row of `bonds` at the cutoff, and what follows from it.

    Without `ids`, that is every bond known by then, unless it matured over a year before.
    """
    if ids is None:
        ids = known_bonds(market, cutoff, maturing_from=cutoff - pd.DateOffset(years=1))
    terms = terms_on(market, cutoff, ids)
    bonds = framed(terms, ids)
    today, perpetual = day_number(cutoff), bonds["maturity"].isna().to_numpy()
    rating, events = ratings_on(market, cutoff, ids), lookups.events(market, ids)
    months_at_issue = whole_months(day_numbers(bonds["issue_date"]), day_numbers(bonds["maturity"]))
    facts = {
        "amount": _outstanding(bonds, events, today),
        "rating": rating,
        "in_default": (rating == DEFAULT) | events.in_default(today),
        "called": events.call_day <= today,
        "changed_id": ~events.new_ids(today, ids).isna(),
        "perpetual": perpetual,
        "maturity_or_first_call": np.where(perpetual, bonds["first_call_date"], bonds["maturity"]),
        "conversion_date": bonds["float_date"].where(bonds["coupon_type"] == "fixed_to_float").to_numpy(),
        "months_at_issue": np.where(perpetual, np.nan, months_at_issue),
        "years_to_maturity": ((bonds["maturity"] - cutoff) / YEAR).to_numpy(),
    }
    facts |= _quotes(market, calendar, bonds, events, cutoff)
    facts["market_value_usd"] = facts["amount"] * facts["dirty_price"] / PAR
    columns = {name: column for name, column in terms.items() if name != "date"}
    return framed(columns | facts | {"oas": one_kind_of_spread(facts)}, ids)


def one_kind_of_spread(facts: Any) -> Floats:
    """The supplied OAS, or yield in basis points if none of these bonds has one. A mean never mixes the two."""
    oas, has_oas, to_maturity = (np.asarray(facts[name]) for name in ("oas", "oas_supplied", "yield"))
    return np.where(has_oas, oas, np.nan) if has_oas.any() else 100 * to_maturity


def _outstanding(bonds: pd.DataFrame, events: Events, today: int) -> Floats:
    """The amount on each bond's row, less the partial calls dated after that row."""
    amount, calls = bonds["amount"].to_numpy(copy=True), between(events.partial_calls, -NEVER, today)
    calls = calls[calls["day"] > day_numbers(bonds["date"])[calls["bond"]]]
    np.subtract.at(amount, calls["bond"], calls["amount"])
    return np.maximum(amount, 0.0)


def _quotes(
    market: Market, calendar: Calendar, bonds: pd.DataFrame, events: Events, cutoff: pd.Timestamp
) -> dict[str, Any]:
    """Prices per 100, and the figures that follow from them."""
    bids = lookups.last_bids(market, cutoff, bonds.index)
    price = bids["value"].to_numpy()
    accrued = np.where(events.in_default(day_number(cutoff)), 0.0, lookups.accrued_on(market, calendar, bonds, cutoff))
    age = calendar.days.searchsorted(cutoff, "right") - calendar.days.searchsorted(bids["date"], "right")
    return {
        "price": price,
        "bid_age_days": np.where(np.isnan(price), np.nan, age),
        "accrued": accrued,
        "dirty_price": price + accrued,
        **analytics(market, calendar, bonds, price, accrued, cutoff),
    }


def characteristics(universe: pd.DataFrame, holdings: pd.DataFrame) -> Summary:
    """Count and market value, and averages: the coupon's by face amount, the others by weight."""
    rows = places(holdings.index, universe.index)
    weight, face, value_usd = arrays(holdings, "weight", "shares", "value_usd")

    def held(column: str) -> Floats:
        return universe[column].to_numpy(np.float64)[rows]

    rating, mismatch = average(held("rating"), weight), np.abs(held("supplied_accrued") - held("accrued"))
    return {
        "count": len(holdings),
        "issuers": len(universe["issuer"].array.take(rows).dropna().unique()),
        "market_value_usd": round(value_usd.sum()),
        "average_coupon": average(held("coupon"), face),
        "average_maturity_years": average(held("years_to_maturity"), weight),
        "average_rating": rating,
        "average_rating_letters": None if rating is None else letters(rating),
        "average_duration": average(held("duration"), weight),
        "average_yield": average(held("yield"), weight),
        "average_oas": average(held("oas"), weight * held("oas_supplied")),
        "stand_ins": stand_ins(universe, holdings.index),
        "accrued_mismatches": int((mismatch > ACCRUED_TOLERANCE_DAYS * held("coupon") / 360).sum()),
    }


def stand_ins(universe: pd.DataFrame, ids: pd.Index) -> str | None:
    """What was done for those of these bonds that have no supplied duration or OAS."""
    rows, has_oas = places(ids, universe.index), universe["oas_supplied"].to_numpy(bool)
    lacking = {
        "modified duration stands in for duration": (~universe["duration_supplied"].to_numpy(bool)[rows]).sum(),
        "OAS is missing" if has_oas.any() else "yield stands in for OAS": (~has_oas[rows]).sum(),
    }
    return "; ".join(f"{note} on {count} of {len(ids)} bonds" for note, count in lacking.items() if count) or None
