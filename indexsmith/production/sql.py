"""`sql`: DuckDB over every input and result. It reads one snapshot, takes no lock, and cannot write."""

import re
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import duckdb
import pandas as pd

from indexsmith.errors import IndexsmithError
from indexsmith.inputs.tables import TABLES
from indexsmith.production.snapshot import Snapshot
from indexsmith.store.ledger import FINAL, STRUCK, review_of
from indexsmith.store.queries import Tables, as_frame, connect, literal, scan

# For each table of reviews: the stage that holds it.
_REVIEW_TABLES = {"proforma": STRUCK, "universe": STRUCK, "changes": STRUCK, "constraints": STRUCK, "final": FINAL}
_DATES = ("date", "cutoff", "announce_by", "effective")


def query(line: Snapshot, text: str) -> pd.DataFrame:
    with connect() as connection:
        try:
            statements = connection.extract_statements(text)
            if len(statements) != 1 or statements[0].type != duckdb.StatementType.SELECT:
                raise IndexsmithError("`sql` is read-only: give one SELECT. `SHOW TABLES` lists the tables.")
            views = _views(line, connection)
            words = set(re.findall(r"\w+", text.lower()))
            # Only the tables that a query names are opened, since opening one checks each of its files.
            for name in (words & views.keys()) or views:
                connection.execute(f'CREATE VIEW "{name}" AS {views[name]()}')
            connection.execute(f"SET allowed_directories = [{literal(line.home.store)}]")
            connection.execute("SET enable_external_access = false; SET lock_configuration = true")
            return as_frame(connection.sql(text).to_arrow_table())
        except duckdb.Error as error:
            raise IndexsmithError(
                f"{error}\n`SHOW TABLES` lists the tables, and `DESCRIBE name` their columns."
            ) from None


def _views(line: Snapshot, connection: duckdb.DuckDBPyConnection) -> Mapping[str, Callable[[], str]]:
    def registered(name: str, build: Callable[[Snapshot], pd.DataFrame]) -> str:
        frame = build(line)
        connection.register(f"_{name}", frame)
        dates = [f'"{column}"::DATE AS "{column}"' for column in frame.columns if column in _DATES]
        return f"SELECT * REPLACE ({', '.join(dates)}) FROM _{name}" if dates else f"FROM _{name}"

    tables = Tables(line.journal)
    frames = {"levels": _levels, "reviews": _reviews, "flags": _flags, "loads": _loads, "decisions": _decisions}
    return {
        **{name: partial(tables.current, name) for name in TABLES},
        **{f"{name}_history": partial(tables.history, name) for name in TABLES},
        **{name: partial(_review_table, line, name) for name in _REVIEW_TABLES},
        **{name: partial(registered, name, build) for name, build in frames.items()},
    }


def _review_table(line: Snapshot, name: str) -> str:
    owners = {
        stage.path(name): (index, line.rulebook.rescheduled(index, review_of(stage)).effective)
        for index in line.rulebook.launched
        for stage in line.released(index).all(_REVIEW_TABLES[name])
        if stage.has(name)
    }
    if not owners:
        return """SELECT '' AS "index", NULL::DATE AS effective, '' AS id WHERE false"""
    listed = ", ".join(
        f"({literal(path)}, {literal(index)}, DATE '{day:%Y-%m-%d}')" for path, (index, day) in owners.items()
    )
    rows = scan(owners, ", union_by_name = true, filename = true")
    return f"""SELECT * EXCLUDE (filename) FROM (VALUES {listed}) AS owners(filename, "index", effective)
        JOIN {rows} USING (filename)"""


def _levels(line: Snapshot) -> pd.DataFrame:
    rows = [
        (index, *row)
        for index in line.rulebook.launched
        for batch in line.released(index).batches()
        for row in batch.sealed.record["levels"]
    ]
    return _frame(rows, ["index", "date", "price", "total", "net"]).astype(
        dict.fromkeys(("price", "total", "net"), float)
    )


def _reviews(line: Snapshot) -> pd.DataFrame:
    rows = []
    for index in line.rulebook.launched:
        for struck in line.released(index).all(STRUCK):
            review, record = line.rulebook.rescheduled(index, review_of(struck)), struck.record
            provenance = {"version": record["version"], "snapshot": record["snapshot"]}
            rows.append({"index": index, "kind": review.kind, **review.dates(), **provenance, **record["summary"]})
    return pd.DataFrame(rows) if rows else _frame([], ["index", "kind", *_DATES[1:]])


def _flags(line: Snapshot) -> pd.DataFrame:
    rows = [
        (index, *flag.values())
        for index in line.rulebook.launched
        for batch in line.released(index).batches()
        for flag in batch.sealed.record["flags"]
    ]
    return _frame(rows, ["index", "date", "kind", "id", "detail"])


def _loads(line: Snapshot) -> pd.DataFrame:
    rows = [
        (number, entry.record["at"], source["table"], source["name"], source["rows"], source["sha256"])
        for number, entry in enumerate(line.journal.entries, 1)
        for source in entry.record.get("sources", ())
    ]
    return _frame(rows, ["load", "loaded_at", "table", "file", "rows", "sha256"])


def _decisions(line: Snapshot) -> pd.DataFrame:
    rows = [
        (
            number,
            line.journal.entries[number - 1].record["at"],
            each.kind,
            getattr(each, "index", None),
            each.model_dump_json(),
        )
        for number, each in line.journal.decisions
    ]
    return _frame(rows, ["entry", "decided_at", "kind", "index", "detail"])


def _frame(rows: list[tuple[Any, ...]], columns: list[str]) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=columns, dtype=None if rows else "str")
