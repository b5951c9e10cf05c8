"""Excel workbooks. A sheet is copied to text, row for row, and then read like any other text."""

import csv
import datetime as dt
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from decimal import Decimal
from itertools import islice
from pathlib import Path
from typing import Any

from indexsmith.errors import did_you_mean
from indexsmith.inputs.faults import Unreadable
from indexsmith.inputs.formats import limits
from indexsmith.inputs.formats.grid import HeaderSearch
from indexsmith.inputs.formats.swaps import Swaps
from indexsmith.inputs.tables import Column
from indexsmith.inputs.values.spellings import UNSAVED_FORMULA

DELIMITER = "\t"
_SHEET_ROWS = 1 << 20  # Excel's own limit
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_DAY_AND_MONTH = re.compile(r" *\d\d?[-/.]\d\d?[-/.]\d\d")


@dataclass(frozen=True)
class _Formulas:
    places: set[tuple[int, int]]  # row and column, from 1
    unsaved: tuple[int | None, ...]  # the values that stand for no saved result


def sheet_as_text(path: Path, headers: HeaderSearch, name: str | None, scratch: Path) -> Path:
    """Copy the sheet that holds the table to `scratch`."""
    with scratch.open("w", encoding="utf-8", errors="replace", newline="") as copy, _opened(path) as book:
        sheets = _candidates(book, name)
        fitting = [
            sheet for sheet in sheets if len(sheets) > 1 and any(not headers.missing(row) for row in _top(sheet))
        ]
        if len(fitting) > 1:
            titles = ", ".join(sheet.title for sheet in fitting)
            raise Unreadable(f"Several sheets could hold {headers.subject}: {titles}. Choose with --sheet.")
        sheet = (fitting or sheets)[0]
        csv.writer(copy, delimiter=DELIMITER).writerows(_texts(sheet, headers, _formulas(path, sheet.title)))
    return scratch


def top(path: Path, name: str | None) -> list[list[str]]:
    """The rows among which the header must be, of every sheet that could hold the table."""
    with _opened(path) as book:
        return [row for sheet in _candidates(book, name) for row in _top(sheet)]


@contextmanager
def _opened(path: Path, values: bool = True) -> Iterator[Any]:
    # openpyxl, because the number formats matter: a coupon shown as 5% is held as 0.05.
    import openpyxl

    try:
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            yield openpyxl.load_workbook(file, read_only=True, data_only=values, keep_links=False)
    except (Unreadable, PermissionError):
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        raise Unreadable(f"This workbook is damaged. Save it again as .xlsx or CSV. ({error})") from None


def _formulas(path: Path, title: str) -> _Formulas:
    """Finding them takes a second reading, which most workbooks are spared."""
    with zipfile.ZipFile(path) as archive:
        if not any(_FORMULA.search(archive.read(name)) for name in archive.namelist() if "worksheets/" in name):
            return _Formulas(set(), ())
        # A program that cannot calculate saves nothing for a formula, or else 0 and a request to calculate on opening.
        settings = b"".join(archive.read(name) for name in archive.namelist() if name.endswith("workbook.xml"))
        unsaved = (None, 0) if b'fullCalcOnLoad="1"' in settings else (None,)
    with _opened(path, values=False) as book:
        book[title].reset_dimensions()
        cells = (cell for row in book[title].iter_rows() for cell in row)
        return _Formulas({(cell.row, cell.column) for cell in cells if cell.data_type == "f"}, unsaved)


def _candidates(book: Any, name: str | None) -> list[Any]:
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    if name is None:
        return [sheet for sheet in sheets.values() if sheet.sheet_state == "visible"] or list(sheets.values())
    named = [sheet for title, sheet in sheets.items() if title.casefold() == name.casefold()]
    if not named:
        raise Unreadable(f"There is no sheet {name!r} for --sheet. {did_you_mean(name, sheets)}")
    return named[:1]


def _top(sheet: Any) -> list[list[str]]:
    """The rows among which the header must be, without their empty ends."""
    sheet.reset_dimensions()  # some programs declare too small a range, which would drop rows
    rows = [[_text(cell, None) for cell in row] for row in islice(sheet.iter_rows(), limits.TITLE_ROWS + 1)]
    for cells in rows:
        while cells and not cells[-1]:
            cells.pop()
    return rows


def _texts(sheet: Any, headers: HeaderSearch, formulas: _Formulas) -> Iterator[list[str]]:
    first_rows = _top(sheet)
    if not any(first_rows):
        raise Unreadable("The sheet is empty. Choose another with --sheet.")
    titles = headers.best(first_rows)
    header = first_rows[titles]
    if not headers.key:  # a vendor's columns need have no headers of their own, if the titles name them
        header += [""] * (max(map(len, first_rows[max(titles - 2, 0) : titles + 1])) - len(header))
    columns = {place: column for column, place in headers.require(header, titles + 1).items()}
    swaps = Swaps()
    yield from first_rows[: titles + 1]
    for number, row in enumerate(sheet.iter_rows(min_row=titles + 2, max_col=len(header)), titles + 2):
        limits.check(number, _SHEET_ROWS, "rows a sheet", "Save it as CSV.")
        texts = [_text(cell, columns.get(place)) for place, cell in enumerate(row)]
        for place, column in columns.items():
            cell = row[place]
            if (number, place + 1) in formulas.places and cell.value in formulas.unsaved and cell.data_type != "str":
                texts[place] = UNSAVED_FORMULA
            elif column.kind == "date" or (column.kind == "any" and _may_be_date(cell.value)):
                swaps.see(texts[place], isinstance(cell.value, str), column, number)
        yield texts
    swaps.check()


def _may_be_date(value: object) -> bool:
    return isinstance(value, dt.datetime) or (isinstance(value, str) and bool(_DAY_AND_MONTH.match(value)))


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
    is_percentage = "%" in re.sub(r'"[^"]*"|\\.', "", shown_as)
    if column.kind == "number" or (column.kind == "any" and (is_percentage or number % 1)):
        exact, sign = Decimal(repr(number)), "%" * (is_percentage and column.kind == "any")
        if sign or (is_percentage and column.unit == "percent"):
            exact = Decimal(f"{number:.15g}").scaleb(2)
        # With no decimal mark (4125e-3), a true number cannot be misread, nor sway the reading of text cells.
        negative, digits, exponent = exact.as_tuple()
        return f"{'-' * negative}{''.join(map(str, digits))}e{exponent}{sign}"
    if abs(number) >= 1e15 or "E+" in shown_as:  # an id that Excel took for a number, and kept 15 digits of
        return f"{number:E}"
    text = str(number).removesuffix(".0")
    return text.zfill(len(shown_as)) if set(shown_as) == {"0"} else text
