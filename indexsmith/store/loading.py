"""`load`: validated files become one entry in the journal, holding only the rows that are news."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path

import duckdb
import pandas as pd

from indexsmith.home import Home
from indexsmith.inputs.options import ReadOptions, Vendor
from indexsmith.inputs.sql import names
from indexsmith.inputs.staged import Load, Staged, few
from indexsmith.inputs.staging import stage
from indexsmith.inputs.tables import TABLES
from indexsmith.store import rejections
from indexsmith.store.journal import Journal
from indexsmith.store.news import PartRecord, write_news, writing_connection
from indexsmith.store.queries import Tables, as_frame
from indexsmith.store.sealed import draft_in

_NAMED_IDS = 10
_FIRST_ROWS = 5
# The reference table that must know a table's rows, and the column by which it does.
_REFERENCE_OF = {
    "equity_prices": ("equities", "id"),
    "corporate_actions": ("equities", "id"),
    "bond_prices": ("bonds", "id"),
    "bond_events": ("bonds", "id"),
    "ratings": ("bonds", "id"),
    "esg": ("bonds", "issuer"),
}


@dataclass(frozen=True)
class Loaded:
    """What a load did to one table, or in a dry run what it would do."""

    table: str
    read: int
    added: int
    corrected: int
    unknown_ids: list[str] = field(default_factory=list)  # the ids, or issuers, that its reference table lacks
    warnings: list[str] = field(default_factory=list)  # what may be wrong, although it was stored
    notes: list[str] = field(default_factory=list)  # the layouts that were seen, rows left out, and assumptions
    first_rows: pd.DataFrame | None = field(default=None, compare=False, repr=False)  # in a dry run

    def remarks(self) -> list[str]:
        """All that whoever sent the files should hear, although they were stored."""
        if not self.unknown_ids:
            return self.warnings
        reference, column = _REFERENCE_OF[self.table]
        shown = few(self.unknown_ids, _NAMED_IDS)
        if self.table in {"ratings", "esg"}:
            unknown = f"{self.table} has {column}s that match no bond, so no index can use them: {shown}."
            return [*self.warnings, f"{unknown} Give the {column}s that {reference} has."]
        return [*self.warnings, f"{self.table} has ids that no reference table knows: {shown}."]


def load(
    home: Home,
    paths: Sequence[Path],
    options: ReadOptions | None = None,
    vendors: Mapping[str, Vendor] | None = None,
    *,
    frames: Mapping[str, pd.DataFrame] | None = None,
    dry_run: bool = False,
) -> list[Loaded]:
    """Store these files and folders, and these frames by table name: all of them, or none."""
    with home.lock("loading") as scratch:
        stored = Tables(Journal.read(home))
        staged = stage(paths, draft_in(scratch), options or ReadOptions(), vendors or {}, frames or {}, stored.current)
        with writing_connection(scratch) as connection, home.lock("journal"):
            journal, draft = stored.journal.refreshed(), draft_in(scratch)
            if journal.snapshot > stored.journal.snapshot:
                stored = Tables(journal)
            parts = [
                part for each in staged for part in write_news(connection, stored, TABLES[each.table], each.rows, draft)
            ]
            whole = Load(connection, {each.table: each for each in staged}, stored.current)
            outcomes = [_outcome(whole, each, parts, dry_run) for each in staged]
            if dry_run:
                return outcomes
            if parts:
                sources = [{"table": each.table, **asdict(source)} for each in staged for source in each.sources]
                notes = [note for each in outcomes for note in each.notes]
                journal = journal.append(
                    draft, {"sources": sources, "parts": parts} | ({"notes": notes} if notes else {})
                )
            rejections.mend(journal, [(each.table, source.name) for each in staged for source in each.sources])
            tables = Tables(journal)
            for part in parts:
                tables.pack(part["table"], part["year"], connection, scratch)
            return outcomes


def _outcome(whole: Load, staged: Staged, parts: list[PartRecord], dry_run: bool) -> Loaded:
    mine = [part for part in parts if part["table"] == staged.table]
    rows, corrected = sum(part["rows"] for part in mine), sum(part["corrected"] for part in mine)
    return Loaded(
        staged.table,
        read=sum(source.rows for source in staged.sources),
        added=rows - corrected,
        corrected=corrected,
        unknown_ids=_unknown_ids(whole, staged),
        warnings=_with_files(staged.warnings),
        notes=_with_files(staged.notes),
        first_rows=_first_rows(whole.connection, staged) if dry_run else None,
    )


def _unknown_ids(whole: Load, staged: Staged) -> list[str]:
    if staged.table not in _REFERENCE_OF:
        return []
    reference, column = _REFERENCE_OF[staged.table]
    known = f"SELECT {column} FROM ({whole.stored(reference, None)})"
    if reference in whole.staged:
        known += f" UNION ALL SELECT {column} {whole.staged[reference].rows} WHERE NOT deleted"
    named = f"SELECT DISTINCT {column} {staged.rows} WHERE NOT deleted"
    return sorted(name for (name,) in whole.fetch(f"FROM ({named}) ANTI JOIN ({known}) USING ({column})"))


def _first_rows(connection: duckdb.DuckDBPyConnection, staged: Staged) -> pd.DataFrame:
    table = TABLES[staged.table]
    order = f"_file, _row, {names(table.key)}"
    rows = f"SELECT {names(table.arrow_schema.names)} {staged.rows} ORDER BY {order} LIMIT {_FIRST_ROWS}"
    frame = as_frame(connection.sql(rows).to_arrow_table()).dropna(axis="columns", how="all")
    return frame.drop(columns="deleted") if len(frame) and not frame["deleted"].any() else frame


def _with_files(remarks: Mapping[str, Sequence[str]]) -> list[str]:
    return [f"{few(files, 1)}: {text}" for text, files in remarks.items()]
