"""Taking a load back. The journal only grows, so a new entry restores what the tables would hold without the load."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from indexsmith.controls import Control
from indexsmith.errors import IndexsmithError
from indexsmith.inputs.sql import names, same, scan
from indexsmith.inputs.tables import CORPORATE_ACTIONS, HOLDINGS, TABLES, Table
from indexsmith.store.journal import Journal, decision_record
from indexsmith.store.news import repeats_name, write_news, writing_connection
from indexsmith.store.queries import Tables
from indexsmith.store.sealed import draft_in


def taken_back(journal: Journal) -> dict[int, int]:
    """Each load that was taken back, with the entry that did so."""
    records = enumerate((entry.record for entry in journal.entries), 1)
    return {record["takes_back"]: number for number, record in records if "takes_back" in record}


def take_back(
    journal: Journal, entry: int, controls: Sequence[Control], scratch: Path, by: str | None = None
) -> Journal:
    """Commit these decisions and the rows that undo a load as one entry, on the same terms as `Journal.append`."""
    undone = taken_back(journal)
    if entry in undone:
        raise IndexsmithError(f"Load {entry} was already withdrawn, by entry {undone[entry]}.")
    if entry in undone.values():
        raise IndexsmithError(f"Entry {entry} withdrew a load. To have its rows back, load the files again.")
    if not 1 <= entry <= journal.snapshot or not journal.entries[entry - 1].record.get("parts"):
        raise IndexsmithError(f"Entry {entry} is not a load. `indexsmith sql 'FROM loads'` lists them.")
    void = {entry, *undone, *undone.values()}
    stored, draft, parts = Tables(journal), draft_in(scratch), []
    with writing_connection(scratch) as connection:
        for table in TABLES.values():
            for year in sorted({part.year for part in journal.parts.get(table.name, ())}):
                if _files(journal, table, year, entry):
                    connection.execute(
                        f"CREATE OR REPLACE TABLE restored AS {_restored(stored, table, year, entry, void)}"
                    )
                    parts += write_news(connection, stored, table, "FROM restored", draft)
                    (draft / f"{repeats_name(table.name, year)}.parquet").unlink(missing_ok=True)
    return journal.append(draft, decision_record(controls, by) | {"takes_back": entry, "parts": parts})


def _files(journal: Journal, table: Table, year: int, load: int) -> list[Path]:
    """Those that name the keys which a load gave in one year, changed or not."""
    changed = [part.path for part in journal.parts[table.name] if (part.load, part.year) == (load, year)]
    entry, repeats = journal.entries[load - 1], repeats_name(table.name, year)
    return [*changed, entry.path(repeats)] if entry.has(repeats) else changed


def _restored(stored: Tables, table: Table, year: int, entry: int, void: set[int]) -> str:
    """SQL for a year's rows as they would stand without the `void` entries, where `entry` has a bearing on them."""
    key, columns = names(table.key), names(table.arrow_schema.names)
    group = 'date, "index"' if table is HOLDINGS else names(table.required_key)
    touched = f"SELECT {group} FROM {scan(_files(stored.journal, table, year, entry), ', union_by_name = true')}"
    whole_year = pd.Timestamp(year, 1, 1), pd.Timestamp(year, 12, 31)
    history = f"FROM ({stored.history(table.name, whole_year)}) SEMI JOIN ({touched}) USING ({group})"

    # What each load that stands said: the rows that it stored, and those that it found in force and repeated.
    said = f"SELECT {columns}, load FROM history WHERE load NOT IN ({', '.join(map(str, void))})"
    repeats = [
        f"SELECT {key}, {number} AS load FROM {scan([each.path(name)])}"
        for number, each in enumerate(stored.journal.entries, 1)
        if number not in void and each.has(name := repeats_name(table.name, year))
    ]
    if repeats:
        said += f"""
            UNION ALL SELECT history.* REPLACE (repeats.load AS load)
            FROM ({" UNION ALL ".join(repeats)}) repeats
            ASOF JOIN history ON {same("repeats", "history", table, table.key)} AND repeats.load > history.load"""

    standing = f"FROM said QUALIFY row_number() OVER (PARTITION BY {key} ORDER BY load DESC) = 1"
    wanted = "FROM standing WHERE NOT deleted"
    if table is HOLDINGS:
        # The last load to give an index on a date gave all that was then in force. Later ones can only delete.
        wanted = f"""
            FROM (
                SELECT history.* FROM history
                JOIN (SELECT {group}, max(load) AS last FROM said WHERE NOT deleted GROUP BY ALL) USING ({group})
                WHERE load <= last OR load NOT IN ({", ".join(map(str, void))})
                QUALIFY row_number() OVER (PARTITION BY {key} ORDER BY load DESC) = 1
            ) WHERE NOT deleted"""
    elif table is CORPORATE_ACTIONS:
        named = f"max(load) FILTER (event_id IS NOT NULL) OVER (PARTITION BY {group})"
        wanted += f" QUALIFY event_id IS NOT NULL OR load >= coalesce({named}, 0)"
    return f"""
        WITH history AS ({history}), said AS ({said}), standing AS ({standing}), wanted AS ({wanted})
        SELECT {columns} FROM wanted
        UNION ALL BY NAME
        SELECT DISTINCT {key}, true AS deleted
        FROM history ANTI JOIN wanted ON {same("history", "wanted", table, table.key)}"""
