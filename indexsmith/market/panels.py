"""Daily tables as dense day × security matrices, read once a quarter at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Positions = NDArray[np.intp]
Days = NDArray[np.datetime64]


@dataclass(frozen=True)
class _Quarter:
    """A row a day that has data, a column a security that has data; the last row and column are NaN, for misses."""

    days: Days
    column_of_code: Positions
    values: Floats

    def columns(self, codes: Positions) -> Positions:
        known = codes < len(self.column_of_code) - 1
        return self.column_of_code[np.where(known, codes, -1)]

    def rows(self, days: Days) -> Positions:
        rows = np.searchsorted(self.days, days)
        return np.where(np.append(self.days, np.datetime64("NaT"))[rows] == days, rows, -1)


class Panel:
    """One column of a daily table. `read(first, last)` gives its rows as date, id, value."""

    def __init__(self, read: Callable[[pd.Timestamp, pd.Timestamp], pd.DataFrame]) -> None:
        self._read = read
        self._ids = pd.Index([], dtype=object)  # a security's code is its place here
        self._quarters: dict[int, _Quarter] = {}

    def on(self, days: pd.DatetimeIndex, ids: pd.Index) -> Floats:
        """A new days × ids matrix, NaN where the table has no value for that very day. `days` must be sorted."""
        wanted = days.to_numpy()
        numbers = _quarter_numbers(wanted)
        quarters = {int(number): self._quarter(int(number)) for number in np.unique(numbers)}
        codes = self._codes(ids)
        matrix = np.empty((len(days), len(ids)))
        for number, quarter in quarters.items():
            rows = slice(*np.searchsorted(numbers, [number, number + 1]))
            quarter.values[quarter.rows(wanted[rows])].take(quarter.columns(codes), 1, matrix[rows], "wrap")
        return matrix

    def latest(self, day: pd.Timestamp, ids: pd.Index, within_days: int = 366) -> pd.DataFrame:
        """By id, the last `value` up to `day` and its `date`; empty if there is none in so many calendar days."""
        values, dates = np.full(len(ids), np.nan), np.full(len(ids), np.datetime64("NaT", "us"))
        for days, matrix, missing in self._backwards(day, within_days, ids, values):
            found = ~np.isnan(matrix)
            last = len(days) - 1 - found[::-1].argmax(axis=0)
            values[missing] = matrix[last, np.arange(len(missing))]
            dates[missing] = np.where(found.any(axis=0), days[last], np.datetime64("NaT"))
        return pd.DataFrame({"value": values, "date": dates}, index=ids)

    def _backwards(
        self, day: pd.Timestamp, within_days: int, ids: pd.Index, values: Floats
    ) -> Iterator[tuple[Days, Floats, Positions]]:
        """Quarter by quarter into the past, the data of those ids that have no value yet."""
        span = pd.DatetimeIndex([day - pd.Timedelta(days=within_days), day]).to_numpy()
        oldest, newest = _quarter_numbers(span)
        for number in range(newest, oldest - 1, -1):
            missing = np.flatnonzero(np.isnan(values))
            if not len(missing):
                return
            quarter = self._quarter(number)
            rows = np.flatnonzero((quarter.days >= span[0]) & (quarter.days <= span[1]))
            if len(rows):
                columns = quarter.columns(self._codes(ids[missing]))
                yield quarter.days[rows], quarter.values[rows[0] : rows[-1] + 1][:, columns], missing

    def _codes(self, ids: pd.Index) -> Positions:
        return self._ids.get_indexer(ids.astype(object))

    def _quarter(self, number: int) -> _Quarter:
        if number not in self._quarters:
            first = pd.Timestamp(year=1970 + number // 4, month=number % 4 * 3 + 1, day=1)
            table = self._read(first, first + pd.offsets.QuarterEnd())
            rows, days = pd.factorize(table.iloc[:, 0], sort=True)
            columns, ids = pd.factorize(table.iloc[:, 1])
            self._ids = self._ids.append(ids[self._codes(ids) < 0].astype(object))
            column_of_code = np.full(len(self._ids) + 1, -1)
            column_of_code[self._codes(ids)] = np.arange(len(ids))
            values = np.full((len(days) + 1, len(ids) + 1), np.nan)
            values[rows, columns] = table.iloc[:, 2].to_numpy(dtype=float)
            self._quarters[number] = _Quarter(days.to_numpy().astype("datetime64[us]"), column_of_code, values)
        return self._quarters[number]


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
