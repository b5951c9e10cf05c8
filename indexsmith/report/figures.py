"""An index's characteristics and a review's limits, as rows to print."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from indexsmith.optimisation.limits import TOLERANCE, WHOLE_INDEX
from indexsmith.report import formats
from indexsmith.report.formats import Format, number, percent

_in_percent, _years = partial(number, unit="%"), partial(number, unit=" y")
_basis_points, _score = partial(number, places=0, unit=" bp"), partial(number, places=1)
_multiple = partial(number, places=3, unit="×")

CHARACTERISTICS: dict[str, tuple[str, Callable[[Any], str]]] = {
    "count": ("Constituents", formats.count),
    "issuers": ("Issuers", formats.count),
    "market_value_usd": ("Market value", formats.usd),
    "total_cap_usd": ("Market cap: all members", formats.usd),
    "average_cap_usd": ("Market cap: weighted average", formats.usd),
    "median_cap_usd": ("Market cap: median", formats.usd),
    "largest_cap_usd": ("Market cap: largest", formats.usd),
    "smallest_cap_usd": ("Market cap: smallest", formats.usd),
    "dividend_yield": ("Dividend yield", percent),
    "yield": ("Yield", _in_percent),
    "coupon": ("Coupon", _in_percent),
    "maturity_years": ("Maturity", _years),
    "duration": ("Duration", _years),
    "oas": ("Option-adjusted spread", _basis_points),
    "rating": ("Rating", str),
    "beta": ("Beta*", number),
    "quality": ("Quality score*", number),
    "esg_score": ("ESG score*", _score),
    "carbon_rating": ("Carbon risk rating*", _score),
    "carbon_intensity": ("Carbon intensity*", _score),
    "no_esg_data": ("Weight with no ESG data*", percent),
}

# Limits that need more than their own name, or that bound something other than a weight.
LIMITS: dict[str, tuple[str, Format]] = {
    "yield": ("Dividend yield", percent),
    "beta": ("Beta ÷ parent’s", _multiple),
    "region_sector": ("Region × sector", percent),
    "min_weight": ("Smallest weight", percent),
    "beta_aim": ("Aim: beta ÷ parent’s", _multiple),
    "yield_aim": ("Aim: dividend yield", percent),
    "duration_aim": ("Aim: duration", _years),
    "oas_aim": ("Aim: spread ÷ parent’s", _multiple),
    "carbon_intensity_aim": ("Aim: carbon intensity ÷ parent’s", _multiple),
    "carbon_rating_aim": ("Aim: carbon rating ÷ parent’s", _multiple),
    "esg_score_aim": ("Aim: ESG score ÷ parent’s", _multiple),
}
ON_SECURITIES = ("security", "liquidity", "constituent", "halted", "company")


@dataclass(frozen=True)
class Characteristic:
    label: str
    own: str
    parents: str | None


@dataclass(frozen=True)
class LimitUsed:
    """One limit, shown by the group that comes nearest to a bound or goes furthest past it."""

    label: str
    group: str
    lower: str
    value: str
    upper: str
    groups: int
    at_bound: int
    relaxed: int
    relaxed_by: str


def characteristics(own: Mapping[str, Any], parents: Mapping[str, Any]) -> list[Characteristic]:
    """A row for each figure that the index has."""
    return [
        Characteristic(label, written(own[key]), None if parents.get(key) is None else written(parents[key]))
        for key, (label, written) in CHARACTERISTICS.items()
        if own.get(key) is not None
    ]


def limits_used(constraints: pd.DataFrame, names: "pd.Series[str]") -> list[LimitUsed]:
    """A row a limit, the most protected first."""
    floor = constraints["lower"].where(constraints["lower"] != 0)  # a floor of zero is no more than "long only"
    room = np.fmin(constraints["value"] - floor, constraints["upper"] - constraints["value"])
    width = constraints["upper"] - constraints["lower"].fillna(0.0)
    rows = constraints.assign(at_bound=room <= TOLERANCE, share_left=(room / width).mask(room <= TOLERANCE, 0.0))
    return [_limit_used(str(name), groups, names) for name, groups in rows.groupby("constraint", sort=False)]


def _limit_used(name: str, groups: pd.DataFrame, names: "pd.Series[str]") -> LimitUsed:
    label, written = LIMITS.get(name, (name.capitalize(), percent))
    nearest = groups.sort_values(["relaxed_by", "share_left", "value"], ascending=[False, True, False]).iloc[0]
    return LimitUsed(
        label,
        _group_name(name, nearest["group"], names),
        lower=written(nearest["lower"]),
        value=written(nearest["value"]),
        upper=written(nearest["upper"]),
        groups=len(groups),
        at_bound=int(groups["at_bound"].sum()),
        relaxed=int((groups["relaxed_by"] > 0).sum()),
        relaxed_by=written(nearest["relaxed_by"]),
    )


def _group_name(limit: str, group: str, names: "pd.Series[str]") -> str:
    if limit in ON_SECURITIES:
        return names.get(group, group)
    if limit == "country":
        return formats.country(group)
    return "" if group == WHOLE_INDEX else group
