"""A file's decimal mark and date order: settled by an option or by the file's own cells, and never guessed."""

import datetime as dt
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import pyarrow as pa
import pyarrow.compute as pc

from indexsmith.inputs.faults import FileFaults, Unreadable, quoted
from indexsmith.inputs.formats.grid import Batch, Cells
from indexsmith.inputs.options import FileOptions
from indexsmith.inputs.tables import Column
from indexsmith.inputs.values import spellings
from indexsmith.inputs.values.spellings import Misspelt


@dataclass(frozen=True)
class Question:
    """Something that files do in one of two ways."""

    kind: str
    option: str
    answers: dict[str, str]  # the option's value → what it means
    read: Callable[[str, Column, str], float | dt.date]
    telling: str  # a regex for the cells that could settle it: the rest are not worth reading twice

    def readings(self, text: str, column: Column) -> dict[str, float | dt.date]:
        """The cell's value under each answer that gives it one."""
        values = {}
        for answer in self.answers:
            with suppress(Misspelt):
                values[answer] = self.read(text, column, answer)
        return values


DECIMAL = Question(
    "number",
    "--decimal",
    {".": "a decimal point", ",": "a decimal comma"},
    spellings.number,
    # Anything with a mark, unless that is one mark with one to three digits before it and three after.
    telling=r"[.,](\d{0,2}(\D|$)|\d{4}|\d{3}[.,eE])|(^|\D)(0\d*)?[.,]|(\d{4}|\d[^\d.,]\d{3})[.,]",
)
DATE_ORDER = Question(
    "date",
    "--date-order",
    {"dmy": "the day first", "mdy": "the month first"},
    spellings.date,
    telling=r"^\D*\d\d?[-/.] ?\d",
)


@dataclass(frozen=True)
class Answer:
    choice: str
    because: str


class Notation:
    """Reads one file's numbers and dates. It looks through the file for evidence only once a cell needs it."""

    def __init__(self, grid: Cells, options: FileOptions) -> None:
        self._grid = grid
        self._options = options

    @cached_property
    def decimal(self) -> Answer | None:
        answer = self._settle(DECIMAL, self._options.decimal)
        if answer is None and self._grid.points_by_default and not any(self._cells(DECIMAL, ",")):
            return Answer(".", "its numbers hold no comma")
        return answer

    @cached_property
    def date_order(self) -> Answer | None:
        return self._settle(DATE_ORDER, self._options.date_order)

    @cached_property
    def _years_come_last(self) -> bool:
        return bool(self._options.date_order) or any(
            DATE_ORDER.readings(text, column) and not _year_first(text, column)
            for text, column in self._cells(DATE_ORDER, DATE_ORDER.telling)
        )

    def can_mean(self, text: str, column: Column, value: object) -> bool:
        """Whether a cell says `value`. Where the file leaves its reading open, one that gives `value` will do."""
        if column.kind not in {"number", "date"}:
            return spellings.word(text, column) == value
        if column.kind == "number" and self.decimal is None:
            return value in DECIMAL.readings(text, column).values()
        if column.kind == "date" and (self.date_order is None or not self._years_come_last):
            return value in every_day(text, column)
        return self.read(text, column) == value

    def read(self, text: str, column: Column) -> float | dt.date:
        if column.kind == "number":
            return self._read(DECIMAL, text, column)
        if self._options.date_order == "ymd":
            return spellings.date(text, column, "ymd")
        day = _year_first(text, column)
        if day and {day} != {*DATE_ORDER.readings(text, column).values()} and not self._years_come_last:
            raise Misspelt(
                "could start or end with its year, and nothing in the file says which. "
                "Give `--date-order dmy`, `mdy` or `ymd`, or write years with four digits."
            )
        return self._read(DATE_ORDER, text, column)

    def _read(self, question: Question, text: str, column: Column) -> float | dt.date:
        readings = question.readings(text, column)
        one, other = question.answers
        if readings.get(one) == readings.get(other):
            return readings[one] if readings else question.read(text, column, one)  # which says why not
        answer = self.decimal if question is DECIMAL else self.date_order
        if answer is None:
            ways = " or ".join(f"`{question.option} {choice}` for {way}" for choice, way in question.answers.items())
            raise Misspelt(f"can be read in two ways, and nothing in the file says which. Give {ways}.")
        if answer.choice not in readings:
            way = question.answers[answer.choice]
            raise Misspelt(f"cannot be read with {way}, but {answer.because}. Write the whole file one way.")
        return readings[answer.choice]

    def _settle(self, question: Question, given: str | None) -> Answer | None:
        if given:
            return Answer(given, f"{question.option} asks for that")
        for text, column in self._cells(question, question.telling):
            readings = question.readings(text, column)
            if len(readings) == 1:
                return Answer(next(iter(readings)), f"{quoted(text)} in column {column.name} needs that")
        return None

    def _cells(self, question: Question, pattern: str) -> Iterator[tuple[str, Column]]:
        for batch in self._batches():
            for column, cells in batch.cells.items():
                if column.kind == question.kind and (cells.type == pa.string() or pa.types.is_dictionary(cells.type)):
                    distinct = pc.utf8_normalize(pc.unique(cells).cast(pa.string()), "NFKC")
                    for cell in distinct.filter(pc.match_substring_regex(distinct, pattern)):
                        if text := spellings.filled(cell.as_py(), column):
                            yield text, column

    def _batches(self) -> Iterator[Batch]:
        with suppress(Unreadable):  # the main reading reports the file's faults
            yield from self._grid.batches(FileFaults(""))


def every_day(text: str, column: Column) -> set[float | dt.date]:
    """The days that a cell could mean, in any order of day, month and year."""
    return {day for day in (*DATE_ORDER.readings(text, column).values(), _year_first(text, column)) if day}


def _year_first(text: str, column: Column) -> dt.date | None:
    with suppress(Misspelt):
        return spellings.date(text, column, "ymd")
    return None
