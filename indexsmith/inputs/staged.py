"""Rows on their way to the store: validated, typed, and each with the file and row that it came from."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import duckdb
import pandas as pd

from indexsmith.inputs.faults import Fault, some
from indexsmith.inputs.sql import literal, names, no_rows, same, scan
from indexsmith.inputs.tables import TABLES

# SQL for a stored table's rows in force: all of them, or those from one date to another.
Stored = Callable[[str, tuple[pd.Timestamp, pd.Timestamp] | None], str]


def nothing_stored(table: str, span: object) -> str:
    return f"SELECT * EXCLUDE (deleted) FROM ({no_rows(TABLES[table])})"


@dataclass(frozen=True)
class Source:
    """A file that was read. For one in an archive, the hash is the archive's."""

    name: str
    sha256: str
    rows: int


@dataclass
class Staged:
    """One table's rows, as Parquet with the columns of `cells.staged_schema`. A `_file` is a place in `sources`."""

    table: str
    parts: list[Path] = field(default_factory=list)
    sources: list[Source] = field(default_factory=list)
    warnings: dict[str, list[str]] = field(default_factory=dict)  # each with the files that it is about
    notes: dict[str, list[str]] = field(default_factory=dict)  # how the files were read, likewise
    partial: dict[int, set[str]] = field(default_factory=dict)  # the files of query mappings, with what each lacks
    stand_ins: set[int] = field(default_factory=set)
    split_adjusted: set[int] = field(default_factory=set)
    states_currency: bool = False  # whether any row has a `_sign` or a `_currency`
    assumes: bool = False  # whether any row has a value that is only assumed

    @property
    def rows(self) -> str:
        return f"FROM {scan(self.parts)}"

    def rewrite(self, connection: duckdb.DuckDBPyConnection, *selects: str) -> None:
        """Put the results of these queries in the place of the rows."""
        last = self.parts[-1]
        parts = [last.with_stem(f"{last.stem}-{number}") for number in range(len(selects))]
        for select, part in zip(selects, parts, strict=True):
            connection.execute(f"COPY ({select}) TO {literal(part)}")
        for part in self.parts:
            part.unlink()
        self.parts = parts

    def warn(self, file: int, text: str) -> None:
        self.warnings.setdefault(text, []).append(self.sources[file].name)

    def note(self, file: int, text: str) -> None:
        self.notes.setdefault(text, []).append(self.sources[file].name)

    def fault(self, file: int, row: int, column: str, value: str | None, problem: str) -> Fault:
        return Fault(self.sources[file].name, problem, row, column, value)


@dataclass(frozen=True)
class Load:
    """The staged tables beside the stored ones, in a database that can compare them."""

    connection: duckdb.DuckDBPyConnection
    staged: dict[str, Staged]
    stored: Stored

    def after(self, name: str) -> str:
        """SQL for a table as it will stand once this load is stored."""
        table = TABLES[name]
        columns = names(column.name for column in table.columns)
        old = f"SELECT {columns} FROM ({self.stored(name, None)}) old"
        if name not in self.staged:
            return old
        new = self.staged[name].rows
        replaced = same("old", "new", table, table.key)
        if "event_id" in table.key:
            named = "old.event_id IS NULL AND NOT new.deleted OR old.event_id IS NOT DISTINCT FROM new.event_id"
            replaced = f"{same('old', 'new', table, table.required_key)} AND ({named})"
        return f"{old} ANTI JOIN ({new}) new ON {replaced} UNION SELECT {columns} {new} WHERE NOT deleted"

    def span(self, name: str) -> tuple[pd.Timestamp, pd.Timestamp] | None:
        [(first, last)] = self.fetch(f"SELECT min(date), max(date) {self.staged[name].rows}")
        return (pd.Timestamp(first), pd.Timestamp(last)) if first else None

    def fetch(self, query: str) -> list[tuple[Any, ...]]:
        return self.connection.execute(query).fetchall()


def among(files: Collection[int]) -> str:
    """SQL that is true of the staged rows of these files."""
    return f"_file IN ({', '.join(map(str, sorted(files)))})" if files else "false"


def few(things: Sequence[object], shown: int = 5) -> str:
    return some([str(thing) for thing in things[:shown]], len(things))
