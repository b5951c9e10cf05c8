"""Frames made straight from arrays. With small frames, pandas spends more time checking its arguments than working."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray
from pandas.api.internals import create_dataframe_from_blocks

Arrays = Mapping[str, Any]  # by column: a NumPy array, or pandas' array of text
_TEXT = pd.StringDtype(na_value=np.nan)


def framed(arrays: Arrays, index: pd.Index) -> pd.DataFrame:
    """As `pd.DataFrame(arrays, index, copy=False)`, for arrays as long as the index."""
    blocks = [
        (values[np.newaxis] if isinstance(values, np.ndarray) else values, np.array([place]))
        for place, values in enumerate(arrays.values())
    ]
    frame: pd.DataFrame = create_dataframe_from_blocks(blocks, index, _names(tuple(arrays)).view())
    return frame


def arrays_of(frame: pd.DataFrame) -> dict[str, Any]:
    return dict(columns_of(frame))


def columns_of(frame: pd.DataFrame) -> list[tuple[str, Any]]:
    """Each column's name and array. `frame.items()` takes ten times as long, to make a Series of each."""
    columns = []
    for name, values in zip(frame.columns.tolist(), frame._iter_column_arrays(), strict=True):  # type: ignore[operator]
        if isinstance(values.dtype, np.dtype):
            values = np.asarray(values).view()
            values.flags.writeable = False
        columns.append((str(name), values))
    return columns


def changed_columns(before: pd.DataFrame, after: pd.DataFrame) -> list[str]:
    """The columns of `after` that `before` does not have just so."""

    def is_same(old: Any, new: Any) -> bool:
        if old is None or old.dtype != new.dtype or old.dtype == object:
            return False
        return bool(pa.array(old, from_pandas=True).equals(pa.array(new, from_pandas=True)))

    known = arrays_of(before) if before.index.equals(after.index) else {}
    return [name for name, values in arrays_of(after).items() if not is_same(known.get(name), values)]


def taken(arrays: Arrays, rows: NDArray[np.intp], index: pd.Index) -> pd.DataFrame:
    """A frame of these rows of text, numbers and dates. A row of -1 is empty."""
    lacking = rows < 0
    positions = pa.array(rows, mask=lacking)

    def take(values: Any) -> Any:
        if isinstance(values, pd.arrays.ArrowStringArray):
            return as_text(pa.array(values).take(positions))
        return pd.api.extensions.take(values, rows, allow_fill=True) if lacking.any() else values.take(rows)

    return framed({name: take(values) for name, values in arrays.items()}, index)


def from_arrow(table: pa.Table) -> pd.DataFrame:
    """A frame of Arrow's text, numbers and dates."""

    def converted(values: pa.ChunkedArray) -> Any:
        if pa.types.is_string(values.type) or pa.types.is_large_string(values.type):
            return as_text(values.combine_chunks())
        return np.array(values.cast(pa.timestamp("us")) if pa.types.is_temporal(values.type) else values)

    return framed(dict(zip(table.column_names, map(converted, table.columns), strict=True)), pd.RangeIndex(len(table)))


def stacked(parts: Sequence[Arrays], columns: Sequence[str]) -> pa.Table:
    """These columns of the parts, one part under another. A column that a part lacks is empty there."""
    tables = [pa.table({name: pa.array(values) for name, values in part.items()}) for part in parts]
    whole = pa.concat_tables(tables, promote_options="permissive")
    empty = pa.nulls(len(whole), pa.float64())
    return pa.table({name: whole[name] if name in whole.column_names else empty for name in columns})


def as_text(values: pa.Array) -> Any:
    """Arrow's text as pandas holds it."""
    return pd.arrays.ArrowStringArray(values, dtype=_TEXT)  # type: ignore[call-arg]  # the stubs lack it


def no_text(count: int) -> Any:
    """A column of text with nothing in it."""
    return as_text(pa.nulls(count, pa.large_string()))


@cache
def _names(columns: tuple[str, ...]) -> pd.Index:
    return pd.Index(columns, dtype="str")
