"""Reading a file through a query mapping: its cells become tables, and each query's result is rows to validate."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from indexsmith.errors import did_you_mean
from indexsmith.inputs.faults import FileFaults, Unreadable, quoted, some
from indexsmith.inputs.files import File
from indexsmith.inputs.formats.grid import Batch, Grid
from indexsmith.inputs.options import Vendor
from indexsmith.inputs.sql import literal, names, scan
from indexsmith.inputs.tables import DELETED, Column, Table
from indexsmith.inputs.vendors.headers import FILE_ROW, name_of
from indexsmith.inputs.vendors.readers import Readers, id_in_name
from indexsmith.inputs.vendors.sandbox import Sandbox

ASSUMED = "assumed_"
_NO_VALUE = pa.array(["", "-", "--", "–", "—", "N/A", "n/a", "#N/A", "N.A.", "null", "NaN", "nan"])
_PLACES_A_SPELLING = 20


class QueriedFile:
    """One file under one mapping. `notes` and `warnings` are complete once `opened` has ended."""

    def __init__(self, file: File, grid: Grid, name: str, vendor: Vendor, sandbox: Sandbox) -> None:
        self._file, self._grid, self._name, self._vendor, self._sandbox = file, grid, name, vendor, sandbox
        self._headers = [column.name for column in grid.columns]
        self._unread = np.zeros(0, dtype=bool)  # by row number: the rows that nothing has yet accounted for
        self.has_rows = False
        self.readers = Readers(grid, vendor)
        self.notes = [f"read as the layout {name}.", *vendor.assumes]
        self.warnings = list(grid.warnings)

    @contextmanager
    def opened(self, faults: FileFaults) -> Iterator[None]:
        filled = self._copy_cells(faults)
        self.has_rows = bool(filled)
        with self._sandbox.serving(self.readers, {"titles": self._titles()}):
            self._define()
            self._leave_out()
            for view, select in self._vendor.views.items():
                self._sandbox.run(self._setting("views", view), select, f"CREATE VIEW {names([view])} AS {{}}")
            for warning, condition in self._vendor.warn.items():
                if self._sandbox.run(self._setting("warn", warning), f"{_where(condition)} LIMIT 1").fetchall():
                    self.warnings.append(warning)
            try:
                yield
            except Unreadable:
                # A cell that could not be read is the likelier cause, as when it was the file's date.
                if not self.readers.misspelt:
                    raise
            self._sandbox.end_query()
            self._place_misspellings(faults)
        self._account_for_the_rest(filled)

    def batches(self, table: Table) -> Iterator[Batch]:
        """The cells that the table's query gives."""
        what = self._setting("queries", table.name)
        given, blocks = self._sandbox.batches(what, self._vendor.queries[table.name])
        places, assumed = _columns(what, [name.lower() for name in given], table)
        for block in blocks:
            try:
                numbers = block.column([name.lower() for name in given].index(FILE_ROW)).cast(pa.int64())
            except pa.ArrowException:
                raise Unreadable(f"{what} must select {FILE_ROW} as it is.") from None
            rows = numbers.fill_null(0).to_numpy().clip(0, len(self._unread) - 1)
            self._unread[rows] = False
            yield Batch(
                rows,
                {column: block.column(place) for column, place in places.items()},
                {column: block.column(place) for column, place in assumed.items()},
            )

    def _setting(self, key: str, name: str) -> str:
        return f"In the layout {self._name}, {key}.{name if name.isidentifier() else quoted(name)}"

    def _copy_cells(self, faults: FileFaults) -> set[str]:
        """Write the cells where queries can read them, trimmed and as text. Returns the headers that have any."""
        schema = pa.schema([(FILE_ROW, pa.int64()), *((header, pa.string()) for header in self._headers)])
        filled = set()
        plainly = {"use_dictionary": False, "write_statistics": False, "store_schema": False}
        with pa.OSFile(bytes(self._sandbox.cells_path), "w") as sink, pq.ParquetWriter(sink, schema, **plainly) as file:
            for batch in self._grid.batches(faults):
                texts = [_trimmed(batch.cells[column], column) for column in self._grid.columns]
                filled |= {name for name, each in zip(self._headers, texts, strict=True) if each.null_count < len(each)}
                file.write_batch(pa.record_batch([batch.rows, *texts], schema=schema))
                self._unread.resize(max(batch.rows.max(initial=0) + 1, len(self._unread)), refcheck=False)
                self._unread[batch.rows] = True
        self._unread.resize(len(self._unread) + 1, refcheck=False)
        return filled

    def _titles(self) -> pa.Table:
        headers = [*self._headers, None]
        cells = [
            {FILE_ROW: row, "place": place + 1, "header": headers[min(place, len(self._headers))], "text": text.strip()}
            for row, line in self._grid.titles
            for place, text in enumerate(line)
            if text.strip()
        ]
        kinds = {FILE_ROW: pa.int64(), "place": pa.int64(), "header": pa.string(), "text": pa.string()}
        return pa.Table.from_pylist(cells, pa.schema(kinds))

    def _define(self) -> None:
        present = {header.lower() for header in self._headers}
        absent = [name for name in map(name_of, self._vendor.optional) if name.lower() not in present]
        empty = "".join(f", NULL::VARCHAR AS {names([name])}" for name in absent)
        lines = (" ".join(" ".join(line).replace("\0", "").split()) for _, line in self._grid.titles)
        found = next(filter(None, map(id_in_name, self._file.names)), None)
        self._sandbox.connection.execute(f"""
            CREATE VIEW every_row AS SELECT *{empty} FROM {scan([self._sandbox.cells_path])};
            CREATE TABLE left_out ({FILE_ROW} BIGINT);
            CREATE VIEW cells AS FROM every_row;
            CREATE MACRO file_name() AS {literal(self._file.names[0])};
            CREATE MACRO id_in_name() AS {literal(found) if found else "NULL::VARCHAR"};
            CREATE MACRO has_column(name) AS list_contains([{", ".join(map(literal, present))}], lower(name));
            CREATE MACRO title(words) AS list_filter(
                [{", ".join(map(literal, lines))}]::VARCHAR[], lambda line: regexp_matches(line, words, 'i')
            )[1]""")

    def _leave_out(self) -> None:
        """Each condition sees the rows that those before it have left in."""
        connection = self._sandbox.connection
        for reason, condition in self._vendor.leave_out.items():
            what = self._setting("leave_out", reason)
            added = self._sandbox.run(what, _where(condition), f"INSERT INTO left_out {{}} RETURNING {FILE_ROW}")
            rows = np.sort(added.fetchnumpy()[FILE_ROW])
            if len(rows):
                self._unread[rows] = False
                self.notes.append(f"left out, {reason}: {self._rows_shown(rows)}.")
                connection.execute(
                    f"CREATE OR REPLACE VIEW cells AS FROM every_row ANTI JOIN left_out USING ({FILE_ROW})"
                )

    def _rows_shown(self, rows: np.ndarray) -> str:
        first = ", ".join(map(str, rows[:5]))
        labels = (
            f"SELECT {FILE_ROW}, {names(self._headers[:2])} FROM every_row WHERE {FILE_ROW} IN ({first}) ORDER BY 1"
        )
        shown = [
            f"{row} ({quoted(next(filter(None, cells), ''))})"
            for row, *cells in self._sandbox.connection.execute(labels).fetchall()
        ]
        return f"row{'s' * (len(rows) > 1)} {some(shown, len(rows))}"

    def _place_misspellings(self, faults: FileFaults) -> None:
        """A function sees only a cell's text, so the cell is found again by that."""
        if not (misspelt := self.readers.misspelt):
            return
        read = names(self._headers_read() or self._headers)
        long = f"(UNPIVOT cells ON {read} INTO NAME _header VALUE _cell)"
        places = self._sandbox.connection.execute(
            f"""SELECT _cell, {FILE_ROW}, _header FROM {long} WHERE _cell IN (SELECT unnest(?))
            QUALIFY row_number() OVER (PARTITION BY _cell ORDER BY {FILE_ROW}) <= {_PLACES_A_SPELLING}""",
            [list(misspelt)],
        ).fetchall()
        for text, row, header in places:
            faults.add(misspelt[text], row, header, text)
        for text in sorted(misspelt.keys() - {text for text, _, _ in places})[:_PLACES_A_SPELLING]:
            within = f"SELECT {FILE_ROW}, _header FROM {long} WHERE contains(_cell, ?) ORDER BY 1 LIMIT 1"
            in_titles = next((row for row, line in self._grid.titles if text.split()[-1] in " ".join(line)), 0)
            row, header = self._sandbox.connection.execute(within, [text]).fetchone() or (in_titles, None)
            faults.add(misspelt[text], row, header, text)

    def _headers_read(self) -> list[str]:
        vendor = self._vendor
        text = " ".join([*vendor.queries.values(), *vendor.views.values(), *vendor.leave_out.values()]).lower()
        if "columns(" in text:
            return self._headers
        return [name for name in self._headers if re.search(rf"(?<![\w']){re.escape(name.lower())}(?![\w'])", text)]

    def _account_for_the_rest(self, filled: set[str]) -> None:
        if len(rows := np.flatnonzero(self._unread)):
            shown = some([str(row) for row in rows[:5]], len(rows))
            self.notes.append(f"left out, no value that the layout stores: row{'s' * (len(rows) > 1)} {shown}.")
        read = set(self._headers_read())
        if unread := [header for header in self._headers if header in filled and header not in read]:
            self.notes.append(f"columns not read: {some(unread[:20], len(unread))}.")
        for kind, unknown in self.readers.unknown.items():
            shown = some([quoted(name) for name in sorted(unknown)[:10]], len(unknown))
            self.warnings.append(f"these {kind} are not known: {shown}. Copy the layout, and give their codes there.")


def _where(condition: str) -> str:
    return f"SELECT {FILE_ROW} FROM (SELECT {FILE_ROW}, ({condition}\n) AS _met FROM cells) WHERE _met"


def _trimmed(cells: pa.Array, column: Column) -> pa.Array:
    try:
        texts = pc.utf8_trim(cells.cast(pa.string()), " \t\r\n\0\xa0\u200b\u202f\ufeff")
    except pa.ArrowException:
        raise Unreadable(f"Column {column.name} holds {cells.type} values that cannot be read. Store text.") from None
    if pc.any(pc.starts_with(texts, '="')).as_py():  # how exports keep a spreadsheet off an id
        texts = pc.replace_substring_regex(texts, '^="(.*)"$', r"\1")
    return pc.if_else(pc.is_in(texts, _NO_VALUE), None, texts)


def _columns(what: str, given: Sequence[str], table: Table) -> tuple[dict[Column, int], dict[Column, int]]:
    """The place in a query's result of each column that it gives, and of each that it assumes."""
    ours = {column.name: column for column in (*table.file_columns, *table.checked_columns)}
    if FILE_ROW not in given:
        raise Unreadable(f"{what} must select {FILE_ROW}, so that a fault can name its row.")
    for name in given:
        if given.count(name) > 1:
            raise Unreadable(f"{what} gives {name} twice. Keep one.")
        if name != FILE_ROW and name.removeprefix(ASSUMED) not in ours:
            raise Unreadable(f"{what} gives {name!r}, which is no column of {table.name}. {did_you_mean(name, ours)}")
    found = {name.removeprefix(ASSUMED) for name in given} | {"date", "index"}  # those two may come from options
    only_key = table.is_reference or DELETED.name in found
    needed = table.required_key if only_key else [column.name for column in table.columns if column.required]
    if lacking := [name for name in needed if name not in found]:
        raise Unreadable(f"{what} lacks {', '.join(lacking)}, which {table.name} needs. Select it under that name.")
    return (
        {ours[name]: place for place, name in enumerate(given) if name in ours},
        {ours[name[len(ASSUMED) :]]: place for place, name in enumerate(given) if name.startswith(ASSUMED)},
    )
