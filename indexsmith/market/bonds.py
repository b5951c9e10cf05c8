"""Bonds' terms and ratings as of a day. A rating is one number from up to three agencies', from 1 (AAA) to 21 (C)."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pandas.api.extensions import ExtensionArray

from indexsmith.inputs.values.ratings import DEFAULT, LETTER_SCALE, notches
from indexsmith.market.frames import arrays_of
from indexsmith.market.ids import is_among, places
from indexsmith.market.panels import Floats, Positions
from indexsmith.market.view import Market

AGENCIES = ("moodys", "sp", "fitch")
CODES = ("isin", "cusip", "sedol")
GRADES = ("NR", *LETTER_SCALE, "D")  # by notch
_ID_STRIDE = 1 << 32  # wider than any span of days, so that one sorted key holds an id and a day


def terms_on(market: Market, day: pd.Timestamp, ids: pd.Index, columns: Iterable[str] | None = None) -> dict[str, Any]:
    """These columns, or all but the id, of each id's row of `bonds`. They are empty where it has none."""
    bonds = _versions(market, "bonds")
    wanted = bonds.arrays if columns is None else {name: bonds.arrays[name] for name in columns}
    rows = bonds.rows_on(day, ids)
    return {name: pd.api.extensions.take(values, rows, allow_fill=True) for name, values in wanted.items()}


def known_bonds(market: Market, day: pd.Timestamp, maturing_from: pd.Timestamp | None = None) -> pd.Index:
    """In order, the ids that have terms on that day. Given `maturing_from`, only those that do not mature before it."""
    bonds = _versions(market, "bonds")
    rows = bonds.rows_on(day, bonds.ids)
    matured = maturing_from is not None and bonds.table["maturity"].to_numpy()[rows] < maturing_from.to_datetime64()
    return bonds.ids[(rows >= 0) & np.logical_not(matured)]


def all_terms(market: Market) -> pd.DataFrame:
    """The `bonds` table, with the rows that new ids take over. Each id's rows are in order of date."""
    return _versions(market, "bonds").table


def ratings_on(market: Market, day: pd.Timestamp, ids: pd.Index) -> Floats:
    """Each id's composite rating."""
    versions = _versions(market, "ratings")
    by_row = market.shared("composite ratings", lambda: np.append(composite(versions.table), np.nan))
    ratings: Floats = by_row[versions.rows_on(day, ids)]
    return ratings


def composite(ratings: pd.DataFrame) -> pd.Series:
    """Of three, the nearest to the mean; of two, the worse. DEFAULT if any agency says so, and NaN if none rates it."""
    by_agency = np.array([_notches(ratings[agency], agency) for agency in AGENCIES])
    worst, mean_of_three = np.fmax.reduce(by_agency), by_agency.mean(axis=0)
    take_worst = np.isnan(mean_of_three) | (worst == DEFAULT)
    return pd.Series(np.where(take_worst, worst, mean_of_three.round()), index=ratings.index)


def letters(rating: float) -> str:
    """The nearest grade to an average rating."""
    return GRADES[int(rating + 0.5)]


def rating_letters(ratings: Floats) -> ExtensionArray:
    """Composite ratings in letters: D for default, and NR for none."""
    return pd.array(GRADES, dtype="str").take(np.nan_to_num(ratings).astype(np.intp))


def _notches(spellings: pd.Series, agency: str) -> Floats:
    codes, distinct = pd.factorize(spellings, use_na_sentinel=False)
    return notches(pd.Series(distinct), agency).to_numpy(np.float64)[codes]


@dataclass(frozen=True)
class _Versions:
    """A reference table, with its row numbers in order of id and date."""

    table: pd.DataFrame
    ids: pd.Index
    keys: NDArray[np.int64]
    rows: Positions

    @classmethod
    def of(cls, table: pd.DataFrame) -> Self:
        numbers, ids = pd.factorize(table["id"], sort=True)
        keys = numbers * _ID_STRIDE + table["date"].to_numpy("datetime64[D]").view(np.int64)
        rows = np.argsort(keys)
        return cls(table, ids.rename("id"), np.append(keys[rows], -2 * _ID_STRIDE), np.append(rows, -1))

    @cached_property
    def arrays(self) -> dict[str, Any]:
        return arrays_of(self.table.drop(columns="id"))

    def rows_on(self, day: pd.Timestamp, ids: pd.Index) -> Positions:
        """The number of each id's row in force, or -1."""
        wanted = places(ids, self.ids) * _ID_STRIDE + day.to_datetime64().astype("datetime64[D]").astype(np.int64)
        latest = np.searchsorted(self.keys[:-1], wanted, side="right") - 1
        return np.where(wanted - self.keys[latest] < _ID_STRIDE // 2, self.rows[latest], -1)


def _versions(market: Market, table: str) -> _Versions:
    return market.shared(
        ("versions", table), lambda: _Versions.of(_taken_over(market.rows(table), market.rows("bond_events")))
    )


def _taken_over(table: pd.DataFrame, events: pd.DataFrame) -> pd.DataFrame:
    """The table, in which a new id with no row by the day of the change starts with the old id's last before it.

    The codes are the old id's alone, and an amount is less what has been called since that row.
    """
    changes, calls = (events[events["type"] == kind] for kind in ("id_change", "call"))
    linked = pd.concat([changes["id"], changes["other_id"]])
    rows, called = _by_id(table[is_among(table["id"], linked)]), _by_id(calls[is_among(calls["id"], linked)])
    added = []
    for day, old, new in zip(changes["date"], changes["id"], changes["other_id"], strict=True):
        before = [row for row in rows[old] if row["date"] < day] or [row for row in rows[old] if row["date"] == day]
        if before and not any(row["date"] <= day for row in rows[new]):
            row: dict[str, Any] = before[-1] | dict.fromkeys(CODES) | {"date": day, "id": new}
            if "amount" in row:
                amounts = [call["amount"] for call in called[old] if before[-1]["date"] < call["date"] <= day]
                row["amount"] = np.fmax(row["amount"] - sum(amounts), 0.0)  # a call with no amount leaves nothing
            rows[new].insert(0, row)
            added.append(row)
    if not added:
        return table
    both = pd.concat([table, pd.DataFrame(added, columns=table.columns).astype(table.dtypes.to_dict())])
    return both.sort_values("date", kind="stable", ignore_index=True)


def _by_id(table: pd.DataFrame) -> defaultdict[str, list[dict[Any, Any]]]:
    by_id = defaultdict(list)
    for row in table.to_dict("records"):
        by_id[row["id"]].append(row)
    return by_id
