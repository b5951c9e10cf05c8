"""Excel workbooks. A sheet is copied to text, row for row, and then read like any other text."""

import csv
import datetime as dt
import re
import warnings
from collections.abc import Iterator
from decimal import Decimal
from itertools import islice
from pathlib import Path
from typing import Any

from indexsmith.errors import did_you_mean
from indexsmith.inputs.faults import Unreadable
from indexsmith.inputs.formats import limits
from indexsmith.inputs.formats.grid import Headers
from indexsmith.inputs.formats.swaps import Swaps
from indexsmith.inputs.tables import Column

DELIMITER = "\t"
_SHEET_ROWS = 1 << 20  # Excel's own limit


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
            yield from _texts(_choose(book, headers, sheet), headers)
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
    fitting = [title for title in visible if any(not headers.missing(row) for row in _top(sheets[title]))]
    if len(fitting) > 1:
        raise Unreadable(f"Several sheets could hold {headers.table.name}: {', '.join(fitting)}. Choose with --sheet.")
    return sheets[(fitting or visible)[0]]


def _top(sheet: Any) -> list[list[str]]:
    """The rows among which the header must be, without their empty ends."""
    sheet.reset_dimensions()  # some programs declare too small a range, which would drop rows
    rows = [[_text(cell, None) for cell in row] for row in islice(sheet.iter_rows(), limits.TITLE_ROWS + 1)]
    for cells in rows:
        while cells and not cells[-1]:
            cells.pop()
    return rows


def _texts(sheet: Any, headers: Headers) -> Iterator[list[str]]:
    top = _top(sheet)
    if not any(top):
        raise Unreadable("The sheet is empty. Choose another with --sheet.")
    titles = headers.best(top)
    header = top[titles]
    columns = {place: column for column, place in headers.require(header, titles + 1).items()}
    dates = {place: column for place, column in columns.items() if column.kind == "date"}
    swaps = Swaps()
    yield from [*[[]] * titles, header]
    for count, row in enumerate(sheet.iter_rows(min_row=titles + 2, max_col=len(header))):
        limits.check(count, _SHEET_ROWS, "rows a sheet", "Save it as CSV.")
        texts = [_text(cell, columns.get(place)) for place, cell in enumerate(row)]
        for place, column in dates.items():
            swaps.see(texts[place], isinstance(row[place].value, str), column, titles + 2 + count)
        yield texts
    swaps.check()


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
    if abs(number) >= 1e15 or "E+" in shown_as:  # an id that Excel took for a number, and kept 15 digits of
        return f"{number:E}"
    text = str(number).removesuffix(".0")
    return text.zfill(len(shown_as)) if set(shown_as) == {"0"} else text
