"""`load`: validated files become one entry in the journal, holding only the rows that are news."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import duckdb
import pandas as pd

from indexsmith.home import Home
from indexsmith.inputs.options import ReadOptions, Vendor
from indexsmith.inputs.staging import Staged, stage
from indexsmith.inputs.tables import TABLES
from indexsmith.store import rejections
from indexsmith.store.journal import Journal, part_name
from indexsmith.store.queries import Tables, connect, literal, names, same, scan
from indexsmith.store.sealed import draft_in

_MEMORY_LIMIT = "700MB"  # beyond it DuckDB spills to the scratch folder
_NAMED_IDS = 10
# New rows that replace stored rows with other keys: which new rows, the columns that they share, which stored rows.
_REPLACED = {
    "holdings": ("true", 'date, "index"', "true"),
    "corporate_actions": ("event_id IS NOT NULL", "date, id, type", "event_id IS NULL"),
}
_REFERENCE_OF = {
    "equity_prices": "equities",
    "corporate_actions": "equities",
    "bond_prices": "bonds",
    "bond_events": "bonds",
}


@dataclass(frozen=True)
class Loaded:
    """What a load did to one table."""

    table: str
    read: int
    added: int
    corrected: int
    unknown_ids: list[str] = field(default_factory=list)  # with a price or an event, but in no reference table
    warnings: list[str] = field(default_factory=list)  # what was passed over, and may have been meant to be read

    def remarks(self) -> list[str]:
        """All that whoever sent the files should hear, although they were stored."""
        ids = self.unknown_ids
        more = f" and {len(ids) - _NAMED_IDS} more" if len(ids) > _NAMED_IDS else ""
        unknown = f"{self.table} has ids that no reference table knows: {', '.join(ids[:_NAMED_IDS])}{more}."
        return [*self.warnings, unknown] if ids else self.warnings


def load(
    home: Home, paths: Sequence[Path], options: ReadOptions | None = None, vendors: Mapping[str, Vendor] | None = None
) -> list[Loaded]:
    """Store these files and folders: all of them, or none."""
    with home.lock("loading") as scratch:
        staged = stage(paths, draft_in(scratch), options or ReadOptions(), vendors or {})
        connection = connect(memory_limit=_MEMORY_LIMIT, threads="2", temp_directory=str(scratch / "spill"))
        with connection, home.lock("journal"):
            journal, draft = Journal.read(home), draft_in(scratch)
            parts = [part for each in staged for part in _write_news(connection, Tables(journal), each, draft)]
            if parts:
                sources = [{"table": each.table, **asdict(source)} for each in staged for source in each.sources]
                journal = journal.append(draft, {"sources": sources, "parts": parts})
            rejections.mend(journal, [(each.table, source.name) for each in staged for source in each.sources])
            tables = Tables(journal)
            for part in parts:
                tables.pack(part["table"], part["year"], connection, scratch)
            return [_outcome(connection, tables, each, parts) for each in staged]


def _write_news(
    connection: duckdb.DuckDBPyConnection, stored: Tables, staged: Staged, draft: Path
) -> list[dict[str, Any]]:
    """Write, a year to a file, the staged rows that differ from those in force."""
    if not staged.parts:
        return []
    table = TABLES[staged.table]
    columns, key = names(table.arrow_schema.names), names(table.key)
    years = f"SELECT year(date), min(date), max(date) FROM {scan(staged.parts)} GROUP BY 1 ORDER BY 1"
    parts = []
    for year, first, last in connection.execute(years).fetchall():
        new = f"SELECT DISTINCT {columns} FROM {scan(staged.parts)} WHERE date BETWEEN '{first}' AND '{last}'"
        old = stored.current(table.name, (pd.Timestamp(first), pd.Timestamp(last)))
        path = draft / f"{part_name(table.name, year)}.parquet"
        news = f"SELECT *, {stored.journal.snapshot + 1} AS load FROM ({_news(table.name, new, old)}) ORDER BY {key}"
        connection.execute(f"COPY ({news}) TO {literal(path)}")
        [(rows, first, last)] = connection.execute(
            f"SELECT count(*), min(date), max(date) FROM {scan([path])}"
        ).fetchall()
        if not rows:
            path.unlink()
            continue
        # Counted against all history, since a key that was withdrawn and comes back needs the latest row chosen too.
        before = stored.history(table.name, (pd.Timestamp(first), pd.Timestamp(last)))
        known = same("new", "old", table, table.key)
        repeated = f"SELECT count(*) FROM {scan([path])} new SEMI JOIN ({before}) old ON {known}"
        [(corrected,)] = connection.execute(repeated).fetchall()
        counts = {"rows": rows, "corrected": corrected}
        parts.append({"table": table.name, "year": year, "first": str(first), "last": str(last), **counts})
    return parts


def _news(name: str, new: str, old: str) -> str:
    """SQL for the rows of `new` that add to `old`, change it, or withdraw a key that it has."""
    table = TABLES[name]
    every = [column.name for column in table.columns]
    news = f"""
        WITH new AS NOT MATERIALIZED ({new}), old AS NOT MATERIALIZED ({old})
        SELECT * FROM new ANTI JOIN old ON {same("new", "old", table, every)} WHERE NOT deleted
        UNION ALL SELECT * FROM (FROM new WHERE deleted) new SEMI JOIN old ON {same("new", "old", table, table.key)}"""
    if name in _REPLACED:
        kept, shared, replaced = _REPLACED[name]
        news += f"""
        UNION ALL SELECT * EXCLUDE (load), true
        FROM (FROM old WHERE {replaced}) old SEMI JOIN (FROM new WHERE NOT deleted AND {kept}) USING ({shared})
        ANTI JOIN new ON {same("new", "old", table, table.key)}"""
    return news


def _outcome(
    connection: duckdb.DuckDBPyConnection, stored: Tables, staged: Staged, parts: list[dict[str, Any]]
) -> Loaded:
    mine = [part for part in parts if part["table"] == staged.table]
    rows, corrected = sum(part["rows"] for part in mine), sum(part["corrected"] for part in mine)
    unknown = []
    if staged.table in _REFERENCE_OF and staged.parts:
        named = f"SELECT DISTINCT id FROM {scan(staged.parts)} WHERE NOT deleted"
        query = f"SELECT id FROM ({named}) ANTI JOIN ({stored.current(_REFERENCE_OF[staged.table])}) USING (id)"
        unknown = sorted(security for (security,) in connection.execute(query).fetchall())
    read = sum(source.rows for source in staged.sources)
    warnings = [f"{_some_of(files)}: {warning}" for warning, files in staged.warnings.items()]
    return Loaded(staged.table, read, rows - corrected, corrected, unknown, warnings)


def _some_of(files: Sequence[str]) -> str:
    return files[0] if len(files) == 1 else f"{files[0]} and {len(files) - 1:,} more"
