"""Daily tables as dense day × security matrices, read once a quarter at a time."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from indexsmith.market.ids import places

Floats = NDArray[np.float64]
Positions = NDArray[np.intp]
Mask = NDArray[np.bool_]
Days = NDArray[np.datetime64]


@dataclass(frozen=True)
class _Quarter:
    """A row a day that has data, a column a security that has data; the last row and column are NaN, for misses."""

    days: Days
    ids: pd.Index
    values: Floats

    @classmethod
    def of(cls, table: pd.DataFrame) -> Self:
        dates, ids, figures = (column for _, column in table.items())
        rows, days = _numbered_days(dates.to_numpy("datetime64[us]"))
        columns, distinct = ids.array.factorize()
        values = np.full((len(days) + 1, len(distinct) + 1), np.nan)
        values.ravel()[rows * values.shape[1] + columns] = figures.to_numpy(dtype=float)
        return cls(days, pd.Index(distinct), values)

    def rows(self, days: Days) -> Positions:
        rows = np.searchsorted(self.days, days)
        return np.where(np.append(self.days, np.datetime64("NaT"))[rows] == days, rows, -1)


class Panel:
    """One column of a daily table. `read(first, last)` gives its rows as date, id, value."""

    def __init__(self, read: Callable[[pd.Timestamp, pd.Timestamp], pd.DataFrame], quarters_kept: int | None) -> None:
        @lru_cache(quarters_kept)
        def quarter(number: int) -> _Quarter:
            first = pd.Timestamp(year=1970 + number // 4, month=number % 4 * 3 + 1, day=1)
            return _Quarter.of(read(first, first + pd.offsets.QuarterEnd()))

        self._quarter = quarter

    def on(self, days: pd.DatetimeIndex, ids: pd.Index) -> Floats:
        """A new days × ids matrix, NaN where the table has no value for that very day. `days` must be sorted."""
        wanted = days.to_numpy()
        numbers = _quarter_numbers(wanted)
        matrix = np.empty((len(days), len(ids)))
        for number in np.unique(numbers):
            quarter, rows = self._quarter(int(number)), slice(*np.searchsorted(numbers, [number, number + 1]))
            quarter.values[quarter.rows(wanted[rows])].take(places(ids, quarter.ids), 1, matrix[rows], "wrap")
        return matrix

    def latest(self, day: pd.Timestamp, ids: pd.Index, within_days: int = 366) -> pd.DataFrame:
        """By id, the last `value` up to `day` and its `date`; empty if there is none in so many calendar days."""
        values, dates = np.full(len(ids), np.nan), np.full(len(ids), np.datetime64("NaT", "us"))
        span = pd.DatetimeIndex([day - pd.Timedelta(days=within_days), day]).to_numpy()
        oldest, newest = _quarter_numbers(span)
        for number in range(newest, oldest - 1, -1):
            if not len(missing := np.flatnonzero(np.isnan(values))):
                break
            quarter = self._quarter(number)
            columns = places(ids[missing], quarter.ids)
            for row in np.flatnonzero((quarter.days >= span[0]) & (quarter.days <= span[1]))[::-1]:
                values[missing] = quarter.values[row].take(columns)
                found = ~np.isnan(values[missing])
                dates[missing[found]] = quarter.days[row]
                looking = ~found & (columns >= 0)
                missing, columns = missing[looking], columns[looking]
        return pd.DataFrame({"value": values, "date": dates}, index=ids)


def _numbered_days(dates: Days) -> tuple[Positions, Days]:
    """Each date's place among the distinct ones, and those in order. Rows mostly come a day at a time."""
    ticks = dates.view(np.int64)  # which compare faster
    starts = np.flatnonzero(np.append(True, ticks[1:] != ticks[:-1]))[: len(dates)]
    days, numbers = np.unique(dates[starts], return_inverse=True)
    return np.repeat(numbers, np.diff(starts, append=len(dates))), days


def _quarter_numbers(days: Days) -> NDArray[np.int64]:
    return days.astype("datetime64[M]").astype(np.int64) // 3


def carry_forward(matrix: Floats) -> Floats:
    """Fill each gap, in place, with the value above it."""
    gaps = np.isnan(matrix)
    for row in np.flatnonzero(gaps[1:].any(axis=1)) + 1:
        np.copyto(matrix[row], matrix[row - 1], where=gaps[row])
    return matrix


def row_sums(matrix: Floats) -> Floats:
    """Sums strictly left to right, so that neither the number of rows nor a column of zeros can move a digit."""
    if not matrix.shape[1]:
        return np.zeros(len(matrix))
    if len(matrix) == 1:
        return np.cumsum(matrix, axis=1)[:, -1]
    # Along the strided axis NumPy adds in order, where along the contiguous one it adds in pairs.
    sums: Floats = np.asfortranarray(matrix).sum(axis=1)
    return sums
