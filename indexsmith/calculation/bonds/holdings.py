"""Bond holdings. Besides the common columns they carry, so that a month can be taken up at any close:

    face                             the amount held when the month opened; `shares` is 0 once the bond is cash
    accrued, coupons                 per 100: accrued interest, and the coupons received since the month opened
    opened                           the day on which it did
    opening_price, opening_accrued   per 100, on that day
    cost                             the bond's part in the month's transaction cost, as a fraction of the index

and each bond's labels and schedule terms, as they were struck. A bond that has become cash keeps the price and
accrued interest for which it went. Weights are among the bonds still held, and sum to one.
"""

import numpy as np
import pandas as pd

from indexsmith.calculation.bonds.interest import PAR
from indexsmith.market.ids import for_ids
from indexsmith.market.panels import Floats

SCHEDULE_TERMS = ["issue_date", "first_coupon_date", "maturity", "frequency", "day_count"]
LABELS = ["name", "sector", "country", "issuer"]


def bond_holdings(bonds: pd.DataFrame, face: pd.Series, day: pd.Timestamp) -> pd.DataFrame:
    """Holdings of these face amounts, opened on `day` at the `price` and `accrued` in `bonds`."""
    amounts = face.to_numpy(float)
    held = for_ids(bonds[["price", "accrued", *SCHEDULE_TERMS, *LABELS]], face.index[amounts > 0])
    amounts, price, accrued = amounts[amounts > 0], held["price"].to_numpy(), held["accrued"].to_numpy()
    opening = {"face": amounts, "opened": day.as_unit("us"), "opening_price": price, "opening_accrued": accrued}
    columns = valuation(amounts, price, accrued) | opening | {"coupons": 0.0, "cost": 0.0}
    return pd.concat([pd.DataFrame(columns, index=held.index), held[[*SCHEDULE_TERMS, *LABELS]]], axis=1)


def valuation(shares: Floats, price: Floats, accrued: Floats) -> dict[str, Floats]:
    """These three as columns of holdings, with the two that follow from them."""
    value_usd = shares * (price + accrued) / PAR
    weight = value_usd / (value_usd.sum() or 1.0)
    return {"shares": shares, "price": price, "accrued": accrued, "value_usd": value_usd, "weight": weight}


def cash_usd(holdings: pd.DataFrame) -> float:
    """Coupons received since the month opened, and the proceeds of bonds that were called, matured or removed."""
    face, shares, price, accrued, coupons = arrays(holdings, "face", "shares", "price", "accrued", "coupons")
    return float((face * coupons + (face - shares) * (price + accrued)).sum() / PAR)


def arrays(frame: pd.DataFrame, *columns: str) -> list[Floats]:
    return [frame[column].to_numpy(np.float64) for column in columns]
