"""Stage a load: read every file, validate every row, and leave typed Parquet for the store, or refuse it all."""

import tempfile
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from indexsmith.inputs import cells, files
from indexsmith.inputs.conflicts import conflicts
from indexsmith.inputs.faults import FAULTS_A_LOAD, Fault, FileFaults, InputError, Unreadable
from indexsmith.inputs.files import File
from indexsmith.inputs.formats import workbooks
from indexsmith.inputs.formats.columnar import Parquet
from indexsmith.inputs.formats.decoding import as_utf8
from indexsmith.inputs.formats.delimited import Delimited
from indexsmith.inputs.formats.grid import Grid, Headers
from indexsmith.inputs.notation import Notation
from indexsmith.inputs.options import ReadOptions, Vendor
from indexsmith.inputs.tables import DATE, TABLES, Column

__all__ = ["InputError", "Source", "Staged", "stage"]


@dataclass(frozen=True)
class Source:
    """A file that was read. For one in an archive, the hash is the archive's."""

    name: str
    sha256: str
    rows: int


@dataclass(frozen=True)
class Staged:
    """One table's rows: a Parquet part for each source, with the stored columns, `_file` and `_row`."""

    table: str
    parts: list[Path] = field(default_factory=list)
    sources: list[Source] = field(default_factory=list)
    warnings: dict[str, list[str]] = field(default_factory=dict)  # each with the files that it is about


def stage(
    paths: Sequence[Path],
    into: Path,
    options: ReadOptions = ReadOptions(),  # noqa: B008 (frozen)
    vendors: Mapping[str, Vendor] = {},
) -> list[Staged]:
    """Stage files and folders in the scratch folder `into`, or raise InputError with every fault found."""
    into.mkdir(parents=True, exist_ok=True)
    parts = Path(tempfile.mkdtemp(prefix="staged-", dir=into))
    staged: dict[str, Staged] = {}
    faults: list[Fault] = []
    with tempfile.TemporaryDirectory(dir=into) as folder:
        scratch = Path(folder)
        for given in _find(paths, faults):
            with _noting(faults, given.name):
                sha256 = files.sha256(given.path)
                for file in files.unpack(given, scratch):
                    with _noting(faults, file.name) as file_faults:
                        mapping = files.mapping_for(file, options, vendors)
                        table = staged.setdefault(mapping.table, Staged(mapping.table))
                        part = parts / f"{table.table}-{len(table.parts)}.parquet"
                        rows = _write(_rows(file, mapping, scratch, file_faults, table), part, table)
                        table.parts.append(part)
                        table.sources.append(Source(file.name, sha256, rows))
        for table in staged.values():
            if table.parts:
                names = {part: source.name for part, source in zip(table.parts, table.sources, strict=True)}
                faults += conflicts(TABLES[table.table], names, scratch)
    if faults:
        raise InputError(faults, list(staged))
    return [staged[name] for name in TABLES if name in staged]


def _find(paths: Sequence[Path], faults: list[Fault]) -> list[File]:
    found: list[File] = []
    for path in paths:
        with _noting(faults, str(path)):
            found += files.find(path)
    namesakes = Counter(file.name for file in found)
    return [file if namesakes[file.name] == 1 else File(files.printable(file.path), file.path) for file in found]


@contextmanager
def _noting(faults: list[Fault], name: str) -> Iterator[FileFaults]:
    """Add one file's faults to the load's, and go on to the next file."""
    found = FileFaults(name)
    try:
        yield found
    except Unreadable as problem:
        found.append(Fault(name, str(problem), problem.row, problem.column))
    except PermissionError as error:
        found.append(Fault(name, f"Permission denied for {error.filename}. Close it elsewhere, or allow access."))
    faults += found[: max(FAULTS_A_LOAD - len(faults), 1)]


def _rows(
    file: File, mapping: Vendor, scratch: Path, faults: FileFaults, staged: Staged
) -> Iterator[tuple[pa.Table, np.ndarray]]:
    table = TABLES[mapping.table]
    constants: dict[Column, object] = {
        column: cells.constant(mapping.constants[column.name], column)
        for column in table.file_columns
        if column.name in mapping.constants
    }
    if mapping.date_from_name:
        constants[DATE] = files.date_in_name(file, mapping.date_from_name)
    headers = Headers(table, mapping.columns, [column.name for column in constants], mapping.ignore)
    grid = _open(file.path, headers, mapping, scratch / "text")
    for warning in grid.warnings:
        staged.warnings.setdefault(warning, []).append(file.name)
    notation = Notation(grid, mapping)
    for batch in grid.batches(faults):
        yield cells.valid_rows(batch, table, constants, notation, faults)


def _open(path: Path, headers: Headers, mapping: Vendor, copy: Path) -> Grid:
    match files.format_of(path):
        case "parquet":
            return Parquet(path, headers)
        case "workbook":
            sheet = workbooks.sheet_as_text(path, headers, mapping.sheet, copy)
            return Delimited(sheet, headers, workbooks.DELIMITER, mapping.footer)
    return Delimited(as_utf8(path, mapping.encoding, copy), headers, mapping.delimiter, mapping.footer)


def _write(batches: Iterator[tuple[pa.Table, np.ndarray]], part: Path, table: Staged) -> int:
    schema = TABLES[table.table].arrow_schema.append(pa.field("_file", pa.int32())).append(pa.field("_row", pa.int64()))
    words = [column.name for column in schema if column.type in {pa.string(), pa.date32(), pa.int32()}]
    count = 0
    with pq.ParquetWriter(part, schema, use_dictionary=words, write_statistics=["date"]) as writer:
        for rows, numbers in batches:
            file = np.full(len(rows), len(table.parts), dtype=np.int32)
            writer.write_table(pa.Table.from_arrays([*rows.columns, file, numbers], schema=schema))
            count += len(rows)
    return count
