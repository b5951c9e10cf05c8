"""`load`: validated files become one entry in the journal, holding only the rows that are news."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import duckdb

from indexsmith.home import Home
from indexsmith.inputs.options import ReadOptions, Vendor
from indexsmith.inputs.staging import Staged, stage
from indexsmith.inputs.tables import TABLES
from indexsmith.store import rejections
from indexsmith.store.journal import Journal
from indexsmith.store.news import write_news, writing_connection
from indexsmith.store.queries import Tables, scan
from indexsmith.store.sealed import draft_in

_NAMED_IDS = 10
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
        connection = writing_connection(scratch)
        with connection, home.lock("journal"):
            journal, draft = Journal.read(home), draft_in(scratch)
            parts = [
                part
                for each in staged
                if each.parts
                for part in write_news(
                    connection, Tables(journal), TABLES[each.table], f"FROM {scan(each.parts)}", draft
                )
            ]
            if parts:
                sources = [{"table": each.table, **asdict(source)} for each in staged for source in each.sources]
                journal = journal.append(draft, {"sources": sources, "parts": parts})
            rejections.mend(journal, [(each.table, source.name) for each in staged for source in each.sources])
            tables = Tables(journal)
            for part in parts:
                tables.pack(part["table"], part["year"], connection, scratch)
            return [_outcome(connection, tables, each, parts) for each in staged]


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
