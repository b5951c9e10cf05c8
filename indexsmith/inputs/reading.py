"""Reading one file into the staged tables, by its own header or through a vendor's mapping."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import chain
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from indexsmith.errors import IndexsmithError, did_you_mean
from indexsmith.inputs import cells, files
from indexsmith.inputs.faults import FileFaults, Unreadable, quoted
from indexsmith.inputs.files import File
from indexsmith.inputs.formats.grid import Batch, Grid, Headers, WrongHeader
from indexsmith.inputs.formats.opening import Opened
from indexsmith.inputs.notation import Notation
from indexsmith.inputs.options import ReadOptions, Vendor
from indexsmith.inputs.staged import Source, Staged
from indexsmith.inputs.tables import DATE, TABLES, Column, Table
from indexsmith.inputs.vendors import recognising
from indexsmith.inputs.vendors.headers import VendorHeaders
from indexsmith.inputs.vendors.querying import QueriedFile
from indexsmith.inputs.vendors.sandbox import Sandbox

_NOT_GIVEN = {
    "date": "It gives no date. Give the day that it is for with --date, or put that in its name as 2024-08-23.",
    "index": "It does not say which index it holds. Give --index, or name the file after the fund's ticker.",
    "id": "It gives no id. If it is one security's file, name it after the ticker, as in AAPL.csv.",
}


@dataclass
class Reader:
    """Reads the files of one load."""

    parts: Path  # where the staged rows go
    sandbox: Sandbox
    options: ReadOptions
    vendors: Mapping[str, Vendor]
    staged: dict[str, Staged] = field(default_factory=dict)
    meant_for: set[str] = field(default_factory=set)  # the tables of every file, read or refused
    options_used: set[str] = field(default_factory=set)

    def __post_init__(self) -> None:
        if self.options.vendor and self.options.vendor not in self.vendors:
            known = {*recognising.shipped(), *self.vendors}
            if self.options.vendor not in known:
                raise IndexsmithError(
                    f"--vendor: There is no layout {self.options.vendor!r}. {did_you_mean(self.options.vendor, known)}"
                )

    def read(self, file: File, sha256: str, scratch: Path, faults: FileFaults) -> None:
        """A mapping that is asked for or whose pattern fits comes first, then the table in the name, then a layout."""
        reading, name = _Reading(self, file, sha256, faults), self.options.vendor
        if name:
            chosen: recognising.Named | None = name, self.vendors.get(name) or recognising.shipped()[name]
        else:
            chosen = recognising.by_pattern(file, self.vendors, self.options.table)
        if chosen is None:
            opened = Opened(file.path, self.options, scratch)
            table = self.options.table or recognising.table_in_name(file)
            try:
                if table:
                    return reading.by_columns(opened, self._with_options(Vendor(table=table)))
                refusal = None
            except WrongHeader as problem:
                starter = recognising.starter(opened.top, TABLES[str(table)])
                refusal = Unreadable(f"{problem} {starter}", problem.row)
            chosen = self._by_header(file, opened, scratch)
            if chosen is None:
                raise refusal or recognising.not_known(file, opened.top)
        name, vendor = chosen[0], self._with_options(chosen[1])
        if vendor.table and vendor.table not in chosen[1].tables:
            raise Unreadable(f"The layout {name} fills {', '.join(chosen[1].tables)}. Leave out --table.")
        self.meant_for.update(vendor.tables)
        opened = Opened(file.path, vendor, scratch)
        return reading.by_queries(opened, name, vendor) if vendor.queries else reading.by_columns(opened, vendor)

    def read_as(self, table: str, file: File, sha256: str, scratch: Path, faults: FileFaults) -> None:
        """Read a file that has one table's own columns, whatever its name."""
        vendor = self._with_options(Vendor(table=table)).model_copy(update={"table": table})
        _Reading(self, file, sha256, faults).by_columns(Opened(file.path, vendor, scratch), vendor)

    def _by_header(self, file: File, opened: Opened, scratch: Path) -> recognising.Named | None:
        """A user's own mappings come before the shipped ones, and may say how their files are encoded or split."""
        table = self.options.table
        for name, vendor in self.vendors.items():
            if vendor.header and (vendor.encoding or vendor.delimiter or vendor.sheet):
                with suppress(Unreadable):  # it is another vendor's file
                    top = Opened(file.path, self._with_options(vendor), scratch).top
                    if found := recognising.by_header(top, {name: vendor}, table):
                        return found
        shipped = {name: vendor for name, vendor in recognising.shipped().items() if name not in self.vendors}
        return recognising.by_header(opened.top, self.vendors, table) or recognising.by_header(
            opened.top, shipped, table
        )

    def _with_options(self, vendor: Vendor) -> Vendor:
        return vendor.model_copy(update=self.options.model_dump(exclude_none=True, exclude={"vendor"}))


@dataclass
class _Reading:
    reader: Reader
    file: File
    sha256: str
    faults: FileFaults

    def by_columns(self, opened: Opened, vendor: Vendor) -> None:
        table = TABLES[vendor.tables[0]]
        self.reader.meant_for.add(table.name)
        constants: dict[Column, object] = {
            column: cells.constant(vendor.constants[column.name], column)
            for column in table.file_columns
            if column.name in vendor.constants
        }
        if vendor.date_from_name:
            constants[DATE] = files.date_in_name(self.file, vendor.date_from_name)
        given = {column: value for column, value in _given(vendor, table).items() if column.name not in vendor.columns}
        headers = Headers(table, vendor.columns, [column.name for column in {**given, **constants}], vendor.ignore)
        grid = opened.grid(headers, vendor.footer)
        given = {column: value for column, value in given.items() if column not in {*grid.columns, *constants}}
        self.reader.options_used.update(column.name for column in given)
        notation = Notation(grid, vendor)
        staged = self._stage(table, vendor, grid.batches(self.faults), given | constants, notation)
        self._remark(staged.warnings, [*grid.warnings, *_doubts_of_columns(grid, vendor)])

    def by_queries(self, opened: Opened, name: str, vendor: Vendor) -> None:
        grid = opened.grid(VendorHeaders(name, vendor), vendor.footer)
        queried = QueriedFile(self.file, grid, name, vendor, self.reader.sandbox)
        tables, filled = [TABLES[each] for each in vendor.tables], []
        with queried.opened(self.faults):
            for table in tables:
                batches = self._with_given(queried, table, vendor)
                if first := next(batches, None):
                    filled.append(self._stage(table, vendor, chain([first], batches), {}, queried.readers.notation))
        if not filled:
            filled.append(self._stage(tables[0], vendor, iter(()), {}, queried.readers.notation))
            if queried.has_rows:
                queried.warnings.append(f"the layout {name} found nothing to store in it.")
        self._remark(filled[0].notes, queried.notes)
        self._remark(filled[0].warnings, queried.warnings)

    def _with_given(self, queried: QueriedFile, table: Table, vendor: Vendor) -> Iterator[Batch]:
        """`--date` and `--index` count where the file itself gives none, and before anything that is assumed."""
        given = _given(vendor, table)
        for batch in queried.batches(table):
            assumed = dict(batch.assumed)
            for column in table.columns:
                own, fallback = batch.cells.get(column), assumed.get(column)
                if column.name not in _NOT_GIVEN or (own is not None and not own.null_count):
                    continue
                if column in given:
                    assumed[column] = pa.repeat(given[column], len(batch.rows))
                    self.reader.options_used.add(column.name)
                elif fallback is not None and (value := fallback[0].as_py()):
                    mend = f" To change it, give --{column.name}." * (column.name != "id")
                    queried.notes.append(f"the {column.name} is taken to be {value}.{mend}")
                elif own is None or own.null_count == len(own):
                    if column.name != "index" or len(vendor.tables) == 1:
                        raise Unreadable(_NOT_GIVEN[column.name])
                    queried.warnings.append(f"its holdings were not stored. {_NOT_GIVEN['index']}")
                    return
            yield replace(batch, assumed=assumed)

    def _stage(
        self,
        table: Table,
        vendor: Vendor,
        batches: Iterator[Batch],
        constants: Mapping[Column, object],
        notation: Notation,
    ) -> Staged:
        staged = self.reader.staged.setdefault(table.name, Staged(table.name))
        number, schema = len(staged.parts), cells.staged_schema(table)
        part = self.reader.parts / f"{table.name}-{number}.parquet"
        words = [column.name for column in schema if column.type in {pa.string(), pa.date32(), pa.int32()}]
        # An event or a holding is always whole: a later row of that key never keeps anything of it.
        is_partial = bool(vendor.queries) and table.name not in {"corporate_actions", "bond_events", "holdings"}
        count, lacking = 0, {column.name for column in table.columns if column.name not in table.key}
        with pq.ParquetWriter(part, schema, use_dictionary=words, write_statistics=["date"]) as writer:
            for batch in batches:
                unchecked = is_partial and table.is_reference
                rows = cells.valid_rows(batch, table, constants, notation, self.faults, number, unchecked)
                writer.write_table(rows)
                count += len(rows)
                lacking = {name for name in lacking if rows[name].null_count == len(rows)}
                staged.states_currency |= any(rows[name].null_count < len(rows) for name in ("_sign", "_currency"))
                staged.assumes |= bool(is_partial and pc.max(rows["_assumed"]).as_py())
        staged.parts.append(part)
        staged.sources.append(Source(self.file.name, self.sha256, count))
        if is_partial:
            staged.partial[number] = lacking
        if table.name in vendor.stands_in:
            staged.stand_ins.add(number)
        if vendor.split_adjusted:
            staged.split_adjusted.add(number)
        return staged

    def _remark(self, remarks: dict[str, list[str]], texts: list[str]) -> None:
        for text in texts:
            if self.file.name not in remarks.setdefault(text, [])[-1:]:
                remarks[text].append(self.file.name)


def _given(vendor: Vendor, table: Table) -> dict[Column, object]:
    values = {"date": vendor.date, "index": vendor.index}
    return {column: values[column.name] for column in table.columns if values.get(column.name)}


def _doubts_of_columns(grid: Grid, vendor: Vendor) -> Iterator[str]:
    """What a mapping of columns cannot deal with: adjusted closes, and the cash rows or units of a known layout."""
    if not (vendor.columns or vendor.constants):
        return
    close = vendor.columns.get("close", "")
    if re.search("(?<!un)adj", close, re.IGNORECASE):
        yield f"the closes come from {quoted(close)}, so they may be adjusted. Levels need the traded closes."
    with suppress(Unreadable):
        top = [*(line for _, line in grid.titles), grid.header]
        if found := recognising.by_header(top, recognising.shipped(), vendor.table):
            adjusted = "closes that are adjusted, " * found[1].split_adjusted
            yield (
                f"it looks like the layout {found[0]}, but a mapping of columns read it. That can store {adjusted}"
                f"rows and units that the layout would correct. Remove the mapping, or give --vendor {found[0]}."
            )
