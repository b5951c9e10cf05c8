"""Looking up ids. pandas turns each into a Python object first, which takes 5 to 50 times as long as Arrow does."""

from functools import lru_cache
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from indexsmith.market.frames import arrays_of, as_text, taken

Rows = TypeVar("Rows", pd.DataFrame, "pd.Series[Any]")
_WORTH_KEEPING = range(500, 500_000)  # ids in all: fewer are quick to look up, and more take too much memory


def places(ids: "pd.Index | pd.Series[str]", known: "pd.Index | pd.Series[str]") -> NDArray[np.intp]:
    """Each id's place in `known`, which has no id twice, or -1: as `known.get_indexer(ids)`."""
    if ids is known:
        return np.arange(len(ids))
    wanted, among = _text(ids), _text(known)
    if wanted.equals(among):
        return np.arange(len(wanted))
    if len(wanted) + len(among) in _WORTH_KEEPING and not (wanted.null_count or among.null_count):
        return _recent_places(_spelt(wanted), _spelt(among)).copy()
    return _places(wanted, among)


def is_among(ids: "pd.Index | pd.Series[str]", others: "pd.Index | pd.Series[str]") -> NDArray[np.bool_]:
    """As `ids.isin(others)`."""
    return np.asarray(pc.is_in(_text(ids), _text(others)))


def numbered(*columns: "pd.Series[str]") -> tuple[pd.Index, list[NDArray[np.intp]]]:
    """The distinct ids in these columns, and for each column its ids' places among them. An empty one is at -1."""
    encoded = pa.concat_arrays([_text(column) for column in columns]).dictionary_encode()
    codes = np.asarray(encoded.indices.fill_null(-1), dtype=np.intp)
    ends = np.cumsum([len(column) for column in columns])
    return pd.Index(as_text(encoded.dictionary)), np.split(codes, ends[:-1])


def either(chosen: NDArray[np.bool_], first: "pd.Series[str] | str", second: "pd.Series[str]") -> "pd.Series[str]":
    """As `second.mask(chosen, first)`."""
    text = pc.if_else(
        chosen, pa.scalar(first, pa.large_string()) if isinstance(first, str) else _text(first), _text(second)
    )
    return pd.Series(as_text(text), second.index, name=second.name, copy=False)


def for_ids(rows: Rows, ids: pd.Index) -> Rows:
    """As `rows.reindex(ids)`."""
    if isinstance(rows, pd.DataFrame):
        return taken(arrays_of(rows), places(ids, rows.index), ids)
    column: pd.Series[Any] = for_ids(rows.to_frame("values"), ids)["values"]
    column.name = rows.name
    return column


def _places(wanted: pa.Array, among: pa.Array) -> NDArray[np.intp]:
    return np.asarray(pc.index_in(wanted, among).fill_null(-1), dtype=np.intp)


@lru_cache(maxsize=32)
def _recent_places(wanted: tuple[bytes, bytes], among: tuple[bytes, bytes]) -> NDArray[np.intp]:
    """A level, its checks and its files all look up the same members. Comparing two lists takes a tenth as long."""
    first, second = (
        pa.LargeStringArray.from_buffers(len(ends) // 8 - 1, pa.py_buffer(ends), pa.py_buffer(letters))
        for ends, letters in (wanted, among)
    )
    return _places(first, second)


def _spelt(text: pa.Array) -> tuple[bytes, bytes]:
    """Where each id ends, and all their letters."""
    text = text if text.type == pa.large_string() else text.cast(pa.large_string())
    _, offsets, data = text.buffers()
    ends = np.frombuffer(offsets, np.int64, len(text) + 1, 8 * text.offset) if len(text) else np.zeros(1, np.int64)
    return (ends - ends[0]).tobytes(), data[ends[0] : ends[-1]].to_pybytes() if data else b""


def _text(ids: "pd.Index | pd.Series[str]") -> pa.Array:
    values = ids.array if isinstance(ids.dtype, pd.StringDtype) else ids.astype("str").array
    text = pa.array(values)
    if isinstance(text, pa.ChunkedArray):
        return text.chunk(0) if text.num_chunks == 1 else text.combine_chunks()
    return text
