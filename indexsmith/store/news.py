"""The rows that an entry adds to the journal: only those that differ from the rows in force, a year to a file."""

from pathlib import Path
from typing import Any

import duckdb
import pandas as pd

from indexsmith.inputs.sql import literal, names, same, scan
from indexsmith.inputs.tables import Table
from indexsmith.store.journal import part_name
from indexsmith.store.queries import Tables, connect

PartRecord = dict[str, Any]  # the fields of a `Part`, as an entry's record holds them

_MEMORY_LIMIT = "700MB"  # beyond it DuckDB spills to the scratch folder
# New rows that replace stored rows with other keys: which new rows, the columns that they share, which stored rows.
_REPLACED = {
    "holdings": ("true", 'date, "index"', "true"),
    "corporate_actions": ("event_id IS NOT NULL", "date, id, type", "event_id IS NULL"),
}


def writing_connection(scratch: Path) -> duckdb.DuckDBPyConnection:
    return connect(memory_limit=_MEMORY_LIMIT, threads="2", temp_directory=str(scratch / "spill"))


def repeats_name(table: str, year: int) -> str:
    """The file in which a load keeps the keys that it gave with no change, in case an earlier load is withdrawn."""
    return f"{part_name(table, year)}-repeated"


def write_news(
    connection: duckdb.DuckDBPyConnection, stored: Tables, table: Table, rows: str, draft: Path
) -> list[PartRecord]:
    """Write to `draft` those of the rows, given as SQL, that add to the stored table, change it or withdraw a key."""
    columns, key = names(table.arrow_schema.names), names(table.key)
    same_key = same("new", "old", table, table.key)
    years = f"SELECT year(date), min(date), max(date), count(*) FROM ({rows}) GROUP BY 1 ORDER BY 1"
    parts = []
    for year, first, last, given in connection.execute(years).fetchall():
        span = pd.Timestamp(first), pd.Timestamp(last)
        new = f"SELECT DISTINCT {columns} FROM ({rows}) WHERE date BETWEEN '{first}' AND '{last}'"
        overlaps = stored.has_rows(table.name, span)
        news = _news(table, new, stored.current(table.name, span)) if overlaps else f"FROM ({new}) WHERE NOT deleted"
        path = draft / f"{part_name(table.name, year)}.parquet"
        _copy(connection, f"SELECT *, {stored.journal.snapshot + 1} AS load FROM ({news}) ORDER BY {key}", path)
        extent = f"SELECT count(*), count(*) FILTER (NOT deleted), min(date), max(date) FROM {scan([path])}"
        [(count, kept, first, last)] = connection.execute(extent).fetchall()
        if overlaps and kept < given:
            repeats = f"FROM ({new}) new ANTI JOIN {scan([path])} old ON {same_key} ORDER BY {key}"
            _copy(connection, f"SELECT {key} {repeats}", draft / f"{repeats_name(table.name, year)}.parquet")
        if not count:
            path.unlink()
            continue
        corrected = 0
        if overlaps:  # against all history, since a key that was withdrawn and comes back has an older row too
            known = f"FROM {scan([path])} new SEMI JOIN ({stored.history(table.name, span)}) old ON {same_key}"
            [(corrected,)] = connection.execute(f"SELECT count(*) {known}").fetchall()
        counts = {"rows": count, "corrected": corrected}
        parts.append({"table": table.name, "year": year, "first": str(first), "last": str(last), **counts})
    return parts


def _copy(connection: duckdb.DuckDBPyConnection, rows: str, path: Path) -> None:
    connection.execute(f"COPY ({rows}) TO {literal(path)}")


def _news(table: Table, new: str, old: str) -> str:
    same_key = same("new", "old", table, table.key)
    same_row = same("new", "old", table, [column.name for column in table.columns])
    news = f"""
        WITH new AS NOT MATERIALIZED ({new}), old AS NOT MATERIALIZED ({old})
        SELECT * FROM new ANTI JOIN old ON {same_row} WHERE NOT deleted
        UNION ALL SELECT * FROM (FROM new WHERE deleted) new SEMI JOIN old ON {same_key}"""
    if table.name in _REPLACED:
        replacing, shared, replaced = _REPLACED[table.name]
        news += f"""
        UNION ALL SELECT * EXCLUDE (load), true
        FROM (FROM old WHERE {replaced}) old SEMI JOIN (FROM new WHERE NOT deleted AND {replacing}) USING ({shared})
        ANTI JOIN new ON {same_key}"""
    return news
