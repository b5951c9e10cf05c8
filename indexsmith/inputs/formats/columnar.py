"""Parquet files."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from indexsmith.inputs.faults import FileFaults, Unreadable
from indexsmith.inputs.formats import limits
from indexsmith.inputs.formats.grid import Batch, HeaderSearch

_BATCH_ROWS = 1 << 18


def header(path: Path) -> list[str]:
    with _damage_named(), pa.OSFile(bytes(path)) as source:
        return list(pq.ParquetFile(source).schema_arrow.names)


class Parquet:
    """A Parquet file. Its columns may be typed, or text that is read like any other."""

    points_by_default = True

    def __init__(self, path: Path, headers: HeaderSearch) -> None:
        self._path = path
        with _damage_named(), pa.OSFile(bytes(path)) as source:
            file = pq.ParquetFile(source)
            fields, metadata = list(file.schema_arrow), file.metadata
            unpacked_bytes = sum(metadata.row_group(group).total_byte_size for group in range(file.num_row_groups))
        limits.check(metadata.num_rows, limits.ROWS, "rows", "Split it into smaller files.")
        limits.check(unpacked_bytes, limits.FILE_BYTES, "bytes when unpacked", "Split it into smaller files.")
        self.header: Sequence[str] = [field.name for field in fields]
        found = headers.require(self.header, row=None)
        self.columns, self.warnings = list(found), headers.near_misses(self.header)
        self.titles: list[tuple[int, list[str]]] = []
        self._columns = {column: fields[place].name for column, place in found.items()}
        if nested := [fields[place].name for place in found.values() if pa.types.is_nested(fields[place].type)]:
            raise Unreadable(f"Column {nested[0]} holds lists or records. Give one value a cell, with ; between words.")

    def batches(self, faults: FileFaults) -> Iterator[Batch]:
        names = sorted(set(self._columns.values()))
        next_row = 1
        with _damage_named(), pa.OSFile(bytes(self._path)) as source:
            file = pq.ParquetFile(
                source, read_dictionary=names, buffer_size=1 << 20, pre_buffer=False, page_checksum_verification=True
            )
            for block in file.iter_batches(_BATCH_ROWS, columns=names):
                block.validate(full=True)
                cells = {column: _plain(block.column(name), name) for column, name in self._columns.items()}
                yield Batch(np.arange(next_row, next_row + len(block)), cells)
                next_row += len(block)


def _plain(cells: pa.Array, name: str) -> pa.Array:
    """Text, however it was stored, as a dictionary of strings; any other type as it is."""
    if not pa.types.is_dictionary(cells.type):
        return cells
    distinct = cells.dictionary.cast(pa.string())
    longest = pc.max(pc.utf8_length(distinct)).as_py() or 0
    limits.check(longest, limits.CELL_CHARACTERS, "characters a cell", f"Shorten those in column {name}.")
    return pa.DictionaryArray.from_arrays(cells.indices, distinct)


@contextmanager
def _damage_named() -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError, ValueError, KeyError) as error:
        raise Unreadable(f"This Parquet file is damaged or cut short. Fetch it again. ({error})") from None
