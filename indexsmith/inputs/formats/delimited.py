"""Delimited text: find the table between its titles and its footer, then stream it."""

import codecs
import csv
import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import accumulate, islice
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from indexsmith.inputs.faults import FileFaults, Unreadable
from indexsmith.inputs.formats import limits
from indexsmith.inputs.formats.footers import Layout
from indexsmith.inputs.formats.grid import Batch, HeaderSearch

_DELIMITERS = ",;\t|"
_HEAD_BYTES = 1 << 20
_TAIL_BYTES = 1 << 16
_BLOCK_BYTES = 1 << 22
_TOO_LONG = f"A cell is over the limit of {limits.CELL_CHARACTERS:,} characters. Shorten it, or close its quote."


@dataclass(frozen=True)
class _Record:
    cells: list[str]
    delimiter: str
    row: int
    end: int  # in bytes


class Delimited:
    """A UTF-8 file of delimited text."""

    def __init__(
        self,
        path: Path,
        headers: HeaderSearch,
        delimiter: str | None,
        footer: Collection[str] | None,
        header_row: int | None = None,
    ) -> None:
        """`header_row` numbers the rows of a copy as those of its original."""
        size, records = path.stat().st_size, _top_records(path, delimiter)
        header = records[headers.best([record.cells for record in records])]
        lines = [record for record in records if record.delimiter == header.delimiter]
        with path.open("rb") as file:
            file.seek(max(header.end, size - _TAIL_BYTES))
            tail = file.read()
        self._path = path
        self._header = header if header_row is None else replace(header, row=header_row)
        self._places = headers.require(header.cells, self._header.row)
        self.header: Sequence[str] = header.cells
        self.columns = list(self._places)
        self.titles = [(line.row, line.cells) for line in lines if line.row < header.row]
        if headers.key:
            self._layout = Layout(header.delimiter, len(header.cells), self._places, headers.key)
        else:
            first_row = next((line.cells for line in lines if line.row > header.row and any(line.cells)), [])
            self._layout = Layout.like(first_row, header.delimiter, len(header.cells))
        self._footer = self._layout.footer(tail, footer)
        self._body_bytes = size - header.end - self._footer.length
        self._ends_in_quote = _ends_in_quote(tail[: len(tail) - self._footer.length], header.delimiter)
        self.warnings = [*headers.near_misses(header.cells), *self._footer.warnings]
        self.points_by_default = header.delimiter == ","

    def batches(self, faults: FileFaults) -> Iterator[Batch]:
        skipped: list[int] = []
        next_row = last_filled = self._header.row + 1
        for block in self._blocks(skipped, faults) if self._body_bytes else ():
            rows = np.setdiff1d(np.arange(next_row, next_row + len(block) + len(skipped)), skipped, assume_unique=True)
            rows = rows[: len(block)]
            next_row = int(rows[-1]) + 1
            skipped[:] = [row for row in skipped if row >= next_row]
            _check_cells(block, rows, self._header.delimiter)
            if not (filled := _filled(block)).all():
                block, rows = block.filter(filled), rows[filled]
            last_filled = int(rows.max(initial=last_filled))
            yield Batch(rows, {column: block.column(place) for column, place in self._places.items()})
        if self._ends_in_quote:
            raise Unreadable("The file ends inside a quoted cell, so it was cut short. Fetch it again.", next_row - 1)
        if self._footer.doubt:
            raise Unreadable(self._footer.doubt, last_filled)

    def _blocks(self, skipped: list[int], faults: FileFaults) -> Iterator[pa.RecordBatch]:
        """The rows that have as many cells as the header. The numbers of the others are added to `skipped`."""
        delimiter, width = self._layout.delimiter, self._layout.width
        too_few = f"has too few cells. The header has {width}: complete the row or, if it was cut short, the file."
        too_many = f"has too many cells. The header has {width}: put quotes round any cell that holds {delimiter!r}."

        def set_aside(row: pyarrow.csv.InvalidRow) -> str:
            if faults.is_full:
                return "error"
            skipped.append(self._header.row + row.number)
            if row.text.replace(delimiter, "").replace('"', "").strip():
                faults.add(too_few if row.actual_columns < width else too_many, skipped[-1], value=row.text)
            return "skip"

        names = [str(place) for place in range(width)]
        try:
            reader = pyarrow.csv.open_csv(
                # The file closes when the reader, which reads ahead, lets go of it.
                pa.OSFile(bytes(self._path)).get_stream(self._header.end, self._body_bytes),
                # With threads, the reader cannot number the rows that it sets aside.
                pyarrow.csv.ReadOptions(column_names=names, block_size=_BLOCK_BYTES, use_threads=False),
                pyarrow.csv.ParseOptions(
                    delimiter=delimiter,
                    newlines_in_values=True,
                    ignore_empty_lines=False,
                    invalid_row_handler=set_aside,
                ),
                pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
            )
            yield from filter(len, reader)
        except pa.ArrowInvalid as error:
            faults.stop_if_full()
            raise Unreadable(_TOO_LONG if "straddl" in str(error) else f"It cannot be read as CSV: {error}") from None


def top(path: Path, delimiter: str | None) -> list[list[str]]:
    """The rows among which the header must be."""
    return [record.cells for record in _top_records(path, delimiter)]


def _top_records(path: Path, delimiter: str | None) -> list[_Record]:
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    if not head.decode(errors="ignore").strip("\ufeff \t\r\n"):
        raise Unreadable("The file is empty. Export it again.")
    records = [record for each in delimiter or _DELIMITERS for record in _first_records(head, each)]
    if not records:
        raise Unreadable(_TOO_LONG, 1)
    # The widest split of a row comes first, as it makes the most useful message when none is the header.
    return sorted(records, key=lambda record: (record.row, -len(record.cells)))


def _first_records(head: bytes, delimiter: str) -> Iterator[_Record]:
    lines = head.splitlines(keepends=True)[: 10 * limits.TITLE_ROWS]
    ends = [0, *accumulate(map(len, lines))]
    texts = (line.removeprefix(codecs.BOM_UTF8).decode(errors="replace") for line in lines)
    reader = csv.reader(texts, delimiter=delimiter, skipinitialspace=True)
    with suppress(csv.Error):  # a cell too long for the csv module, which cannot be a header
        for row, cells in enumerate(islice(reader, limits.TITLE_ROWS + 1), start=1):
            yield _Record(cells, delimiter, row, end=ends[reader.line_num])


def _ends_in_quote(body: bytes, delimiter: str) -> bool:
    last_line = (body.rstrip().splitlines() or [b""])[-1]
    opened = re.escape(delimiter.encode()) + rb'"(?:[^"]|"")*\Z'
    return last_line.count(b'"') % 2 == 1 and bool(re.search(opened, last_line))


def _check_cells(block: pa.RecordBatch, rows: np.ndarray, delimiter: str) -> None:
    def refuse_first(faulty: pa.Array, problem: str) -> None:
        if (place := pc.index(faulty, True).as_py()) >= 0:
            raise Unreadable(problem, int(rows[place]))

    # A stray quote takes the rows below it into its cell, where they would be lost without a word.
    swallowed_row = rf"[\r\n](?:[^\r\n]*\x{{{ord(delimiter):x}}}){{{block.num_columns - 1}}}"
    for cells in block.columns:
        if pc.max(pc.binary_length(cells)).as_py() > limits.CELL_CHARACTERS:
            refuse_first(pc.greater(pc.utf8_length(cells), limits.CELL_CHARACTERS), _TOO_LONG)
        text = cells.buffers()[2].to_pybytes()
        if b"\n" in text or b"\r" in text:
            problem = "A quote is not closed, and takes in the rows below. Close it."
            refuse_first(pc.match_substring_regex(cells, swallowed_row), problem)


def _filled(block: pa.RecordBatch) -> np.ndarray:
    """Which rows hold anything."""
    filled = np.zeros(len(block), dtype=bool)
    for cells in block.columns:
        if not filled.all():
            filled |= pc.not_equal(pc.utf8_trim_whitespace(cells), "").to_numpy(zero_copy_only=False)
    return filled
