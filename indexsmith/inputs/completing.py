"""Rows that give only some of a table's columns keep the others from the row in force."""

import pyarrow as pa

from indexsmith.inputs import cells
from indexsmith.inputs.faults import FAULTS_A_FILE, Fault
from indexsmith.inputs.sql import names, same
from indexsmith.inputs.staged import Load, Staged, among
from indexsmith.inputs.tables import TABLES, Table

# A figure that is carried past a split must allow for it. Each has the power of the ratio that does so.
_PER_SHARE = {("shares", "shares"): 1, ("fundamentals", "dividend"): -1}


def drop_stand_ins(load: Load, staged: Staged) -> None:
    """A fund's prices are rounded, and so give way to another file's for the same day. So does a second fund's."""
    if not staged.stand_ins or len(staged.sources) == 1:
        return
    table, stands_in = TABLES[staged.table], among(staged.stand_ins)
    rank = f"if({stands_in}, _file, -1)"
    yields = f"{same('own', 'other', table, table.key)} AND other.rank < own.rank"
    own = f"(SELECT *, {rank} AS rank {staged.rows} WHERE {stands_in}) own"
    other = f"(SELECT {names(table.key)}, {rank} AS rank {staged.rows}) other"
    dropped = load.fetch(f"SELECT _file, count(*) FROM {own} SEMI JOIN {other} ON {yields} GROUP BY 1 ORDER BY 1")
    for file, count in dropped:
        staged.note(file, f"another file of this load gives {count:,} of its rows of {table.name}, and comes first.")
    if dropped:
        kept = f"SELECT * EXCLUDE (rank) FROM {own} ANTI JOIN {other} ON {yields}"
        staged.rewrite(load.connection, f"{staged.rows} WHERE NOT {stands_in}", kept)


def complete(load: Load, staged: Staged) -> list[Fault]:
    """Fill in what the partial files lack or only assume. Returns the faults of rows that are still not whole."""
    table = TABLES[staged.table]
    if not (staged.partial and (span := load.span(table.name))):
        return []
    lacking = set().union(*staged.partial.values())
    if table.is_reference:
        if lacking or staged.assumes:
            staged.rewrite(load.connection, _completed(load, staged, staged.rows, load.stored(table.name, None)))
        return _still_faulty(load, staged, table)
    stored = load.stored(table.name, span)
    is_given = " OR ".join(f'"{name}" IS NOT NULL' for name in lacking) or "false"
    if staged.assumes or any(load.fetch(f"FROM ({rows}) WHERE {is_given} LIMIT 1") for rows in (stored, staged.rows)):
        years = (f"WHERE year(date) = {year}" for year in range(span[0].year, span[1].year + 1))
        selects = (_completed(load, staged, f"{staged.rows} {year}", f"FROM ({stored}) {year}") for year in years)
        staged.rewrite(load.connection, *selects)
    return []


def _completed(load: Load, staged: Staged, new: str, old: str) -> str:
    """SQL for the new rows, with each open value taken from the last row up to its day that gives one."""
    table = TABLES[staged.table]
    subject = names(table.key[1:] if table.is_reference else table.key)
    found, values, helpers = [], [], []
    for bit, column in enumerate(table.columns):
        name, files = f'"{column.name}"', [file for file, lacks in staged.partial.items() if column.name in lacks]
        if column.name in table.key or not (files or staged.assumes):
            continue
        is_open = f"(_file IS NOT NULL AND ({among(files)} OR _assumed & {1 << bit} > 0))"
        given, assumed = f"_given_{bit}", f"_assumed_{bit}"
        helpers += [given, assumed]
        dated = f"if({is_open} OR deleted, NULL, {{'value': {name}, 'since': date}})"
        found += [
            f"last_value({dated} IGNORE NULLS) OVER so_far AS {given}",
            f"max(if({is_open}, {name}, NULL)) OVER (PARTITION BY {subject}, date) AS {assumed}",
        ]
        kept = f"{given}.value"
        if power := _PER_SHARE.get((table.name, column.name)):
            kept += f""" * pow((
                SELECT coalesce(product(ratio), 1) FROM ({load.after("corporate_actions")}) split
                WHERE type = 'split' AND split.id = own.id AND split.date > {given}.since AND split.date <= own.date
            ), {power})"""
        values.append(f"if({is_open} AND NOT deleted, coalesce({kept}, {name}, {assumed}), {name}) AS {name}")
    return f"""
        WITH new AS NOT MATERIALIZED ({new}), joined AS (
            FROM new UNION ALL BY NAME
            SELECT * EXCLUDE (load), false AS deleted FROM ({old}) SEMI JOIN new USING ({subject})
        )
        SELECT * EXCLUDE ({", ".join(helpers)}) REPLACE ({", ".join(values)})
        FROM (
            SELECT *, {", ".join(found)} FROM joined
            WINDOW so_far AS (PARTITION BY {subject} ORDER BY date, _file IS NOT NULL)
        ) own
        WHERE _file IS NOT NULL"""


def _still_faulty(load: Load, staged: Staged, table: Table) -> list[Fault]:
    faults: list[Fault] = []
    partial = load.connection.sql(f"{staged.rows} WHERE {among(staged.partial)}")
    for batch in partial.to_arrow_reader(1 << 18):
        for place, name, problem in cells.failures(pa.table(batch), table):
            file, row, value = (batch[column][place].as_py() for column in ("_file", "_row", name))
            if value is None and name in staged.partial[file]:
                problem = (
                    f"is not given, and no row of {table.name} is in force to keep it from. Load a whole row first."
                )
            faults.append(staged.fault(file, row, name, cells.shown(value), problem))
            if len(faults) == FAULTS_A_FILE:
                return faults
    return faults
