"""Bond holdings. Besides the common columns they carry, so that a month can be taken up at any close:

    face                             the amount held when the month opened
    opened                           the day on which it did
    opening_price, opening_accrued   per 100, on that day
    accrued, coupons                 per 100: accrued interest, and the coupons received since the month opened
    kept                             the share of `face` that partial calls have left
    called_price, called_interest    what those calls paid, per 100 of `face`
    is_cash                          the rest was called, matured or removed too, at its `price` and `accrued`
    new_id                           the bond's id now, if that has changed
    cost                             the bond's part in the month's transaction cost, as a fraction of the index
    uncosted                         the weight that was bought free of cost, because no bond had an ask

and each bond's labels and schedule terms, as they were struck. Weights are among the bonds still held, and sum to one.

A row with a `face` is a *lot*. It keeps the id under which it was struck, so that the month's sums keep their order.
After a change of id its shares, value and weight stand in the new id's row, which need not be a lot itself.
"""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from indexsmith.calculation.bonds.interest import PAR
from indexsmith.market.frames import arrays_of, framed, no_text
from indexsmith.market.ids import is_among, places
from indexsmith.market.panels import Floats, Positions

SCHEDULE_TERMS = ["issue_date", "first_coupon_date", "maturity", "frequency", "day_count"]
LABELS = ["name", "sector", "country", "issuer"]


def bond_holdings(bonds: pd.DataFrame, face: pd.Series, day: pd.Timestamp) -> pd.DataFrame:
    """Holdings of these face amounts, opened on `day` at the `price` and `accrued` in `bonds`."""
    amounts = face.to_numpy(float)
    ids, amounts = (face.index, amounts) if (amounts > 0).all() else (face.index[amounts > 0], amounts[amounts > 0])
    held = rows_of(bonds, ("price", "accrued", *SCHEDULE_TERMS, *LABELS), places(ids, bonds.index))
    price, accrued = held.pop("price"), held.pop("accrued")
    opened = np.full(len(ids), day.as_unit("us").to_datetime64())
    opening = {"face": amounts, "opened": opened, "opening_price": price, "opening_accrued": accrued}
    nothing_yet = {name: np.zeros(len(ids)) for name in ("coupons", "cost")}
    return framed(valuation(amounts, price, accrued) | opening | nothing_yet | held | _untouched(amounts), ids)


def lots_of(holdings: pd.DataFrame) -> pd.DataFrame:
    """The rows with a face amount. Holdings that an earlier edition stored gain the columns that they lack."""
    if "kept" not in holdings:
        return with_columns(holdings, _untouched(*arrays(holdings, "shares")))
    is_lot = holdings["face"].to_numpy() > 0
    return holdings if is_lot.all() else holdings[is_lot]


def revalued(lots: pd.DataFrame, changes: Mapping[str, Any]) -> pd.DataFrame:
    """Holdings from lots, some of whose columns have changed."""

    def column(name: str) -> Any:
        return np.asarray(changes[name] if name in changes else lots[name])

    shares = np.where(column("is_cash"), 0.0, column("face") * column("kept"))
    holdings = with_columns(lots, {**changes, **valuation(shares, column("price"), column("accrued"))})
    moved = holdings["new_id"].notna().to_numpy() & (shares > 0)
    return _under_new_ids(holdings, holdings[moved]) if moved.any() else holdings


def valuation(shares: Floats, price: Floats, accrued: Floats) -> dict[str, Any]:
    """These three as columns of holdings, with the two that follow from them."""
    value_usd = shares * (price + accrued) / PAR
    weight = value_usd / (value_usd.sum() or 1.0)
    return {"shares": shares, "price": price, "accrued": accrued, "value_usd": value_usd, "weight": weight}


def cash_usd(holdings: pd.DataFrame) -> float:
    """Coupons received since the month opened, and the proceeds of bonds that were called, matured or removed."""
    lots = lots_of(holdings)
    face, kept, is_cash, price, accrued = arrays(lots, "face", "kept", "is_cash", "price", "accrued")
    coupons, called_price, called_interest = arrays(lots, "coupons", "called_price", "called_interest")
    from_the_rest = face * kept * coupons + face * kept * is_cash * (price + accrued)
    return float((from_the_rest + face * (called_price + called_interest)).sum() / PAR)


def clean_value_usd(holdings: pd.DataFrame) -> float:
    """What the price level stands for: the opening value, plus the moves in clean prices since."""
    columns = "face", "kept", "price", "called_price", "opening_accrued"
    face, kept, price, called_price, opening_accrued = arrays(lots_of(holdings), *columns)
    return float((face * (kept * price + called_price + opening_accrued)).sum() / PAR)


def arrays(frame: pd.DataFrame, *columns: str) -> list[Floats]:
    return [frame[column].to_numpy(np.float64) for column in columns]


def rows_of(frame: pd.DataFrame, columns: Iterable[str], rows: Positions) -> dict[str, Any]:
    """These columns' arrays, at these rows."""
    found = {name: frame[name] for name in columns}
    whole = len(rows) == len(frame) and bool((rows == np.arange(len(rows))).all())
    values = {name: each.to_numpy() if isinstance(each.dtype, np.dtype) else each.array for name, each in found.items()}
    return values if whole else {name: each.take(rows) for name, each in values.items()}


def with_columns(frame: pd.DataFrame, columns: Mapping[str, Any]) -> pd.DataFrame:
    """As `assign`, for arrays in the frame's order, without a pass through the frame for each."""
    return framed(arrays_of(frame) | dict(columns), frame.index)


def _untouched(shares: Floats) -> dict[str, Any]:
    """The columns of lots that no partial call and no change of id has touched."""
    count = len(shares)
    calls = {"kept": np.ones(count), "called_price": np.zeros(count), "called_interest": np.zeros(count)}
    return calls | {"is_cash": shares == 0, "new_id": no_text(count), "uncosted": np.zeros(count)}


def _under_new_ids(holdings: pd.DataFrame, moved: pd.DataFrame) -> pd.DataFrame:
    """Each moved lot's shares and value go to the row of its new id, which is made if the index has none."""
    new = moved[~is_among(moved["new_id"], holdings.index)].drop_duplicates("new_id")
    new = new.set_axis(pd.Index(new["new_id"], name=holdings.index.name))
    nothing = dict.fromkeys(("shares", "value_usd", "face", "cost", "uncosted"), 0.0)
    holdings = pd.concat([holdings, new.assign(**nothing)]).sort_index()
    old_rows, new_rows = places(moved.index, holdings.index), places(moved["new_id"], holdings.index)
    shares, value_usd = (figures.copy() for figures in arrays(holdings, "shares", "value_usd"))
    for figures, theirs in zip((shares, value_usd), arrays(moved, "shares", "value_usd"), strict=True):
        figures[old_rows] = 0.0
        np.add.at(figures, new_rows, theirs)
    weight = value_usd / (value_usd.sum() or 1.0)
    return with_columns(holdings, {"shares": shares, "value_usd": value_usd, "weight": weight})
