"""Pieces of DuckDB's SQL, in which a path or a user's text stays text."""

import glob
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from indexsmith.inputs.tables import Table

if TYPE_CHECKING:
    import duckdb

_TYPES = {"date32[day]": "DATE", "string": "VARCHAR", "double": "DOUBLE", "bool": "BOOLEAN"}


def connect(**config: str) -> "duckdb.DuckDBPyConnection":
    import duckdb  # late, since many commands read no input table

    offline = {"autoinstall_known_extensions": "false", "python_enable_replacements": "false", "temp_directory": ""}
    connection = duckdb.connect(config={**offline, **config})
    connection.execute("SET enable_progress_bar = false")
    return connection


def literal(text: object) -> str:
    return "'" + str(text).replace("'", "''") + "'"


def names(columns: Iterable[str]) -> str:
    return ", ".join('"' + column.replace('"', '""') + '"' for column in columns)


def same(left: str, right: str, table: Table, columns: Iterable[str]) -> str:
    """SQL that is true where two rows of a table agree in these columns. Two empty cells agree."""
    return " AND ".join(
        f'{left}."{name}" {"=" if name in table.required_key else "IS NOT DISTINCT FROM"} {right}."{name}"'
        for name in columns
    )


def scan(paths: Iterable[Path], options: str = "") -> str:
    """SQL for the rows of these files. A home's path may hold quotes, brackets and equals signs."""
    listed = ", ".join(literal(glob.escape(str(path))) for path in paths)
    return f"read_parquet([{listed}], hive_partitioning = false{options})"


def no_rows(table: Table) -> str:
    """SQL for an empty table with the stored columns, `deleted` and `load`."""
    columns = [f'NULL::{_TYPES[str(each.type)]} AS "{each.name}"' for each in table.arrow_schema]
    return f"SELECT {', '.join(columns)}, 0 AS load WHERE false"
