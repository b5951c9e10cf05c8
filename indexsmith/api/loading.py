"""Loading, and what is said of it, for the command and for Python alike."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from indexsmith.api.days import as_day
from indexsmith.api.progress import remark
from indexsmith.errors import IndexsmithError
from indexsmith.home import Home
from indexsmith.inputs.options import ReadOptions
from indexsmith.inputs.tables import TABLES
from indexsmith.settings import read_options, read_settings
from indexsmith.settings.parsing import refuse_unknown
from indexsmith.store import loading


@dataclass(frozen=True)
class LoadOutcome:
    table: pd.DataFrame  # counts of rows, by table
    first_rows: dict[str, pd.DataFrame]  # of a dry run, by table
    remarks: list[str]

    def conclude(self) -> None:
        for text in self.remarks:
            remark(text)


def load(home: Home, paths: Sequence[Path], given: Mapping[str, Any], *, dry_run: bool) -> LoadOutcome:
    """`given` holds DataFrames under their tables' names, and the options for reading."""
    refuse_unknown(given, [*TABLES, *ReadOptions.model_fields], "load")
    frames = {name: value for name, value in given.items() if name in TABLES}
    options = {name: value for name, value in given.items() if name not in TABLES and value is not None}
    for name in (name for name, frame in frames.items() if not isinstance(frame, pd.DataFrame)):
        raise IndexsmithError(f"{name} must be a DataFrame. To load a file, write load(path, table={name!r}).")
    if not (paths or frames):
        raise IndexsmithError("Give files or folders to load, or DataFrames by table, as in load(equity_prices=frame).")
    if "date" in options:
        options["date"] = as_day(options["date"]).date()
    vendors = read_settings(home.settings).vendors
    loaded = loading.load(home, paths, read_options(options), vendors, frames=frames, dry_run=dry_run)

    remarks = [note for each in loaded for note in each.notes]
    remarks += [f"Warning: {warning}" for each in loaded for warning in each.remarks()]
    if dry_run:
        remarks.append("This was a dry run, and nothing was stored.")
    elif any(each.corrected for each in loaded):
        remarks.append("Corrections change nothing that is published. `indexsmith status` says what they affect.")
    if home.simulated.exists():
        remarks.append("Warning: this home also holds the demo's simulated data. Keep real data in a home of its own.")
    counts = [(each.table, each.read, each.added, each.corrected) for each in loaded]
    first_rows = {
        each.table: each.first_rows for each in loaded if each.first_rows is not None and len(each.first_rows)
    }
    return LoadOutcome(pd.DataFrame(counts, columns=["table", "rows", "new", "corrected"]), first_rows, remarks)
