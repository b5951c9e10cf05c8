"""Daily tables as dense day × security matrices, read once a quarter at a time."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from indexsmith.market.frames import as_text
from indexsmith.market.ids import places

Floats = NDArray[np.float64]
Positions = NDArray[np.intp]
Mask = NDArray[np.bool_]
Days = NDArray[np.datetime64]


@dataclass(frozen=True)
class _Quarter:
    """A row a day that has data, and a column a security that has data."""

    days: Days
    ids: pd.Index
    values: Floats

    @classmethod
    def of(cls, table: pa.Table) -> Self:
        dates, ids, figures = table.columns
        ticks = dates.cast(pa.int64() if dates.type.bit_width == 64 else pa.int32()).to_numpy()  # which compare faster
        starts = np.flatnonzero(np.append(True, ticks[1:] != ticks[:-1]))[: len(ticks)]  # rows come a day at a time
        days = ticks[starts].astype("datetime64[D]" if dates.type == pa.date32() else "datetime64[us]")
        days, counts = days.astype("datetime64[us]"), np.diff(starts, append=len(ticks))
        width = int(counts[0]) if len(days) else 0
        if width and (counts == width).all() and (days[1:] > days[:-1]).all() and ids[width:].equals(ids[:-width]):
            # Every day lists the same ids in the same order, so the rows already are the matrix.
            return cls(
                days,
                pd.Index(as_text(pa.concat_arrays(ids[:width].chunks))),
                figures.to_numpy().reshape(len(days), width),
            )
        days, rows = np.unique(days, return_inverse=True)
        encoded = ids.dictionary_encode().combine_chunks()
        values = np.full((len(days), len(encoded.dictionary)), np.nan)
        values.ravel()[np.repeat(rows * values.shape[1], counts) + encoded.indices.to_numpy()] = figures.to_numpy()
        return cls(days, pd.Index(as_text(encoded.dictionary)), values)

    def copy_to(self, matrix: Floats, days: Days, ids: pd.Index) -> None:
        """Fill a days × ids matrix."""
        if not len(self.days):
            matrix[:] = np.nan
            return
        rows = np.minimum(self.days.searchsorted(days), len(self.days) - 1)
        in_a_run = (rows[1:] - rows[:-1] == 1).all()
        values, columns = self.values[slice(rows[0], rows[-1] + 1) if in_a_run else rows], places(ids, self.ids)
        if len(ids) == len(self.ids) and (columns == np.arange(len(ids))).all():
            matrix[:] = values
        else:
            values.take(columns, 1, matrix, "wrap")
            matrix[:, np.flatnonzero(columns < 0)] = np.nan
        matrix[self.days[rows] != days] = np.nan


class Panel:
    """One column of a daily table. `read(first, last)` gives its rows as date, id, value."""

    def __init__(self, read: Callable[[pd.Timestamp, pd.Timestamp], pa.Table], quarters_kept: int | None) -> None:
        @lru_cache(quarters_kept)
        def quarter(number: int) -> _Quarter:
            first, following = (
                pd.Timestamp(np.datetime64(3 * each, "M")).as_unit("us") for each in (number, number + 1)
            )
            return _Quarter.of(read(first, following - pd.Timedelta(days=1)))

        self._quarter = quarter

    def on(self, days: pd.DatetimeIndex, ids: pd.Index) -> Floats:
        """A new days × ids matrix, NaN where the table has no value for that very day. `days` must be sorted."""
        wanted = days.to_numpy()
        numbers = _quarter_numbers(wanted)
        matrix = np.empty((len(days), len(ids)))
        for number in dict.fromkeys(numbers.tolist()):
            rows = slice(numbers.searchsorted(number), numbers.searchsorted(number, "right"))
            self._quarter(number).copy_to(matrix[rows], wanted[rows], ids)
        return matrix

    def days(self, first: np.datetime64, last: np.datetime64) -> Days:
        """The days from `first` to `last` on which the table has rows."""
        oldest, newest = _quarter_numbers(np.array([first, last])).tolist()
        days = np.concatenate([self._quarter(number).days for number in range(oldest, newest + 1)])
        return days[days.searchsorted(first) : days.searchsorted(last, "right")]

    def latest(self, day: pd.Timestamp, ids: pd.Index, within_days: int = 366) -> pd.DataFrame:
        """By id, the last `value` up to `day` and its `date`; empty if there is none in so many calendar days."""
        values, dates = np.full(len(ids), np.nan), np.full(len(ids), np.datetime64("NaT", "us"))
        span = pd.DatetimeIndex([day - pd.Timedelta(days=within_days), day]).to_numpy()
        oldest, newest = _quarter_numbers(span)
        for number in range(newest, oldest - 1, -1):
            if not len(missing := np.flatnonzero(np.isnan(values))):
                break
            quarter = self._quarter(number)
            columns = places(ids if len(missing) == len(ids) else ids[missing], quarter.ids)
            missing, columns = missing[columns >= 0], columns[columns >= 0]
            for row in np.flatnonzero((quarter.days >= span[0]) & (quarter.days <= span[1]))[::-1]:
                values[missing] = quarter.values[row].take(columns)
                found = ~np.isnan(values[missing])
                dates[missing[found]] = quarter.days[row]
                missing, columns = missing[~found], columns[~found]
                if not len(missing):
                    break
        return pd.DataFrame({"value": values, "date": dates}, index=ids)


def _quarter_numbers(days: Days) -> NDArray[np.int64]:
    return days.astype("datetime64[M]").astype(np.int64) // 3


def carry_forward(matrix: Floats, gaps: Mask | None = None) -> Floats:
    """Fill each gap, in place, with the value above it. A caller that knows where they are may say."""
    gaps = np.isnan(matrix) if gaps is None else gaps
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


def sums_of_products(left: Floats, right: Floats) -> Floats:
    """As `row_sums(left * right)`, without the copy between the two."""
    return row_sums(np.multiply(left, right, order="F"))
