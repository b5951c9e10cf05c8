"""When rows arrived: which days are history, and which rows came after a given entry of the journal."""

import numpy as np
import pandas as pd
import pyarrow.parquet as pq

from indexsmith.controls import Launch
from indexsmith.inputs.tables import TABLES
from indexsmith.market.panels import Mask
from indexsmith.production.snapshot import Snapshot
from indexsmith.store.journal import Part
from indexsmith.store.queries import as_frame


def history(snapshot: Snapshot, index: str, days: pd.DatetimeIndex) -> Mask:
    """Which of these days had their prices loaded before the index was launched, or with those of a week later."""
    if days.empty:
        return np.zeros(0, dtype=bool)
    table, dates = snapshot.rulebook.indexes[index].prices, days.to_numpy().astype("datetime64[D]")
    launched = max(
        number for number, each in snapshot.journal.decisions if isinstance(each, Launch) and each.index == index
    )
    void = {*snapshot.journal.withdrawn, *snapshot.journal.withdrawn.values()}
    parts = [part for part in snapshot.journal.parts.get(table, ()) if part.load not in void]
    newest = {part.load: part.last for part in sorted(parts, key=lambda part: part.last)}
    oldest = {part.load: part.first for part in sorted(parts, key=lambda part: part.first, reverse=True)}
    # A load has a part for each year, and also spans the days between them, such as a 1 January with no prices.
    spans = {
        part: (max(oldest[part.load], f"{part.year}-01-01"), min(newest[part.load], f"{part.year}-12-31"))
        for part in parts
    }
    parts = [part for part, (first, last) in spans.items() if first <= str(dates[-1]) and last >= str(dates[0])]
    # A day that no load spans is history if those loaded before the launch go past it.
    before_launch: Mask = dates <= np.datetime64(
        max((last for load, last in newest.items() if load < launched), default="NaT")
    )
    if not parts:
        return before_launch
    week = np.timedelta64(snapshot.settings.gates.history_days, "D")
    covers = np.array(
        [(np.datetime64(spans[part][0]) <= dates) & (dates <= np.datetime64(spans[part][1])) for part in parts]
    )
    old = np.array([(part.load < launched) | (dates + week <= np.datetime64(newest[part.load])) for part in parts])
    found: Mask = (covers & old).any(axis=0) | (before_launch & ~covers.any(axis=0))
    # Where loads disagree about a day, the one that brought most of its prices decides.
    for column in np.flatnonzero(found & (covers & ~old).any(axis=0)).tolist():
        rows = np.flatnonzero(covers[:, column])
        counts = [_counts(snapshot, parts[row]).get(days[column], 0) for row in rows]
        found[column] = old[rows[np.argmax(counts)], column]
    return found


def late_parts(snapshot: Snapshot, table: str, after: int, through: pd.Timestamp) -> list[Part]:
    """The parts of a table that were loaded after entry `after`, and have rows dated up to `through`."""
    last = f"{through:%Y-%m-%d}"
    return [part for part in snapshot.journal.parts.get(table, ()) if part.load > after and part.first <= last]


def keys_of(snapshot: Snapshot, part: Part) -> pd.DataFrame:
    """The `date` of each of the part's rows, and the `name` of its security, issuer, currency or index."""

    def read() -> pd.DataFrame:
        with pq.ParquetFile(part.path) as file:
            return as_frame(file.read(list(TABLES[part.table].key[:2]))).set_axis(["date", "name"], axis=1)

    return snapshot.market.shared(("keys", part.load, part.table, part.year), read)


def _counts(snapshot: Snapshot, part: Part) -> "pd.Series[int]":
    def read() -> "pd.Series[int]":
        with pq.ParquetFile(part.path) as file:
            return as_frame(file.read(["date"]))["date"].value_counts()

    return snapshot.market.shared(("rows a day", part.load, part.table, part.year), read)
