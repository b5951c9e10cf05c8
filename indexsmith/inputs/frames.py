"""DataFrames as input. Each is written as a Parquet file, and so meets the same readers and checks as any other."""

from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from indexsmith.errors import IndexsmithError, did_you_mean
from indexsmith.inputs.files import File
from indexsmith.inputs.tables import TABLES


def as_file(table: str, frame: pd.DataFrame, folder: Path) -> File:
    """The frame's columns, and the named levels of its index. Its rows count from 1."""
    if table not in TABLES:
        raise IndexsmithError(f"There is no table {table!r}. {did_you_mean(table, TABLES)}")
    if not isinstance(frame, pd.DataFrame):
        raise IndexsmithError(f"{table} must be a pandas DataFrame, and is a {type(frame).__name__}.")
    levels = [(name, frame.index.get_level_values(place)) for place, name in enumerate(frame.index.names)]
    named = [(name, pd.Series(values)) for name, values in levels if name is not None and name not in frame.columns]
    columns = [*named, *frame.items()]
    path = folder / f"{table}.parquet"
    pq.write_table(pa.table([_cells(values) for _, values in columns], [str(name) for name, _ in columns]), path)
    return File(f"{table} (DataFrame)", path)


def _cells(values: pd.Series) -> pa.Array:
    try:
        cells = pa.array(values, from_pandas=True)
    except (pa.ArrowException, OverflowError):  # values of several types, which are read as their text
        cells = None
    if cells is None or isinstance(cells.type, pa.ExtensionType):
        return pa.array(values.astype("str"), pa.string(), from_pandas=True)
    return cells
