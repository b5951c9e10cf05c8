"""Frames as CSV: the same bytes for the same values, and text that a spreadsheet will not run."""

from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from indexsmith.market.frames import columns_of
from indexsmith.market.panels import Floats

Column = tuple[str, Any]  # a name, and an array; or after the first column, one text for every row

WEIGHT_PLACES = 12
LEVEL_PLACES = 8
_SIGNIFICANT_DIGITS = 15  # of any other number: as many as a double always holds
_FORMULA = r"'*(\s*[=+@-]|[\t\r])"  # how a cell that gains an apostrophe starts
_MAY_START_FORMULA = np.isin(np.arange(256), list(b"'=+@- \t\n\v\f\r"))
_FEW = 100  # up to this many numbers are quicker to format one by one
_COMMA, _NEWLINE, _POINT = map(pa.scalar, ",\n.")  # Arrow is slow to make them from text at every call
_POWERS_OF_TEN = 10.0 ** np.arange(19)
_NEAR_HALF = 1e-3  # well above the rounding error of a fraction × 10^12


def to_csv(frame: pd.DataFrame, places: Mapping[str, int] | None = None) -> bytes:
    """UTF-8 with ISO dates. Columns named …weight get 12 places. The frame's index is left out."""
    return columns_to_csv(columns_of(frame), places)


def columns_to_csv(columns: Sequence[Column], places: Mapping[str, int] | None = None) -> bytes:
    names = [name for name, _ in columns]
    places = {name: WEIGHT_PLACES for name in names if name.endswith("weight")} | dict(places or {})
    header = ",".join(_text(pa.array(names, pa.string())).to_pylist())
    if not columns or not len(columns[0][1]):
        return f"{header}\n".encode()
    cells = [_cells(values, places.get(name)) for name, values in columns]
    lines = pc.binary_join_element_wise(*cells, _COMMA, null_handling="replace")
    body: bytes = pc.binary_join(pa.ListArray.from_arrays([0, len(lines)], lines), _NEWLINE)[0].as_buffer().to_pybytes()
    return b"".join((header.encode(), b"\n", body, b"\n"))


def unguarded(cells: "pd.Series[str]") -> "pd.Series[str]":
    """Text read back from a file, without the apostrophe that kept it from being a formula."""
    return cells.mask(cells.str.match(f"'{_FORMULA}"), cells.str.slice(1))


def _cells(values: Any, places: int | None) -> pa.Array | pa.Scalar:
    if isinstance(values, str):
        return _text(pa.array([values], pa.string()))[0]
    if (kind := values.dtype.kind) == "f":
        return _numbers(np.asarray(values, dtype=float), places)
    cells = pa.array(values, from_pandas=True)
    cells = cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells
    if kind == "M":
        return cells.cast(pa.date32()).cast(pa.string())
    return cells.cast(pa.string()) if kind in "biu" else _text(cells.cast(pa.string()))


def _text(cells: pa.Array) -> pa.Array:
    # A look at the raw bytes spares nearly every column the regular expressions.
    _, ends, data = cells.buffers()
    offsets = np.frombuffer(ends, np.int32, len(cells) + 1, 4 * cells.offset)
    raw = data[offsets[0] : offsets[-1]].to_pybytes() if data else b""
    if _MAY_START_FORMULA[np.frombuffer(raw + b"x", np.uint8)[offsets[:-1] - offsets[0]]].any():
        formula = pc.match_substring_regex(cells, f"^{_FORMULA}")
        formula = pc.and_not(formula, pc.match_substring_regex(cells, r"^-\d+(\.\d+)?$"))  # a figure, as in a notice
        cells = pc.if_else(formula, pc.binary_join_element_wise("'", cells, ""), cells)
    if found := [character for character in '",\r\n' if character.encode() in raw]:
        special = reduce(pc.or_, (pc.match_substring(cells, character) for character in found))
        doubled = pc.replace_substring(cells, '"', '""') if '"' in found else cells
        cells = pc.if_else(special, pc.binary_join_element_wise('"', doubled, '"', ""), cells)
    return cells


def _numbers(values: Floats, places: int | None) -> pa.Array:
    """Plain decimals, never exponents. With no `places` given, trailing zeros go. NaN and infinity are empty."""
    if len(values) > _FEW and values[0] == values[-1] and (values == values[0]).all():
        return pa.repeat(_numbers(values[:1], places)[0], len(values))
    empty = ~np.isfinite(values)
    size = np.where(empty, 0.0, np.abs(values))
    width = WEIGHT_PLACES if places is None else places
    kept = np.full(len(size), width)
    if places is None:
        whole_digits = _POWERS_OF_TEN.searchsorted(size, "right")
        kept = np.clip(_SIGNIFICANT_DIGITS - whole_digits, 0, width)
    if len(values) <= _FEW:
        each = zip(values.tolist(), kept.tolist(), empty.tolist(), strict=True)
        return pa.array(
            [None if gap else _number(value, digits, trim=places is None) for value, digits, gap in each], pa.string()
        )
    scale = 10 ** np.arange(width + 1)
    scaled, whole = np.modf(size)
    scaled *= scale[kept]
    # Integer arithmetic is fast, but cannot hold a huge number or tell which way a near tie rounds.
    hard = (size >= 1e18) | (np.abs(scaled % 1 - 0.5) < _NEAR_HALF)
    carry, fraction = np.divmod(np.rint(scaled).astype(np.int64) * scale[width - kept], scale[width])
    units = np.where(hard, 0, whole).astype(np.int64) + carry
    text = pa.array(units, mask=empty).cast(pa.string())
    if places is not None or fraction.any():
        decimals = pc.ascii_lpad(pa.array(fraction).cast(pa.string()), width, "0")
        if places is None:
            text = pc.ascii_rtrim(pc.binary_join_element_wise(text, pc.ascii_rtrim(decimals, "0"), _POINT), ".")
        else:
            text = pc.binary_join_element_wise(text, decimals, _POINT)
    if (negative := (values < 0) & ((units > 0) | (fraction > 0))).any():
        text = pc.if_else(pa.array(negative), pc.binary_join_element_wise("-", text, ""), text)
    if hard.any():
        exact = [_number(*each, trim=places is None) for each in zip(values[hard], kept[hard], strict=True)]
        text = pc.replace_with_mask(text, pa.array(hard), pa.array(exact))
    return text


def _number(value: float, places: int, *, trim: bool) -> str:
    text = f"{value:z.{places}f}"
    return text.rstrip("0").rstrip(".") if trim and places else text
