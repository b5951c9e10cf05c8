"""Excel workbooks. A sheet is copied to text, row for row, and then read like any other text."""

import csv
import datetime as dt
import re
import warnings
from collections.abc import Iterator, Sequence
from decimal import Decimal
from itertools import chain, islice
from pathlib import Path
from typing import Any

from indexsmith.errors import did_you_mean
from indexsmith.inputs import limits
from indexsmith.inputs.faults import Unreadable
from indexsmith.inputs.grid import Headers
from indexsmith.inputs.tables import Column

DELIMITER = "\t"
_SHEET_ROWS = 1 << 20  # Excel's own limit

Row = Sequence[Any]  # of openpyxl's read-only cells


def sheet_as_text(path: Path, headers: Headers, sheet: str | None, scratch: Path) -> Path:
    """Copy the sheet that holds the table to `scratch`."""
    with scratch.open("w", encoding="utf-8", errors="replace", newline="") as copy:
        csv.writer(copy, delimiter=DELIMITER).writerows(_read(path, headers, sheet))
    return scratch


def _read(path: Path, headers: Headers, sheet: str | None) -> Iterator[list[str]]:
    # openpyxl, because the number formats matter: a coupon shown as 5% is held as 0.05.
    import openpyxl

    try:
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
            yield from _texts(_rows(_choose(book, headers, sheet)), headers)
    except Unreadable:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        raise Unreadable(f"This workbook is damaged. Save it again as .xlsx or CSV. ({error})") from None


def _choose(book: Any, headers: Headers, name: str | None) -> Any:
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    if name is not None:
        titles = [title for title in sheets if title.casefold() == name.casefold()]
        if not titles:
            raise Unreadable(f"There is no sheet {name!r} for --sheet. {did_you_mean(name, sheets)}")
        return sheets[titles[0]]
    visible = [title for title, sheet in sheets.items() if sheet.sheet_state == "visible"] or list(sheets)
    fitting = [title for title in visible if any(not headers.missing(row) for row in _top(_rows(sheets[title])))]
    if len(fitting) > 1:
        raise Unreadable(f"Several sheets could hold {headers.table.name}: {', '.join(fitting)}. Choose with --sheet.")
    return sheets[(fitting or visible)[0]]


def _rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs declare too small a range, which would drop rows
    for number, row in enumerate(sheet.iter_rows(), start=1):
        limits.check(number, _SHEET_ROWS, "rows a sheet", "Save it as CSV.")
        yield row


def _top(rows: Iterator[Row]) -> list[list[str]]:
    return [_trimmed([_text(cell, None) for cell in row]) for row in islice(rows, limits.TITLE_ROWS + 1)]


def _trimmed(cells: list[str]) -> list[str]:
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _texts(rows: Iterator[Row], headers: Headers) -> Iterator[list[str]]:
    first = list(islice(rows, limits.TITLE_ROWS + 1))
    top = _top(iter(first))
    if not any(top):
        raise Unreadable("The sheet is empty. Choose another with --sheet.")
    place = headers.best(top)
    header = top[place]
    columns = headers.require(header, place + 1)
    yield from [*[[]] * place, header]
    for row in chain(first[place + 1 :], rows):
        cells = [_text(cell, columns.get(place)) for place, cell in enumerate(row[: len(header)])]
        yield cells + [""] * (len(header) - len(cells))


def _text(cell: Any, column: Column | None) -> str:
    match cell.value:
        case None:
            return ""
        case bool(truth):
            return str(truth).upper()
        case dt.datetime() as moment:
            return moment.date().isoformat()
        case int(number) | float(number) if column is not None:
            return _number(number, cell.number_format, column)
    return re.sub(r"[\r\n]+", " ", str(cell.value))


def _number(number: float, shown_as: str, column: Column) -> str:
    if column.kind == "number":
        is_percentage = "%" in re.sub(r'"[^"]*"|\\.', "", shown_as)
        exact = Decimal(repr(number))
        if is_percentage and column.unit == "percent":
            exact = Decimal(f"{number:.15g}").scaleb(2)
        # With no decimal mark (4125e-3), a true number cannot be misread, nor sway the reading of text cells.
        negative, digits, exponent = exact.as_tuple()
        return f"{'-' * negative}{''.join(map(str, digits))}e{exponent}"
    if abs(number) >= 1e15:  # Excel keeps 15 digits, so such an id has lost some
        return f"{number:E}"
    text = str(number).removesuffix(".0")
    return text.zfill(len(shown_as)) if set(shown_as) == {"0"} else text
