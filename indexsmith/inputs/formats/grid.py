"""What every reader gives: a file's cells, under our columns, a batch at a time."""

import difflib
import re
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations
from typing import Protocol

import numpy as np
import numpy.typing as npt
import pyarrow as pa

from indexsmith.inputs.faults import FileFaults, Unreadable, quoted, some
from indexsmith.inputs.formats import limits
from indexsmith.inputs.tables import DELETED, EQUITY_PRICES, Column, Table
from indexsmith.inputs.values.codes import squashed

_HEADERS_SHOWN = 20
_HEADER_CHARACTERS = 200
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+")
_EVENTS = re.compile(
    r"\d?(?:ex|cash)?div(?:idend)?s?(?:amount|amt|cash)?|\d?(?:stock)?splits?(?:coefficient|ratio|factor)?"
)
_ALIKE = 0.8  # one slip in five letters


@dataclass(frozen=True)
class Batch:
    rows: npt.NDArray[np.int64]  # as the user sees them numbered
    cells: dict[Column, pa.Array]
    assumed: dict[Column, pa.Array] = field(default_factory=dict)  # for rows whose own cell is absent or empty


class WrongHeader(Unreadable):
    """The file lacks the header that was looked for, and may be of another layout."""


class Cells(Protocol):
    points_by_default: bool  # whether the format itself implies that 1.234 is a little over one

    def batches(self, faults: FileFaults) -> Iterator[Batch]:
        """Read from the top. Rows that cannot be split into cells are left out, and noted in `faults`."""


class Grid(Cells, Protocol):
    header: Sequence[str]  # as the file has it
    columns: list[Column]  # those that its batches hold
    titles: list[tuple[int, list[str]]]  # the lines above the header, each with its number
    warnings: list[str]  # what is passed over, and may have been meant to be read


class HeaderSearch(ABC):
    """What a reader needs to know to find a file's header."""

    subject: str  # what the header is needed for, as a message names it
    key: Collection[str] = ()

    @abstractmethod
    def missing(self, cells: Sequence[str]) -> list[str]:
        """The headers that a row would need to be the header."""

    @abstractmethod
    def require(self, cells: Sequence[str], row: int | None) -> dict[Column, int]:
        """Each column's place in the header, which must have those that are needed, once each."""

    def best(self, rows: Sequence[Sequence[str]]) -> int:
        """The place of the first row that has every header needed, or else of the one that comes nearest."""
        gaps = []
        for cells in rows:
            gaps.append(len(self.missing(cells[: limits.COLUMNS])))
            if not gaps[-1]:
                break
        return gaps.index(min(gaps))

    def near_misses(self, cells: Sequence[str]) -> list[str]:
        """A warning for each header that is passed over, but looks meant to be read."""
        return []


def listed(header: Sequence[str]) -> str:
    return some([quoted(cell) for cell in header[:_HEADERS_SHOWN]], len(header)) or "nothing"


class Headers(HeaderSearch):
    """The headers of one table's columns: ours, or those that a vendor gives them."""

    def __init__(
        self, table: Table, renamed: Mapping[str, str], constants: Collection[str], ignored: Collection[str]
    ) -> None:
        self.table, self.subject, self.key = table, table.name, table.required_key
        self._renamed = renamed
        self._constants = constants
        self._ignored = {squashed(header) for header in ignored}
        self._columns = [column for column in table.file_columns if column.name not in constants]
        self._by_header: dict[str, list[Column]] = {}
        for column in self._columns:
            if column.name in renamed:
                self._by_header.setdefault(squashed(renamed[column.name]), []).append(column)
        # With those that constants fill, which the file must not contradict.
        for column in (*table.file_columns, *table.checked_columns):
            for header in () if column.name in renamed else (column.name, *column.aliases):
                if squashed(header) not in self._ignored:
                    self._by_header.setdefault(squashed(header), [column])

    def missing(self, cells: Sequence[str]) -> list[str]:
        found = {column.name for column in self._find(cells)}
        may_only_withdraw = DELETED.name in {*found, *self._constants}
        needed = [
            column.name
            for column in self._columns
            if column.name in {*self.table.required_key, *self._renamed} or (column.required and not may_only_withdraw)
        ]
        return [self._renamed.get(name, name) for name in needed if name not in found]

    def require(self, cells: Sequence[str], row: int | None) -> dict[Column, int]:
        limits.check(len(cells), limits.COLUMNS, "columns", "Remove those that are not needed.")
        seen = listed(cells)
        if missing := self.missing(cells):
            raise WrongHeader(
                f"The header lacks {', '.join(missing)}, which {self.table.name} needs. It has {seen}. Rename the "
                "columns or map them under [vendor.<name>]; if the file was misread, give --table or --delimiter.",
                row,
            )
        found = self._find(cells)
        stored = [column for column in found if column not in self.table.checked_columns]
        if twice := [column.name for column in stored if len(found[column]) > 1]:
            raise Unreadable(f"The header has {', '.join(twice)} more than once. Keep one.", row)
        # An event can be told by its key alone. Elsewhere, a bare key means that the other headers were not known.
        given = {*self._constants, *(column.name for column in stored)}
        if given <= set(self.table.key) and "type" not in self.table.key:
            values = ", ".join(column.name for column in self.table.columns if column.name not in self.table.key)
            raise WrongHeader(f"The header has none of {values}. It has {seen}. Rename the columns.", row)
        return {column: places[0] for column, places in found.items()}

    def near_misses(self, cells: Sequence[str]) -> list[str]:
        found, known = self._find(cells), {*self._by_header, *self._ignored}
        headers = [cell[:_HEADER_CHARACTERS].strip() for cell in cells]
        events = [
            f"column {quoted(header)} was ignored. If it holds events, give a query for corporate_actions as well."
            for header in headers
            if self.table is EQUITY_PRICES and squashed(header) not in known and _EVENTS.fullmatch(squashed(header))
        ]
        return events + [
            f"column {quoted(header)} was ignored, and {column.name} left empty. If they are the same, rename it "
            f"{column.name} or map it under [vendor.<name>], and load again."
            for header in headers
            if squashed(header) not in known
            for column in self._columns
            if column not in found and any(_resembles(header, name) for name in (column.name, *column.aliases))
        ]

    def _find(self, cells: Sequence[str]) -> dict[Column, list[int]]:
        found: dict[Column, list[int]] = {}
        for place, cell in enumerate(cells):
            for column in self._by_header.get(squashed(cell[:_HEADER_CHARACTERS]), []):
                found.setdefault(column, []).append(place)
        # A vendor's exact header wins, so that `Float %` can be told from `Float`.
        return {
            column: [place for place in places if cells[place].strip() == self._renamed.get(column.name)] or places
            for column, places in found.items()
        }


def _resembles(header: str, name: str) -> bool:
    theirs, ours, words = squashed(header), squashed(name), _WORD.findall(header)
    # A short name counts only as whole words: `S&P Rating` holds sp, and `Spread` does not.
    phrases = ("".join(words[start:end]).lower() for start, end in combinations(range(len(words) + 1), 2))
    holds_it = ours in theirs and (len(ours) > 5 or ours in phrases)
    shortens_it = len(theirs) >= 3 and ours.startswith(theirs)
    return holds_it or shortens_it or difflib.SequenceMatcher(None, theirs, ours).ratio() >= _ALIKE
