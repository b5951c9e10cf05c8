"""What an index's holdings are like on a day. Each average is by weight, over the members that have the figure."""

import numpy as np
import pandas as pd

from indexsmith.calculation.bonds.analytics import average
from indexsmith.calculation.bonds.holdings import arrays
from indexsmith.calculation.bonds.interest import PAR
from indexsmith.market import equities
from indexsmith.market.bonds import GRADES, letters
from indexsmith.market.ids import for_ids, places
from indexsmith.market.view import Market
from indexsmith.methodologies.base import Summary
from indexsmith.methodologies.bond_facts import YEAR

# What only a review works out. Between reviews its figures stand, at the day's weights.
SCORES = ("beta", "quality", "esg_score", "carbon_rating", "carbon_intensity", "no_esg_data")


def of_equities(holdings: pd.DataFrame, market: Market, day: pd.Timestamp) -> Summary:
    """Market caps are in full, whatever the free float."""
    ids, (weight, price, usd_per_unit) = holdings.index, arrays(holdings, "weight", "price", "usd_per_unit")
    shares = equities.as_of(market, "shares", day, ids)
    caps = (shares["shares"] * equities.split_factors(market, shares["date"], day)).to_numpy() * price * usd_per_unit
    summary: Summary = {"count": len(holdings)}
    if len(known := caps[caps > 0]):
        summary |= {
            "total_cap_usd": known.sum(),
            "average_cap_usd": average(caps, weight),
            "median_cap_usd": float(np.median(known)),
            "largest_cap_usd": known.max(),
            "smallest_cap_usd": known.min(),
        }
    dividends = equities.indicated_dividends(market, day, ids).to_numpy()
    if not np.isnan(dividends).all():  # a member with none then pays none, as at a review
        yields = np.divide(np.nan_to_num(dividends), price, out=np.zeros(len(ids)), where=price > 0)
        summary["dividend_yield"] = average(yields, weight)
    return summary


def of_bonds(holdings: pd.DataFrame, day: pd.Timestamp) -> Summary:
    """The coupon is averaged by face amount."""
    weight, face, price, accrued, coupon = arrays(holdings, "weight", "shares", "price", "accrued", "coupon")
    notches = places(holdings["rating"], pd.Index(GRADES))
    rating = average(np.where(notches > 0, notches, np.nan), weight)
    return {
        "count": len(holdings),
        "issuers": holdings["issuer"].nunique(),
        "market_value_usd": (face * (price + accrued)).sum() / PAR,
        "coupon": average(coupon, face),
        "maturity_years": average(np.asarray((holdings["maturity"] - day) / YEAR, np.float64), weight),
        "rating": None if rating is None else letters(rating),
        **{name: average(holdings[name].to_numpy(np.float64), weight) for name in ("yield", "duration", "oas")},
    }


def scores(holdings: pd.DataFrame, universe: pd.DataFrame) -> Summary:
    """`universe` is the last review's, with the scores that it used."""
    held = for_ids(universe.astype(float), holdings.index)
    return {name: average(*arrays(held, name), *arrays(holdings, "weight")) for name in held.columns}
