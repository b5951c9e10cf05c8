"""Bond holdings. Besides the common columns they carry, so that a month can be taken up at any close:

    face                             the amount held when the month opened; `shares` is 0 once the bond is cash
    accrued, coupons                 per 100: accrued interest, and the coupons received since the month opened
    opened                           the day on which it did
    opening_price, opening_accrued   per 100, on that day
    cost                             the bond's part in the month's transaction cost, as a fraction of the index

and the terms that fix its schedule, as they were struck. A bond that has become cash keeps the price and accrued
interest for which it went. Weights are among the bonds still held, and sum to one.
"""

import pandas as pd

from indexsmith.calculation.bonds.interest import PAR

SCHEDULE_TERMS = ["issue_date", "first_coupon_date", "maturity", "frequency", "day_count"]


def holdings_of(bonds: pd.DataFrame, face: pd.Series, day: pd.Timestamp) -> pd.DataFrame:
    """Holdings of these face amounts, opened on `day` at the `price` and `accrued` in `bonds`."""
    face = face[face > 0]
    held = bonds[["price", "accrued", *SCHEDULE_TERMS]].reindex(face.index)
    return valued(
        held.assign(
            shares=face,
            face=face,
            coupons=0.0,
            opened=day.as_unit("us"),
            opening_price=held["price"],
            opening_accrued=held["accrued"],
            cost=0.0,
        )
    )


def valued(holdings: pd.DataFrame) -> pd.DataFrame:
    value_usd = holdings["shares"] * (holdings["price"] + holdings["accrued"]) / PAR
    return holdings.assign(value_usd=value_usd, weight=value_usd / (value_usd.sum() or 1.0))


def cash_usd(holdings: pd.DataFrame) -> float:
    """Coupons received since the month opened, and the proceeds of bonds that were called, matured or removed."""
    proceeds = (holdings["face"] - holdings["shares"]) * (holdings["price"] + holdings["accrued"])
    return float((holdings["face"] * holdings["coupons"] + proceeds).sum() / PAR)
