"""The database in which a vendor's queries run. It can read one file's cells, and nothing else."""

import glob
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path

import duckdb
import pyarrow as pa
from duckdb.func import FunctionNullHandling, PythonUDFType

from indexsmith.inputs.faults import Unreadable
from indexsmith.inputs.sql import connect, literal
from indexsmith.inputs.vendors.readers import FUNCTIONS, Readers

_MEMORY = "400MB"  # beyond this, DuckDB works on disk
_BATCH_ROWS = 1 << 17


class Sandbox:
    """It serves the files of one load in turn, since starting a database takes longer than reading a small file."""

    def __init__(self, scratch: Path) -> None:
        self.cells_path = scratch.absolute() / "cells.parquet"
        self._spill = scratch.absolute() / "query-spill"
        self._open: pa.RecordBatchReader | None = None

    @contextmanager
    def serving(self, readers: Readers, tables: Mapping[str, pa.Table]) -> Iterator[None]:
        """Hold one file's tables, and forget all that was made from them afterwards."""
        self._readers = readers
        self.connection.begin()
        try:
            for name, rows in tables.items():
                self.connection.register(name, rows)
            yield
        finally:
            self.end_query()
            self.connection.rollback()

    def run(self, what: str, select: str, statement: str = "{}") -> duckdb.DuckDBPyConnection:
        """Execute one of our statements around a mapping's SELECT. `what` names the setting that it came from."""
        with _failure_named(what):
            return self.connection.execute(statement.format(self._checked(what, select)))

    def batches(self, what: str, select: str) -> tuple[list[str], Iterator[pa.RecordBatch]]:
        """A query's column names, and its rows a batch at a time."""
        self.end_query()
        with _failure_named(what):
            reader = self._open = self.connection.sql(self._checked(what, select)).to_arrow_reader(_BATCH_ROWS)

        def stream() -> Iterator[pa.RecordBatch]:
            with _failure_named(what):
                yield from filter(len, reader)

        return reader.schema.names, stream()

    def end_query(self) -> None:
        """Drop the rows that were not fetched, which would keep the next statement out."""
        if self._open is not None:
            self._open.close()
            self._open = None

    def _checked(self, what: str, select: str) -> str:
        found = self.connection.extract_statements(select)
        if len(found) != 1 or found[0].type != duckdb.StatementType.SELECT:
            raise Unreadable(f"{what} must be one SELECT, and a PIVOT in it must list its values with IN.")
        return select

    def close(self) -> None:
        if "connection" in vars(self):
            self.connection.close()

    @cached_property
    def connection(self) -> duckdb.DuckDBPyConnection:
        # One thread keeps the rows in order, and the same file then always gives the same faults.
        connection = connect(memory_limit=_MEMORY, temp_directory=str(self._spill), threads="1")
        for name, kind in FUNCTIONS.items():
            connection.create_function(
                f"_{name}",
                self._function(name),
                [duckdb.sqltype("VARCHAR")],
                duckdb.sqltype(kind),
                type=PythonUDFType.ARROW,
                null_handling=FunctionNullHandling.SPECIAL,
            )
            connection.execute(f"CREATE MACRO {name}(cell) AS _{name}(cell::VARCHAR)")
        allowed = ", ".join(map(literal, (self.cells_path, glob.escape(str(self.cells_path)))))
        connection.execute(f"""
            SET enable_external_file_cache = false; SET autoload_known_extensions = false;
            SET allowed_paths = [{allowed}]; SET enable_external_access = false; SET lock_configuration = true""")
        return connection

    def _function(self, name: str) -> Callable[[pa.ChunkedArray], pa.Array]:
        def call(texts: pa.ChunkedArray) -> pa.Array:
            return getattr(self._readers, name)(texts.combine_chunks().cast(pa.string()))

        return call


@contextmanager
def _failure_named(what: str) -> Iterator[None]:
    try:
        yield
    except duckdb.PermissionException:
        raise Unreadable(f"{what} reaches outside the file. A query can read only the file's own cells.") from None
    except (duckdb.Error, pa.ArrowException, OSError) as error:
        problem = re.sub(r"\s+", " ", str(error).partition("\n\nLINE")[0]).rstrip(" .")
        raise Unreadable(f"{what} failed. {problem}. Mend the mapping, or the file if it has changed.") from None
