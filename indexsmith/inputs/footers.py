"""Telling the notes under a table from its last rows. When in doubt a line is a row, and so is checked."""

import csv
import re
from collections.abc import Mapping
from dataclasses import dataclass

from indexsmith.inputs.notation import DATE_ORDER, DECIMAL
from indexsmith.inputs.tables import Column

_PROSE = re.compile(r"(?!#).*?[^\W\d]{2}\W+(?:\d+\W+)*[^\W\d]{2}")  # two words, but not an error such as #N/A
_NOTE = re.compile(
    r"[©\x1a]|\(c\)|[#*]+ |```|(?:sources?|notes?)[: ]|(?:grand )?totals?:?$|"
    r"(?:copyright|disclaimer|confidential|generated|exported|end.of)\b",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Layout:
    """The shape of a table's rows in delimited text."""

    delimiter: str
    width: int
    places: Mapping[Column, int]

    def footer_bytes(self, tail: bytes) -> int:
        """The length of the notes at the end of a file."""
        lines = tail.splitlines(keepends=True)
        footer = length = 0
        for place in reversed(range(len(lines))):
            cells = self._split(lines[place])
            if self._is_row(cells):
                break
            length += len(lines[place])
            first = next(filter(None, map(str.strip, cells)), "")
            set_apart = place > 0 and not "".join(self._split(lines[place - 1])).strip()
            # Where rows start with a name, words alone could be a row that was cut short.
            if _NOTE.match(first) or (_PROSE.match(first) and (set_apart or self._has_words_for_date(cells))):
                footer = length
        return footer

    def _split(self, line: bytes) -> list[str]:
        return next(csv.reader([line.decode(errors="replace").rstrip("\r\n")], delimiter=self.delimiter), [])

    def _has_words_for_date(self, cells: list[str]) -> bool:
        starts_with_date = any(column.name == "date" and place == 0 for column, place in self.places.items())
        return starts_with_date and bool(cells and cells[0].strip())

    def _is_row(self, cells: list[str]) -> bool:
        if self._has_words_for_date(cells) and _NOTE.match(cells[0].strip()):
            return False
        filled = [cell for cell in cells if cell.strip()]
        is_sentence = len(filled) < 2 or all(" " in cell for cell in filled)
        return (len(cells) == self.width and not is_sentence) or any(
            question.readings(cells[place].strip(), column)
            for column, place in self.places.items()
            for question in (DATE_ORDER, DECIMAL)
            if place < len(cells) and column.kind == question.kind
        )
