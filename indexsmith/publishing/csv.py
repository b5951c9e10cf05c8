"""Frames as CSV: the same bytes for the same values, and text that a spreadsheet will not run."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from indexsmith.market.panels import Floats

WEIGHT_PLACES = 12
LEVEL_PLACES = 8
_SIGNIFICANT_DIGITS = 15  # of any other number: as many as a double always holds


def to_csv(frame: pd.DataFrame, places: Mapping[str, int] | None = None) -> bytes:
    """UTF-8 with ISO dates. Columns named …weight get 12 places. The frame's index is left out."""
    places = {name: WEIGHT_PLACES for name in frame.columns if str(name).endswith("weight")} | dict(places or {})
    header = ",".join(_text(pa.array([str(name) for name in frame.columns], pa.string())).to_pylist())
    if frame.empty:
        return f"{header}\n".encode()
    columns = [_cells(column, places.get(str(name))) for name, column in frame.items()]
    lines = pc.binary_join_element_wise(*columns, ",", null_handling="replace")
    body: bytes = pc.binary_join(pa.ListArray.from_arrays([0, len(lines)], lines), "\n")[0].as_buffer().to_pybytes()
    return b"".join((header.encode(), b"\n", body, b"\n"))


def _cells(column: pd.Series, places: int | None) -> pa.Array:
    if column.dtype.kind == "f":
        return _numbers(column.to_numpy(dtype=float, na_value=np.nan), places)
    cells = pa.array(column, from_pandas=True)
    cells = cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells
    if column.dtype.kind == "M":
        return cells.cast(pa.date32()).cast(pa.string())
    return cells.cast(pa.string()) if column.dtype.kind in "biu" else _text(cells.cast(pa.string()))


def _text(cells: pa.Array) -> pa.Array:
    formula = pc.match_substring_regex(cells, r"^(\s*[=+@-]|[\t\r])")
    if pc.any(formula).as_py():
        formula = pc.and_not(formula, pc.match_substring_regex(cells, r"^-\d+\.\d+$"))  # a figure, as in a notice
        cells = pc.if_else(formula, pc.binary_join_element_wise("'", cells, ""), cells)
    special = pc.match_substring_regex(cells, '[",\r\n]')
    if pc.any(special).as_py():
        quoted = pc.binary_join_element_wise('"', pc.replace_substring(cells, '"', '""'), '"', "")
        cells = pc.if_else(special, quoted, cells)
    return cells


def _numbers(values: Floats, places: int | None) -> pa.Array:
    """Plain decimals, never exponents. With no `places` given, trailing zeros go. NaN and infinity are empty."""
    empty = ~np.isfinite(values)
    size = np.where(empty, 0.0, np.abs(values))
    if size.max() >= 1e18:  # too long for the integer arithmetic below
        return pa.array([np.format_float_positional(value, trim="-") for value in values], mask=empty)
    width = WEIGHT_PLACES if places is None else places
    kept = np.full(len(size), width)
    if places is None:
        whole_digits = np.searchsorted(10.0 ** np.arange(19), size, "right")
        kept = np.clip(_SIGNIFICANT_DIGITS - whole_digits, 0, width)
    scale = 10 ** np.arange(width + 1)
    whole = np.floor(size)
    fraction = np.rint((size - whole) * scale[kept]).astype(np.int64) * scale[width - kept]
    carry, fraction = np.divmod(fraction, scale[width])
    units = whole.astype(np.int64) + carry
    text = pa.array(units, mask=empty).cast(pa.string())
    if places is not None or fraction.any():
        decimals = pc.ascii_lpad(pa.array(fraction).cast(pa.string()), width, "0")
        if places is None:
            text = pc.ascii_rtrim(pc.binary_join_element_wise(text, pc.ascii_rtrim(decimals, "0"), "."), ".")
        else:
            text = pc.binary_join_element_wise(text, decimals, ".")
    negative = (values < 0) & ((units > 0) | (fraction > 0))
    return pc.if_else(pa.array(negative), pc.binary_join_element_wise("-", text, ""), text) if negative.any() else text
