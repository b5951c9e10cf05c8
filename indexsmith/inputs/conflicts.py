"""Faults that no single batch shows: rows of one load that contradict each other, within a file or across files."""

import duckdb
import pyarrow as pa

from indexsmith.inputs import schemas
from indexsmith.inputs.cells import as_frame, shown
from indexsmith.inputs.faults import FAULTS_A_FILE, Fault
from indexsmith.inputs.staged import Staged
from indexsmith.inputs.tables import HOLDINGS, TABLES, Table

_MEND = "keep one, or load the correction afterwards."
_MENDS = {"corporate_actions": "if both events happened, give each its own event_id. If not, keep the right one."}


def conflicts(connection: duckdb.DuckDBPyConnection, staged: Staged) -> list[Fault]:
    table, names = TABLES[staged.table], [source.name for source in staged.sources]
    connection.execute(f"CREATE OR REPLACE VIEW staged AS {staged.rows}")
    faults = _same_key(connection, table, names)
    return faults + _mixed_holdings(connection, names) if table is HOLDINGS else faults


def _same_key(connection: duckdb.DuckDBPyConnection, table: Table, names: list[str]) -> list[Fault]:
    key = ", ".join(f'"{name}"' for name in table.key)
    values = [column.name for column in table.file_columns if column.name not in table.key]
    # Hashes find the few repeated keys cheaply; their rows are then compared exactly.
    connection.execute(
        f"CREATE OR REPLACE TABLE repeated AS SELECT hash({key}) FROM staged GROUP BY ALL HAVING count(*) > 1"
    )
    if not connection.sql("FROM repeated LIMIT 1").fetchall():
        return []
    columns = ", ".join(f'"{name}"' for name in values)
    rows = connection.sql(f"""
        WITH versions AS (
            SELECT {key}, {columns}, min(_file::BIGINT << 32 | _row) AS place
            FROM staged WHERE hash({key}) IN (FROM repeated) GROUP BY ALL
        )
        FROM versions QUALIFY count(*) OVER (PARTITION BY {key}) > 1
        ORDER BY {key}, place LIMIT {FAULTS_A_FILE}
    """).to_arrow_table()
    faults = []
    firsts: dict[str, dict[str, int]] = {}
    for row in rows.to_pylist():
        whose = ", ".join(f"{name} {row[name]}" for name in table.key if row[name] is not None)
        first = firsts.setdefault(whose, row)
        if first is not row:
            (file, number), (first_file, first_number) = divmod(row["place"], 1 << 32), divmod(first["place"], 1 << 32)
            column = next(name for name in values if row[name] != first[name])
            where = f"row {first_number}" + ("" if file == first_file else f" of {names[first_file]}")
            problem = (
                f"differs from another row with the same key. For {whose}, {where} has "
                f"{shown(first[column]) or 'nothing'}: {_MENDS.get(table.name, _MEND)}"
            )
            faults.append(Fault(names[file], problem, number, column, shown(row[column])))
    if len(rows) == FAULTS_A_FILE:
        faults.append(Fault(faults[-1].file, "Comparing keys stopped at these faults. Mend them to see any others."))
    return faults


def _mixed_holdings(connection: duckdb.DuckDBPyConnection, names: list[str]) -> list[Fault]:
    """Show the schema one row of each kind from every index and date, since these may lie in different batches."""
    samples: pa.Table = connection.sql("""
        SELECT sample.* FROM (
            SELECT arg_min(staged, _file::BIGINT << 32 | _row) AS sample FROM staged
            WHERE NOT deleted GROUP BY date, "index", shares IS NULL, weight IS NULL
        ) ORDER BY sample._file, sample._row
    """).to_arrow_table()
    rows = samples.to_pylist()
    return [
        Fault(names[rows[place]["_file"]], problem, rows[place]["_row"], column, shown(rows[place][column]))
        for place, column, problem in schemas.failures(schemas.schema(HOLDINGS), as_frame(samples))
    ]
