"""Telling the notes under a table from its last rows. When in doubt a line is a row, and so is checked."""

import csv
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

from indexsmith.inputs.faults import quoted
from indexsmith.inputs.notation import DATE_ORDER, DECIMAL
from indexsmith.inputs.tables import DATE, ID, Column

_PROSE = re.compile(r"(?!#).*?[^\W\d]{2}\W+(?:\d+\W+)*[^\W\d]{2}")  # two words, but not an error such as #N/A
_NOTE = re.compile(
    r"[©\x1a]|\(c\)|[#*]+ |```|(?:sources?|notes?)[: ]|(?:grand )?totals?:?$|"
    r"(?:copyright|disclaimer|confidential|generated|exported|end.of)\b",
    re.IGNORECASE,
)
_RULE = re.compile(r"[-=_*~+ ]{3,}")
_COUNTED = r"(?:record|row|line)s?"
# What a total, a count or an end mark starts with. SUM, in capitals, is a ticker.
_LABEL = re.compile(
    rf"[-=*<(\[ ]*(?:(?:grand |sub[- ]?)?totals?|(?-i:Sum)|checksum|count|eof|end|trailer\d*|{_COUNTED}[ _]?count|"
    rf"(?:total |number of |\d+ )?{_COUNTED})(?:[-=*>)\] ]*| *[:=|;,\t].*| +\d+)",
    re.IGNORECASE,
)
_CELLS_JUDGED = 30
_WORDS_IN_A_NAME = 20
_ID_LIKE = re.compile(r"(?!eof|trailer)[a-z]+", re.IGNORECASE)


@dataclass
class Footer:
    """What lies under a table."""

    length: int = 0  # in bytes
    warnings: list[str] = field(default_factory=list)
    doubt: str | None = None  # why the last row cannot be told from a total


@dataclass(frozen=True)
class Layout:
    """The shape of a table's rows in delimited text."""

    delimiter: str
    width: int
    places: Mapping[Column, int]
    key: Collection[str]

    @classmethod
    def like(cls, first_row: Sequence[str], delimiter: str, width: int) -> "Layout":
        """For a table whose columns are a vendor's own, so that only its first row says what they hold."""
        places: dict[Column, int] = {}
        for place, cell in enumerate(first_row[:_CELLS_JUDGED]):
            number = Column(str(place), "number", "A number")
            if DATE not in places and DATE_ORDER.readings(cell.strip(), DATE):
                places[DATE] = place
            elif place == 0:
                places[ID] = place
            elif DECIMAL.readings(cell.strip(), number):
                places[number] = place
        return cls(delimiter, width, places, (DATE.name, ID.name))

    def footer(self, tail: bytes, declared: Collection[str] | None) -> Footer:
        """The notes at the end of a file. `declared` are the first cells of those that its vendor is known to add."""
        lines = tail.splitlines(keepends=True)
        footer, length, expected = Footer(), 0, set(declared or ())
        for place in reversed(range(len(lines))):
            cells = self._split(lines[place])
            first = _first(cells)
            length += len(lines[place])
            if first in expected:
                expected.remove(first)  # a second such line is a row with that id
            elif self._is_summary(cells):
                if self._could_be_row(cells):
                    footer.doubt = _total_or_row(first) if declared is None else None
                    break
                if self._could_be_damaged_row(cells):
                    footer.warnings.append(_passed_over(first))
            elif not _is_rule(cells):
                if self._is_row(cells):
                    break
                if not self._is_note(cells, set_apart=place > 0 and not _first(self._split(lines[place - 1]))):
                    continue
            footer.length = length
        return footer

    def _split(self, line: bytes) -> list[str]:
        return next(csv.reader([line.decode(errors="replace").rstrip("\r\n")], delimiter=self.delimiter), [])

    def _key_cells(self, cells: list[str]) -> dict[Column, str]:
        return {
            column: cells[place].strip()
            for column, place in self.places.items()
            if column.name in self.key and place < len(cells)
        }

    def _is_summary(self, cells: list[str]) -> bool:
        """Whether the line is labelled as a total, a count or the end, and has no key that says otherwise."""
        label, key = _first(cells), self._key_cells(cells)
        if not _LABEL.fullmatch(label):
            return False
        if DATE_ORDER.readings(key.get(DATE, ""), DATE) and label.upper() != "TRAILER":  # which often repeats the date
            return False
        stands_for_key = label in key.values() or not any(key.values())  # or else it is a name, as Total was
        return stands_for_key or (len(cells) != self.width and not _ID_LIKE.fullmatch(label))

    def _has_label_for_id(self, cells: list[str]) -> bool:
        return any(column.kind == "id" and cell == _first(cells) for column, cell in self._key_cells(cells).items())

    def _could_be_row(self, cells: list[str]) -> bool:
        is_whole = len(cells) == self.width and DATE not in self.places
        return is_whole and self._has_label_for_id(cells) and bool(_ID_LIKE.fullmatch(_first(cells)))

    def _could_be_damaged_row(self, cells: list[str]) -> bool:
        has_values = len(cells) == self.width and sum(bool(cell.strip()) for cell in cells) > 1
        return self._has_label_for_id(cells) and (has_values or bool(_ID_LIKE.fullmatch(_first(cells))))

    def _is_note(self, cells: list[str], set_apart: bool) -> bool:
        first = _first(cells)
        # Where rows start with a name, words alone could be a row that was cut short.
        is_no_name = set_apart or self._has_words_for_date(cells) or len(first.split()) > _WORDS_IN_A_NAME
        return bool(_NOTE.match(first) or (_PROSE.match(first) and is_no_name))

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


def _first(cells: list[str]) -> str:
    return next(filter(None, map(str.strip, cells)), "")


def _is_rule(cells: list[str]) -> bool:
    return bool(_RULE.fullmatch(_first(cells)) and _RULE.fullmatch("".join(cells)))


def _total_or_row(label: str) -> str:
    return (
        f"{quoted(label)} could start a total or be an id. "
        f'Under [vendor.<name>], write footer = ["{label}"] for a total, or footer = [] for an id.'
    )


def _passed_over(label: str) -> str:
    return (
        f"the line under the table that starts with {quoted(label)} was taken for a footer, and not stored. "
        "If that is an id, complete its row."
    )
