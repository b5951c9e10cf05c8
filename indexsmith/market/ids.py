"""Looking up ids. pandas turns each into a Python object first, which takes 5 to 50 times as long as Arrow does."""

from typing import Any, TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

Rows = TypeVar("Rows", pd.DataFrame, "pd.Series[Any]")


def places(ids: "pd.Index | pd.Series[str]", known: "pd.Index | pd.Series[str]") -> NDArray[np.intp]:
    """Each id's place in `known`, which has no id twice, or -1: as `known.get_indexer(ids)`."""
    wanted, among = _text(ids), _text(known)
    if wanted.equals(among):
        return np.arange(len(wanted))
    return np.asarray(pc.index_in(wanted, among).fill_null(-1), dtype=np.intp)


def is_among(ids: "pd.Index | pd.Series[str]", others: "pd.Index | pd.Series[str]") -> NDArray[np.bool_]:
    """As `ids.isin(others)`."""
    return np.asarray(pc.is_in(_text(ids), _text(others)))


def for_ids(rows: Rows, ids: pd.Index) -> Rows:
    """As `rows.reindex(ids)`."""
    return rows.reset_index(drop=True).reindex(places(ids, rows.index)).set_axis(ids)


def _text(ids: "pd.Index | pd.Series[str]") -> pa.Array:
    text = pa.array(ids.array if ids.dtype == "str" else ids.astype("str").array)
    return text.combine_chunks() if isinstance(text, pa.ChunkedArray) else text
