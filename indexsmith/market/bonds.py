"""Bonds' terms and ratings as of a day. A rating is one number from up to three agencies', from 1 (AAA) to 21 (C)."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pandas.api.extensions import ExtensionArray

from indexsmith.inputs.values.ratings import DEFAULT, LETTER_SCALE, notches
from indexsmith.market.ids import places
from indexsmith.market.panels import Floats, Positions
from indexsmith.market.view import Market

AGENCIES = ("moodys", "sp", "fitch")
_GRADES = ("NR", *LETTER_SCALE, "D")
_ID_STRIDE = 1 << 32  # wider than any span of days, so that one sorted key holds an id and a day


def terms_on(market: Market, day: pd.Timestamp, ids: pd.Index, columns: tuple[str, ...]) -> dict[str, ExtensionArray]:
    """These columns of each id's row of `bonds`, empty where it has none."""
    bonds, rows = market.rows("bonds"), _rows_on(market, "bonds", day, ids)
    return {name: bonds[name].array.take(rows, allow_fill=True) for name in columns}


def ratings_on(market: Market, day: pd.Timestamp, ids: pd.Index) -> Floats:
    """Each id's composite rating."""
    by_row = market.shared("composite ratings", lambda: np.append(composite(market.rows("ratings")), np.nan))
    ratings: Floats = by_row[_rows_on(market, "ratings", day, ids)]
    return ratings


def composite(ratings: pd.DataFrame) -> pd.Series:
    """Of three, the nearest to the mean; of two, the worse. DEFAULT if any agency says so, and NaN if none rates it."""
    by_agency = np.array([_notches(ratings[agency], agency) for agency in AGENCIES])
    worst, mean_of_three = np.fmax.reduce(by_agency), by_agency.mean(axis=0)
    take_worst = np.isnan(mean_of_three) | (worst == DEFAULT)
    return pd.Series(np.where(take_worst, worst, mean_of_three.round()), index=ratings.index)


def letters(rating: float) -> str:
    """The nearest grade to an average rating."""
    return _GRADES[int(rating + 0.5)]


def rating_letters(ratings: Floats) -> ExtensionArray:
    """Composite ratings in letters: D for default, and NR for none."""
    return pd.array(_GRADES, dtype="str").take(np.nan_to_num(ratings).astype(np.intp))


def _notches(spellings: pd.Series, agency: str) -> Floats:
    codes, distinct = pd.factorize(spellings, use_na_sentinel=False)
    return notches(pd.Series(distinct), agency).to_numpy(np.float64)[codes]


@dataclass(frozen=True)
class _Versions:
    """A reference table's rows in order of id and date."""

    ids: pd.Index
    keys: NDArray[np.int64]
    rows: Positions

    @classmethod
    def of(cls, table: pd.DataFrame) -> Self:
        numbers, ids = pd.factorize(table["id"])
        keys = numbers * _ID_STRIDE + table["date"].to_numpy("datetime64[D]").view(np.int64)
        rows = np.argsort(keys)
        return cls(ids, np.append(keys[rows], -2 * _ID_STRIDE), np.append(rows, -1))


def _rows_on(market: Market, table: str, day: pd.Timestamp, ids: pd.Index) -> Positions:
    """The number of each id's row in force, or -1."""
    versions = market.shared(("versions", table), lambda: _Versions.of(market.rows(table)))
    wanted = places(ids, versions.ids) * _ID_STRIDE + day.to_datetime64().astype("datetime64[D]").astype(np.int64)
    latest = np.searchsorted(versions.keys[:-1], wanted, side="right") - 1
    return np.where(wanted - versions.keys[latest] < _ID_STRIDE // 2, versions.rows[latest], -1)
