"""The journal's rows, read with in-memory DuckDB. Readers take no lock, and see one snapshot."""

import shutil
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from indexsmith.inputs.sql import connect, literal, names, no_rows, same, scan
from indexsmith.inputs.tables import TABLES
from indexsmith.market.view import Span, dated
from indexsmith.store.journal import Journal, Part
from indexsmith.store.sealed import Damaged, Sealed, draft_in, seal

if TYPE_CHECKING:
    import duckdb

LOOSE_PARTS = 24  # a year of a table is packed into one file when it has gained more parts than this
_BY_NAME = ", union_by_name = true"

__all__ = ["LOOSE_PARTS", "Tables", "as_frame", "connect", "literal", "names", "scan"]


class Tables:
    """The input tables at the journal's snapshot."""

    def __init__(self, journal: Journal) -> None:
        self.journal = journal
        self._packs: dict[Path, Sealed] = {}

    def read(self, table: str, columns: list[str], span: Span | None = None) -> pd.DataFrame:
        return as_frame(self.arrow(table, columns, span))

    def arrow(self, table: str, columns: list[str], span: Span | None = None) -> pa.Table:
        if not self.has_rows(table, span):
            return TABLES[table].arrow_schema.append(pa.field("load", pa.int32())).empty_table().select(columns)
        return self._connection.sql(f"SELECT {names(columns)} FROM ({self.current(table, span)})").to_arrow_table()

    def latest(self, table: str, columns: tuple[str, ...], span: Span) -> pd.DataFrame:
        last = 'arg_max("{0}", date) AS "{0}", max(date) FILTER ("{0}" IS NOT NULL) AS "{0}_date"'
        query = f"SELECT id, {', '.join(map(last.format, columns))} FROM ({self.current(table, span)}) GROUP BY id"
        return as_frame(self._connection.sql(query).to_arrow_table())

    def span(self, table: str) -> Span | None:
        parts = self.journal.parts.get(table, [])
        if not parts:
            return None
        first, last = pd.Timestamp(min(part.first for part in parts)), pd.Timestamp(max(part.last for part in parts))
        if not (self._is_withdrawn(table, first) or self._is_withdrawn(table, last)):
            return first, last
        [ends] = self._connection.execute(f"SELECT min(date), max(date) FROM ({self.current(table)})").fetchall()
        return (pd.Timestamp(ends[0]), pd.Timestamp(ends[1])) if ends[0] else None

    def has_rows(self, table: str, span: Span | None = None) -> bool:
        """Whether any load reaches into these dates. It reads no file."""
        return bool(self._parts(table, span))

    def ever_loaded(self, table: str, columns: list[str], span: Span) -> pd.DataFrame:
        """At least the rows in force on these dates, and any that they replaced. It is quick, needing no DuckDB."""
        parts, found = self._parts(table, span), [TABLES[table].arrow_schema.empty_table().select(columns)]
        for path in (path for year in {part.year for part in parts} for path in self._paths(table, year, parts)):
            with pq.ParquetFile(path) as file:
                found.append(file.read(columns, use_threads=False))
        return dated(as_frame(pa.concat_tables(found, promote_options="permissive").sort_by("date")), *span)

    def current(self, table: str, span: Span | None = None) -> str:
        """SQL for the rows in force, each with its `load`."""
        rows = self.history(table, span)
        if correcting := sorted({part.load for part in self._parts(table, span) if part.corrected}):
            # Only these loads' rows can replace another, so one corrected price does not have a year sorted.
            key = TABLES[table].key
            later = f"SELECT {names(key)}, load FROM ({rows}) WHERE load IN ({', '.join(map(str, correcting))})"
            replaces = f"{same('own', 'later', TABLES[table], key)} AND later.load > own.load"
            rows = f"SELECT * FROM ({rows}) own ANTI JOIN ({later}) later ON {replaces}"
        return f"SELECT * EXCLUDE (deleted) FROM ({rows}) WHERE NOT deleted"

    def history(self, table: str, span: Span | None = None) -> str:
        """SQL for every row ever loaded, each with `deleted` and its `load`."""
        parts = self._parts(table, span)
        empty = no_rows(TABLES[table])
        if not parts:
            return empty
        paths = [path for year in sorted({part.year for part in parts}) for path in self._paths(table, year, parts)]
        dates = f" AND date BETWEEN '{span[0]:%Y-%m-%d}' AND '{span[1]:%Y-%m-%d}'" if span else ""
        # By name, since a load of an earlier edition lacks the columns that the table has gained.
        rows = f"SELECT * FROM {scan(paths, _BY_NAME)} WHERE load <= {self.journal.snapshot}{dates}"
        return f"SELECT * FROM (({empty}) UNION ALL BY NAME ({rows}))"

    def pack(self, table: str, year: int, connection: "duckdb.DuckDBPyConnection", scratch: Path) -> None:
        """Gather a year's parts into one file, if they have grown many. Packs are copies, and may be deleted."""
        paths = self._paths(table, year, self.journal.parts[table])
        if len(paths) > LOOSE_PARTS:
            draft, outdated = draft_in(scratch), self._pack_folders(table, year)[:-1]
            target, last = literal(draft / "rows.parquet"), self.journal.entries[-1]
            connection.execute(f"COPY (SELECT * FROM {scan(paths, _BY_NAME)} ORDER BY date, load) TO {target}")
            seal(draft, self._pack_root(table, year) / f"{self.journal.snapshot:08d}", {"of": last.record})
            for folder in outdated:  # the one before stays, for a reader that has just chosen it
                shutil.rmtree(folder)

    @cached_property
    def _connection(self) -> "duckdb.DuckDBPyConnection":
        return connect()

    def _is_withdrawn(self, table: str, day: pd.Timestamp) -> bool:
        if not any(part.corrected for part in self._parts(table, (day, day))):
            return False
        return not self._connection.execute(f"{self.current(table, (day, day))} LIMIT 1").fetchall()

    def _parts(self, table: str, span: Span | None) -> list[Part]:
        parts = self.journal.parts.get(table, [])
        if span is None:
            return parts
        first, last = (f"{day:%Y-%m-%d}" for day in span)
        return [part for part in parts if part.last >= first and part.first <= last]

    def _paths(self, table: str, year: int, parts: list[Part]) -> list[Path]:
        wanted = [part for part in parts if part.year == year]
        packs = self._pack_folders(table, year)
        if not packs or wanted[0].load > int(packs[-1].name):
            return [part.path for part in wanted]
        return [self._packed(packs[-1]), *(part.path for part in wanted if part.load > int(packs[-1].name))]

    def _packed(self, folder: Path) -> Path:
        pack = self._packs.setdefault(folder, Sealed(folder))
        try:
            # A journal that was restored from a backup may have other entries than those that were packed.
            if pack.record["of"] != self.journal.entry(int(folder.name)).record:
                raise Damaged(folder)
            return pack.path("rows")
        except Damaged as error:
            raise Damaged(error.path, f"Delete {folder.parent}, which holds only copies.") from None

    def _pack_root(self, table: str, year: int) -> Path:
        return self.journal.home.store / "packs" / table / str(year)

    def _pack_folders(self, table: str, year: int) -> list[Path]:
        return sorted(self._pack_root(table, year).glob("[0-9]" * 8))


def as_frame(rows: pa.Table) -> pd.DataFrame:
    """Arrow rows as the library holds them, with dates as timestamps."""
    fields = [each.with_type(pa.timestamp("us")) if each.type == pa.date32() else each for each in rows.schema]
    frame: pd.DataFrame = rows.cast(pa.schema(fields)).to_pandas()
    return frame
