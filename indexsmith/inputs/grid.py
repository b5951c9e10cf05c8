"""What every reader gives: a file's cells, under our columns, a batch at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import numpy.typing as npt
import pyarrow as pa

from indexsmith.inputs import limits
from indexsmith.inputs.codes import squashed
from indexsmith.inputs.faults import FileFaults, Unreadable, quoted
from indexsmith.inputs.tables import DELETED, Column, Table

_HEADERS_SHOWN = 20


@dataclass(frozen=True)
class Batch:
    rows: npt.NDArray[np.int64]  # as the user sees them numbered
    cells: dict[Column, pa.Array]


class Grid(Protocol):
    points_by_default: bool  # whether the format itself implies that 1.234 is a little over one

    def batches(self, faults: FileFaults) -> Iterator[Batch]:
        """Read from the top. Rows that cannot be split into cells are left out, and noted in `faults`."""


def is_text(kind: pa.DataType) -> bool:
    return kind.value_type == pa.string() if pa.types.is_dictionary(kind) else bool(kind == pa.string())


class Headers:
    """The headers to look for in a file: ours, or a vendor's."""

    def __init__(self, table: Table, renamed: dict[str, str], constants: Sequence[str]) -> None:
        self.table = table
        self._renamed = renamed
        self._constants = constants
        self._columns = [column for column in table.file_columns if column.name not in constants]
        self._by_header = {
            squashed(header): column
            for column in self._columns
            if column.name not in renamed
            for header in (column.name, *column.aliases)
        } | {squashed(renamed[column.name]): column for column in self._columns if column.name in renamed}

    def find(self, cells: Sequence[str]) -> dict[int, Column]:
        """Our columns in a row, by their place."""
        found = {place: self._by_header.get(squashed(cell[:200])) for place, cell in enumerate(cells)}
        return {place: column for place, column in found.items() if column}

    def missing(self, cells: Sequence[str]) -> list[str]:
        found = {column.name for column in self.find(cells).values()}
        only_withdraws = DELETED.name in {*found, *self._constants}
        needed = [
            column.name
            for column in self._columns
            if column.name in {*self.table.key, *self._renamed} or (column.required and not only_withdraws)
        ]
        return [self._renamed.get(name, name) for name in needed if name not in found]

    def best(self, rows: Sequence[Sequence[str]]) -> int:
        """The place of the first row that has every header needed, or else of the one that comes nearest."""
        return min(range(len(rows)), key=lambda place: len(self.missing(rows[place][: limits.COLUMNS])))

    def require(self, cells: Sequence[str], row: int | None) -> dict[int, Column]:
        """Our columns by their place in the header, which must have each that is needed, once."""
        limits.check(len(cells), limits.COLUMNS, "columns", "Remove those that are not needed.")
        seen = ", ".join(quoted(cell) for cell in cells[:_HEADERS_SHOWN])
        if missing := self.missing(cells):
            raise Unreadable(
                f"The header lacks {', '.join(missing)}, which {self.table.name} needs. It has {seen}. Rename the "
                "columns or map them under [vendor.<name>]; if the file was misread, give --table or --delimiter.",
                row,
            )
        found = self.find(cells)
        names = [column.name for column in found.values()]
        if twice := sorted({name for name in names if names.count(name) > 1}):
            raise Unreadable(f"The header has {', '.join(twice)} more than once. Keep one.", row)
        # An event can be told by its key alone. Elsewhere, a bare key means that the other headers were not known.
        if {*names, *self._constants} <= set(self.table.key) and "type" not in self.table.key:
            values = ", ".join(column.name for column in self.table.columns if column.name not in self.table.key)
            raise Unreadable(f"The header has none of {values}. It has {seen}. Rename the columns.", row)
        return found
