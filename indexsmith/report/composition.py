"""What an index holds, beside its parent. Holdings here are constituent files: weight, name, sector, country."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from indexsmith.methodologies.optimised import UNCLASSIFIED

TOP_HOLDINGS = 10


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


def largest(holdings: pd.DataFrame, parent: pd.DataFrame | None) -> pd.DataFrame:
    top = holdings.nlargest(TOP_HOLDINGS, "weight")
    return top.assign(
        name=top["name"].fillna(top.index.to_series()),
        sector=top["sector"].fillna(UNCLASSIFIED),
        parent_weight=np.nan if parent is None else parent["weight"].reindex(top.index, fill_value=0.0),
    )
