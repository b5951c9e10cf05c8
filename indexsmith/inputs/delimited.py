"""Delimited text: find the table between its titles and its footer, then stream it."""

import csv
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from indexsmith.inputs import limits
from indexsmith.inputs.faults import FileFaults, Unreadable
from indexsmith.inputs.grid import Batch, Headers
from indexsmith.inputs.notation import DATE_ORDER, DECIMAL

_DELIMITERS = ",;\t|"
_HEAD_BYTES = 1 << 20
_TAIL_BYTES = 1 << 16
_BLOCK_BYTES = 1 << 22
_TOO_LONG = f"A cell is over the limit of {limits.CELL_CHARACTERS:,} characters. Shorten it, or close its quote."
_PROSE = re.compile(r"[^\W\d]{2}\W+(?:\d+\W+)*[^\W\d]{2}")
_NOTE = re.compile(
    r"[©*#`\x1a]|(?:\(c\)|copyright|disclaimer|sources?|notes?|confidential|generated|exported|end of)(?:\W|$)",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class _Record:
    cells: list[str]
    delimiter: str
    row: int
    end: int  # in bytes


class Delimited:
    """A UTF-8 file of delimited text."""

    def __init__(self, path: Path, headers: Headers, delimiter: str | None) -> None:
        self._path = path
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
            if not head.decode(errors="ignore").strip("\ufeff \t\r\n"):
                raise Unreadable("The file is empty. Export it again.")
            records = [record for each in delimiter or _DELIMITERS for record in _first_records(head, each)]
            if not records:
                raise Unreadable(_TOO_LONG, 1)
            # The widest split of a row comes first, as it makes the most useful message when none is the header.
            records.sort(key=lambda record: (record.row, -len(record.cells)))
            self._header = records[headers.best([record.cells for record in records])]
            self._columns = headers.require(self._header.cells, self._header.row)
            size = path.stat().st_size
            file.seek(max(self._header.end, size - _TAIL_BYTES))
            tail = file.read()
        body = tail[: len(tail) - self._footer_bytes(tail)]
        self._body_bytes = size - self._header.end - len(tail) + len(body)
        self._ends_in_quote = self._is_open_quote(body)
        self.points_by_default = self._header.delimiter == ","

    def batches(self, faults: FileFaults) -> Iterator[Batch]:
        skipped: list[int] = []
        ragged: list[tuple[int, int, str]] = []

        def set_aside(row: pyarrow.csv.InvalidRow) -> str:
            skipped.append(self._header.row + row.number)
            if row.text.replace(self._header.delimiter, "").strip():
                ragged.append((skipped[-1], row.actual_columns, row.text))
            return "skip"

        next_row = self._header.row + 1
        for block in self._blocks(set_aside):
            rows = np.arange(next_row, next_row + len(block) + len(skipped))
            rows = rows[~np.isin(rows, skipped)][: len(block)]
            next_row = int(rows[-1]) + 1 if len(rows) else next_row
            skipped[:] = [row for row in skipped if row >= next_row]
            self._report(ragged, faults)
            self._check_cells(block, rows)
            filled = _filled(block)
            if filled is not None:
                block, rows = block.filter(filled), rows[filled]
            yield Batch(rows, {column: block.column(place) for place, column in self._columns.items()})
        self._report(ragged, faults)
        if self._ends_in_quote:
            raise Unreadable("The file ends inside a quoted cell, so it was cut short. Fetch it again.", next_row - 1)

    def _blocks(self, set_aside: Callable[[pyarrow.csv.InvalidRow], str]) -> Iterator[pa.RecordBatch]:
        if not self._body_bytes:
            return
        names = [str(place) for place in range(len(self._header.cells))]
        try:
            # The stream keeps the file open until the reader, which reads ahead, has let go of it.
            yield from pyarrow.csv.open_csv(
                pa.OSFile(bytes(self._path)).get_stream(self._header.end, self._body_bytes),
                # With threads, the reader cannot number the rows that it sets aside.
                pyarrow.csv.ReadOptions(column_names=names, block_size=_BLOCK_BYTES, use_threads=False),
                pyarrow.csv.ParseOptions(
                    delimiter=self._header.delimiter,
                    newlines_in_values=True,
                    ignore_empty_lines=False,
                    invalid_row_handler=set_aside,
                ),
                pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
            )
        except pa.ArrowInvalid as error:
            raise Unreadable(_TOO_LONG if "straddl" in str(error) else f"It cannot be read as CSV: {error}") from None

    def _report(self, ragged: list[tuple[int, int, str]], faults: FileFaults) -> None:
        width = len(self._header.cells)
        for row, cells, text in ragged:
            if cells < width:
                problem = f"has too few cells. The header has {width}: complete the row, or fetch the file again."
            else:
                problem = (
                    f"has too many cells. The header has {width}: put quotes round a cell that holds the delimiter."
                )
            faults.add(problem, row, value=text)
        ragged.clear()

    def _check_cells(self, block: pa.RecordBatch, rows: np.ndarray) -> None:
        # A stray quote takes the rows below it into its cell, where they would be lost without a word.
        swallowed_row = rf"[\r\n](?:[^\r\n]*\x{{{ord(self._header.delimiter):x}}}){{{block.num_columns - 1}}}"
        for cells in block.columns:
            if (pc.max(pc.binary_length(cells)).as_py() or 0) > limits.CELL_CHARACTERS:
                place = pc.index(pc.greater(pc.utf8_length(cells), limits.CELL_CHARACTERS), True).as_py()
                if place >= 0:
                    raise Unreadable(_TOO_LONG, int(rows[place]))
            text = cells.buffers()[2].to_pybytes()
            if b"\n" in text or b"\r" in text:
                place = pc.index(pc.match_substring_regex(cells, swallowed_row), True).as_py()
                if place >= 0:
                    raise Unreadable("A quote is not closed, and takes in the rows below. Close it.", int(rows[place]))

    def _footer_bytes(self, tail: bytes) -> int:
        """The length of the notes under the table. A row that was cut short is not a note."""
        starts_with_date = 0 in self._columns and self._columns[0].kind == "date"
        lines = tail.splitlines(keepends=True)
        footer = length = 0
        for place in reversed(range(len(lines))):
            cells = self._split(lines[place])
            if self._holds_data(cells):
                break
            length += len(lines[place])
            first = next(filter(None, cells), "")
            set_apart = place > 0 and not any(self._split(lines[place - 1]))
            # Words alone do not make a note where a row could start with them, as one does with a name.
            if _NOTE.match(first) or (_PROSE.search(first) and (set_apart or (starts_with_date and cells[0]))):
                footer = length
        return footer

    def _split(self, line: bytes) -> list[str]:
        text = line.decode(errors="replace").rstrip("\r\n")
        return [cell.strip() for cell in next(csv.reader([text], delimiter=self._header.delimiter), [])]

    def _holds_data(self, cells: list[str]) -> bool:
        return any(
            question.readings(cells[place], column)
            for place, column in self._columns.items()
            for question in (DATE_ORDER, DECIMAL)
            if place < len(cells) and column.kind == question.kind
        )

    def _is_open_quote(self, body: bytes) -> bool:
        last_line = (body.rstrip().splitlines() or [b""])[-1]
        opened = re.escape(self._header.delimiter.encode()) + rb'"(?:[^"]|"")*\Z'
        return last_line.count(b'"') % 2 == 1 and bool(re.search(opened, last_line))


def _first_records(head: bytes, delimiter: str) -> Iterator[_Record]:
    lines = head.splitlines(keepends=True)[: 10 * limits.TITLE_ROWS]
    texts = (line.decode("utf-8-sig", errors="replace") for line in lines)
    reader = csv.reader(texts, delimiter=delimiter, skipinitialspace=True)
    with suppress(csv.Error):  # a cell too long for the csv module, which cannot be a header
        for row, cells in enumerate(islice(reader, limits.TITLE_ROWS + 1), start=1):
            yield _Record(cells, delimiter, row, end=sum(map(len, lines[: reader.line_num])))


def _filled(block: pa.RecordBatch) -> np.ndarray | None:
    """Which rows hold anything, or None if all do."""
    filled = np.zeros(len(block), dtype=bool)
    for cells in block.columns:
        filled |= pc.not_equal(pc.utf8_trim_whitespace(cells), "").to_numpy(zero_copy_only=False)
        if filled.all():
            return None
    return filled
