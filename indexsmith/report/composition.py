"""What an index holds, beside its parent. Holdings here are constituent files: weight, name, sector, country."""

from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from indexsmith.methodologies.optimised import UNCLASSIFIED

TOP_HOLDINGS = 10
RATINGS = {"AAA": "AAA", "AA": "AA", "A": "A", "BBB": "BBB", "BB": "BB", "B": "B"}
RATINGS |= dict.fromkeys(("CCC", "CC", "C"), "CCC and below") | {"D": "In default", "NR": "Not rated"}
MATURITY_YEARS = (1, 3, 5, 7, 10, 20)
MATURITIES = (
    "Under 1 year",
    *(f"{low} to {high} years" for low, high in pairwise(MATURITY_YEARS)),
    f"{MATURITY_YEARS[-1]} years or more",
    "Perpetual",
)


def united(parents: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Several parents as one, the way a review takes them: each security once, weighted by market value."""
    if len(parents) == 1:
        return parents[0]
    whole = pd.concat(parents)
    whole = whole[~whole.index.duplicated()].sort_index()
    value = whole["shares"] * (whole["price"] + whole.get("accrued", 0.0)) * whole.get("usd_per_unit", 1.0)
    return whole.assign(weight=value / value.sum())


def breakdown(holdings: pd.DataFrame, parent: pd.DataFrame | None, column: str, most_rows: int) -> pd.DataFrame:
    """`weight` and `parent_weight` by sector or country, the largest first. A last row gathers any that do not fit."""

    def totals(members: pd.DataFrame) -> "pd.Series[float]":
        return members["weight"].groupby(members[column].fillna(UNCLASSIFIED)).sum()

    if parent is None:
        rows = totals(holdings).to_frame().assign(parent_weight=np.nan)
    else:
        rows = pd.DataFrame({"weight": totals(holdings), "parent_weight": totals(parent)}).fillna(0.0)
    rows = rows.sort_values(["weight", "parent_weight"], ascending=False, kind="stable")
    if len(rows) <= most_rows:
        return rows
    shown, rest = rows.iloc[: most_rows - 1], rows.iloc[most_rows - 1 :]
    return pd.concat([shown, rest.sum(min_count=1).to_frame(f"{len(rest)} others").T])


def by_rating(bonds: pd.DataFrame, parent: pd.DataFrame | None) -> pd.DataFrame:
    return _in_order(bonds, parent, lambda each: each["rating"].str.rstrip("+-").map(RATINGS), RATINGS.values())


def by_maturity(bonds: pd.DataFrame, parent: pd.DataFrame | None, day: pd.Timestamp) -> pd.DataFrame:
    """Years are anniversaries of `day`."""
    anniversaries = pd.DatetimeIndex([day + pd.DateOffset(years=years) for years in MATURITY_YEARS])

    def bands(members: pd.DataFrame) -> "pd.Series[str]":
        band = np.where(members["maturity"].isna(), -1, anniversaries.searchsorted(members["maturity"], "right"))
        return pd.Series(np.array(MATURITIES)[band], members.index)

    return _in_order(bonds, parent, bands, MATURITIES)


def _in_order(
    holdings: pd.DataFrame,
    parent: pd.DataFrame | None,
    groups: "Callable[[pd.DataFrame], pd.Series[str]]",
    order: Iterable[str],
) -> pd.DataFrame:
    """A breakdown by groups that have an order of their own."""
    names = list(dict.fromkeys(order))
    theirs = None if parent is None else parent.assign(group=groups)
    rows = breakdown(holdings.assign(group=groups), theirs, "group", len(names))
    return rows.loc[[name for name in names if name in rows.index]]


def largest(holdings: pd.DataFrame, parent: pd.DataFrame | None) -> pd.DataFrame:
    top = holdings.nlargest(TOP_HOLDINGS, "weight")
    return top.assign(
        name=top["name"].fillna(top.index.to_series()),
        sector=top["sector"].fillna(UNCLASSIFIED),
        parent_weight=np.nan if parent is None else parent["weight"].reindex(top.index, fill_value=0.0),
    )
