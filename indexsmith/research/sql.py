"""`sql`: DuckDB over every input and result. It reads one snapshot, takes no lock, and cannot write."""

import glob
import json
import re
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import duckdb
import pandas as pd
import pyarrow as pa

from indexsmith.errors import IndexsmithError
from indexsmith.inputs.tables import TABLES
from indexsmith.production.holds import Finding, by_effect
from indexsmith.production.snapshot import Snapshot
from indexsmith.research import results
from indexsmith.research.daily_weights import daily_weights
from indexsmith.store.ledger import FINAL, STRUCK, Ledger, review_of
from indexsmith.store.queries import Tables, as_frame, connect, literal, scan

Rows = str | pd.DataFrame | duckdb.DuckDBPyRelation  # text is SQL

_CONSTITUENTS = "id TEXT, weight DOUBLE, shares DOUBLE, name TEXT, price DOUBLE, sector TEXT, country TEXT"
# For each table of reviews: the stage that holds it, and the columns that come first, and that it has even when empty.
_REVIEW_TABLES = {
    "proforma": (STRUCK, _CONSTITUENTS),
    "final": (FINAL, _CONSTITUENTS),
    "universe": (STRUCK, "id TEXT, selected BOOLEAN, reason TEXT, rank DOUBLE"),
    "changes": (STRUCK, "id TEXT, change TEXT, old_weight DOUBLE, new_weight DOUBLE"),
    "constraints": (STRUCK, "constraint TEXT, group TEXT, lower DOUBLE, upper DOUBLE, value DOUBLE, relaxed_by DOUBLE"),
}
_DATES = ("date", "cutoff", "announce_by", "effective")
# DuckDB lets a SELECT hold a COPY, or call a table function that writes. So only what is known to read is let through.
_READING_NODES = ("SELECT_NODE", "SET_OPERATION_NODE", "RECURSIVE_CTE_NODE", "CTE_NODE")
_READING_FUNCTIONS = ("range", "generate_series", "unnest", "json_each", "json_tree", "histogram")


def query(snapshot: Snapshot, text: str) -> pd.DataFrame:
    with connect() as connection:
        try:
            named, views = _tables_read(connection, text), _views(snapshot, connection)
            # Only the tables that a query names are opened, since opening one checks each of its files.
            for name in (named & views.keys()) or views:
                _create(connection, name, views[name]())
            store = str(snapshot.home.store)  # DuckDB checks both a file's pattern and its path
            connection.execute("SET allowed_directories = ?", [[glob.escape(store), store]])
            connection.execute("SET enable_external_access = false; SET lock_configuration = true")
            return _as_answer(connection.sql(text).to_arrow_table())
        except duckdb.Error as error:
            raise IndexsmithError(
                f"{error}\n`SHOW TABLES` lists the tables, and `DESCRIBE name` their columns."
            ) from None


def _tables_read(connection: duckdb.DuckDBPyConnection, text: str) -> set[str]:
    """The tables that a query names. Anything but one statement that only reads is refused."""
    statements = connection.extract_statements(text)
    # To find a PIVOT's values, DuckDB would first create a type, and so makes several statements of it.
    if any(each.type.name == "MULTI" and re.search(r"(?i)\bpivot", each.query) for each in statements):
        raise IndexsmithError(
            "`sql` is read-only, so a PIVOT must list its values with IN, as in "
            "PIVOT levels ON index IN ('us-1250', 'global') USING last(total) GROUP BY date."
        )
    [(tree,)] = connection.execute("SELECT json_serialize_sql(?)", [text]).fetchall()
    nodes = list(_nodes(json.loads(tree)))
    kinds = {node["type"] for node in nodes if str(node.get("type")).endswith("_NODE")}
    if len(statements) != 1 or not kinds or not kinds.issubset(_READING_NODES):
        raise IndexsmithError("`sql` is read-only: give one SELECT. `SHOW TABLES` lists the tables.")
    for node in nodes:
        if node.get("type") == "TABLE_FUNCTION" and node["function"].get("function_name") not in _READING_FUNCTIONS:
            raise IndexsmithError(f"`sql` is read-only. Its table functions are: {', '.join(_READING_FUNCTIONS)}.")
    return {node["table_name"].lower() for node in nodes if node.get("type") == "BASE_TABLE"}


def _nodes(tree: object) -> Iterator[dict[str, Any]]:
    if isinstance(tree, dict):
        yield tree
    for branch in tree.values() if isinstance(tree, dict) else tree if isinstance(tree, list) else ():
        yield from _nodes(branch)


def _as_answer(rows: pa.Table) -> pd.DataFrame:
    """DuckDB's decimals, such as the sum of integers, become plain numbers, and a repeated name gains a suffix."""
    columns: dict[str, pa.ChunkedArray] = {}
    for name, column in zip(rows.column_names, rows.columns, strict=True):
        while name in columns:
            name += "_"
        columns[name] = column.cast(pa.string()).cast(pa.float64()) if pa.types.is_decimal(column.type) else column
    return as_frame(pa.table(columns))


def _create(connection: duckdb.DuckDBPyConnection, name: str, rows: Rows) -> None:
    if isinstance(rows, str):
        connection.execute(f'CREATE VIEW "{name}" AS {rows}')
    elif isinstance(rows, duckdb.DuckDBPyRelation):
        rows.create_view(name)
    else:
        columns = (f'"{column}"::DATE AS "{column}"' if column in _DATES else f'"{column}"' for column in rows)
        connection.register("frame", rows)
        connection.execute(f'CREATE TABLE "{name}" AS SELECT {", ".join(columns)} FROM frame')
        connection.unregister("frame")


def _views(snapshot: Snapshot, connection: duckdb.DuckDBPyConnection) -> Mapping[str, Callable[[], Rows]]:
    """By name, a way to get each table."""
    tables = Tables(snapshot.journal)
    frames = {"levels": _levels, "reviews": _reviews, "flags": _flags, "loads": _loads, "decisions": _decisions}
    return {
        **{name: partial(tables.current, name) for name in TABLES},
        **{f"{name}_history": partial(tables.history, name) for name in TABLES},
        **{name: partial(_review_table, snapshot, name) for name in _REVIEW_TABLES},
        **{name: partial(build, snapshot) for name, build in frames.items()},
        "weights": partial(daily_weights, snapshot, connection),
    }


def _review_table(snapshot: Snapshot, name: str) -> str:
    kept_in, columns = _REVIEW_TABLES[name]
    owners = {
        stage.path(name): (index, snapshot.rulebook.rescheduled(index, review_of(stage)).effective)
        for index in snapshot.rulebook.launched
        for stage in snapshot.released(index).all(kept_in)
        if stage.has(name)
    }
    types = dict(column.split() for column in f"index TEXT, effective DATE, {columns}".split(", "))
    empty = ", ".join(f'NULL::{kind} AS "{column}"' for column, kind in types.items())
    if not owners:
        return f"SELECT {empty} WHERE false"
    listed = ", ".join(
        f"({literal(path)}, {literal(index)}, DATE '{day:%Y-%m-%d}')" for path, (index, day) in owners.items()
    )
    rows = scan(owners, ", union_by_name = true, filename = true")
    return f"""SELECT {empty} WHERE false UNION ALL BY NAME
        SELECT * EXCLUDE (filename) FROM (VALUES {listed}) AS owners(filename, "index", effective)
        JOIN {rows} USING (filename)"""


def _levels(snapshot: Snapshot) -> pd.DataFrame:
    each = [snapshot.released(index).levels().assign(index=index) for index in snapshot.rulebook.launched]
    levels = pd.concat(each or [Ledger.as_levels([]).assign(index="")], ignore_index=True)
    return levels[["index", "date", "price", "total", "net"]]


def _reviews(snapshot: Snapshot) -> pd.DataFrame:
    return results.reviews(snapshot, snapshot.rulebook.launched)


def _flags(snapshot: Snapshot) -> pd.DataFrame:
    rows = []
    for index in snapshot.rulebook.launched:
        ledger = snapshot.released(index)
        stored = (*(batch.sealed for batch in ledger.batches()), *ledger.all(STRUCK))
        for each in by_effect(Finding.recorded(flag) for result in stored for flag in result.record.get("flags", ())):
            rows.append(
                (index, f"{each.day:%Y-%m-%d}", each.kind, each.subject, each.detail, each.check, each.effect_bp)
            )
    columns = ["index", "date", "kind", "id", "detail", "check", "effect_bp"]
    return _frame(rows, columns).astype({"effect_bp": float})


def _loads(snapshot: Snapshot) -> pd.DataFrame:
    rows = [
        (number, entry.record["at"], source["table"], source["name"], source["rows"], source["sha256"])
        for number, entry in enumerate(snapshot.journal.entries, 1)
        for source in entry.record.get("sources", ())
    ]
    return _frame(rows, ["load", "loaded_at", "table", "file", "rows", "sha256"]).astype({"load": int, "rows": int})


def _decisions(snapshot: Snapshot) -> pd.DataFrame:
    journal, rows = snapshot.journal, []
    for number, each in journal.entered:
        record, index = journal.entries[number - 1].record, getattr(each, "index", None)
        rows.append(
            (
                number,
                record["at"],
                each.kind,
                index,
                each.model_dump_json(),
                record.get("by"),
                journal.withdrawn.get(number),
            )
        )
    columns = ["entry", "decided_at", "kind", "index", "detail", "decided_by", "withdrawn_by"]
    return _frame(rows, columns).astype({"entry": int, "index": "str", "decided_by": "str", "withdrawn_by": "Int64"})


def _frame(rows: list[tuple[Any, ...]], columns: list[str]) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=columns, dtype=None if rows else "str")
