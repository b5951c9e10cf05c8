"""Tables on standard output; progress and remarks on standard error."""

import json
import math
import re
from typing import Any

import click
import pandas as pd

from indexsmith.api.progress import remark as remark
from indexsmith.publishing.csv import to_csv

_CONTROL_CHARACTERS = re.compile(r"[\x00-\x1f\x7f-\x9f]")


def show(rows: pd.DataFrame, style: str) -> None:
    if style == "csv":
        click.echo(to_csv(_flat(rows)), nl=False)
    elif style == "json":
        records = [{name: _plain(value) for name, value in row.items()} for row in rows.to_dict("records")]
        click.echo(json.dumps(records, indent=1, default=str, ensure_ascii=False))
    else:
        click.echo(_aligned(rows))


def _aligned(rows: pd.DataFrame) -> str:
    columns = []
    for name, values in rows.items():
        cells = [_CONTROL_CHARACTERS.sub(" ", _text(value)) for value in (name, *values)]
        width, numeric = max(map(len, cells)), values.dtype.kind in "fiu"
        cells.insert(1, "-" * width)
        columns.append([cell.rjust(width) if numeric else cell.ljust(width) for cell in cells])
    return "\n".join("  ".join(line).rstrip() for line in zip(*columns, strict=True))


def _text(value: Any) -> str:
    value = _plain(value)
    if isinstance(value, float):
        return f"{value:.{6 if abs(value) < 10 else 2}f}" if value % 1 else f"{value:.0f}"
    return "" if value is None else str(value).lower() if isinstance(value, bool) else str(value)


def _plain(value: Any) -> Any:
    """A value as JSON can hold it, which leaves out NaN and infinity."""
    if pd.api.types.is_scalar(value) and (pd.isna(value) or (isinstance(value, float) and math.isinf(value))):
        return None
    if isinstance(value, pd.Timestamp):
        return value.isoformat().removesuffix("T00:00:00")
    return value.tolist() if hasattr(value, "tolist") else value


def _flat(rows: pd.DataFrame) -> pd.DataFrame:
    """A query can return times, lists and structures, which a published file never holds."""
    rows = rows.copy()
    for place, (_, values) in enumerate(rows.items()):
        if values.dtype == object or values.dtype.kind in "Mm":
            rows.isetitem(place, pd.array([_text(value) or None for value in values], dtype="str"))
    return rows
