"""Our readers of numbers, dates, countries and exchanges, as the functions that a vendor's query can call."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from indexsmith.inputs import cells
from indexsmith.inputs.faults import FileFaults
from indexsmith.inputs.formats.grid import Batch, Grid
from indexsmith.inputs.notation import Notation
from indexsmith.inputs.options import FileOptions
from indexsmith.inputs.tables import DATE, TABLES, Column
from indexsmith.inputs.values import codes, exchanges, spellings
from indexsmith.inputs.values.spellings import Misspelt

# By name, the SQL type that each returns. All take text, and give NULL for NULL.
FUNCTIONS = {
    "to_number": "DOUBLE", "to_date": "DATE", "date_in": "DATE",
    "to_country": "VARCHAR", "to_exchange": "VARCHAR", "exchange_country": "VARCHAR",
}  # fmt: skip

_MONEY = Column("number", "number", "A number", required=False, unit="money")
_FRACTION = Column("number", "number", "A percentage", required=False, unit="fraction")
_COUNTRY = Column("country", "country", "A country")
_POWERS = {"K": 3, "M": 6, "B": 9, "T": 12}
_MONTH = "(?<![a-z])(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DATE_IN_TEXT = re.compile(
    rf"(?<!\d)(?:\d{{4}}[-/._]\d\d?[-/._]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{{2,4}}|(?:19|20)\d{{6}}|(?<= )[2-6]\d{{4}}$"
    rf"|\d\d?[-/ .]*{_MONTH}[-/,. ]*\d{{2,4}}|{_MONTH}[-/. ]+\d\d?[-/, ]+\d{{2,4}})(?!\d)",
    re.IGNORECASE,
)
_NOT_IDS = {
    *("adj", "adjusted", "actions", "alpha", "alphavantage", "close", "d", "daily", "data", "dividend", "dividends"),
    *(
        "download",
        "export",
        "finance",
        "fund",
        "historical",
        "history",
        "holdings",
        "ishares",
        "price",
        "prices",
        "quotes",
    ),
    *("series", "split", "splits", "stock", "stocks", "table", "time", "to", "us", "vantage", "yahoo", "yfinance"),
    *(word for table in TABLES for word in table.split("_")),
}


def id_in_name(name: str) -> str | None:
    """The one ticker in a file's name, as in `AAPL.csv`, `daily_adjusted_AAPL (1).csv` or `aapl_us_d.csv`."""
    stem = re.sub(r"(?: ?\(\d+\))?(?:\.(?:csv|tsv|txt|json|xlsx|parquet|gz|zip))*$", "", name, flags=re.IGNORECASE)
    stem = re.sub(r"(?<=[a-z])\.us$|[-.](?:splits?|dividends?|history|holdings|prices)$", "", stem)
    words = [word.strip("-.") for word in re.split("[_ ]+", _DATE_IN_TEXT.sub(" ", stem))]
    words = [word for word in words if re.fullmatch(r"\^?[\w&=.-]{1,15}", word)]
    tickers = [word for word in words if word.isupper()] or [word for word in words if word.lower() not in _NOT_IDS]
    if len(tickers) > 1:
        tickers = [word for word in tickers if word.lower() not in _NOT_IDS and not word.isdigit()]
    # A word such as `Netflix` is a name, and no ticker.
    is_ticker = len(tickers) == 1 and (tickers[0] == tickers[0].upper() or tickers[0].islower())
    return tickers[0].upper() if is_ticker else None


class Readers:
    """The functions for one file. They give NULL for what they cannot read, and keep it for the load to report."""

    def __init__(self, grid: Grid, options: FileOptions) -> None:
        self.notation = Notation(_Evidence(grid), options)
        self.misspelt: dict[str, str] = {}  # text → its problem
        self.unknown: dict[str, set[str]] = {}  # by kind, the names that were left empty
        self._days: dict[str, object] = {}

    def to_number(self, texts: pa.Array) -> pa.Array:
        numbers = cells.plain_numbers(texts, self.notation)
        return self._each(texts, self._number, pa.float64()) if numbers is None else numbers

    def to_date(self, texts: pa.Array) -> pa.Array:
        days = cells.plain_dates(texts)
        return self._each(texts, self._day, pa.date32()) if days is None else days

    def date_in(self, texts: pa.Array) -> pa.Array:
        return self._each(texts, self._day_within, pa.date32())

    def to_country(self, texts: pa.Array) -> pa.Array:
        return self._each(texts, self._country, pa.string())

    def to_exchange(self, texts: pa.Array) -> pa.Array:
        return self._each(texts, self._exchange, pa.string())

    def exchange_country(self, texts: pa.Array) -> pa.Array:
        return self._each(texts, exchanges.country, pa.string())

    def _each(self, texts: pa.Array, read: Callable[[str], object], kind: pa.DataType) -> pa.Array:
        encoded = pc.dictionary_encode(texts)
        values: list[object] = []
        for text in encoded.dictionary.to_pylist():
            try:
                values.append(read(text))
            except Misspelt as problem:
                values.append(None)
                if len(self.misspelt) < 1000:
                    self.misspelt[text] = str(problem)
        return pa.array(values, kind).take(encoded.indices)

    def _number(self, cell: str) -> object:
        if (text := spellings.value_text(cell, _MONEY)) is None:
            return None
        if text[-1] in _POWERS and text[:-1].rstrip()[-1:].isdigit():
            scaled = self.notation.read(text[:-1].rstrip(), _MONEY)
            return float(Decimal(repr(scaled)).scaleb(_POWERS[text[-1]]))
        return self.notation.read(text, _FRACTION if text.rstrip(")").endswith("%") else _MONEY)

    def _day(self, cell: str) -> object:
        if cell not in self._days:
            text = spellings.value_text(cell, DATE)
            self._days[cell] = text and self.notation.read(text, DATE)
        return self._days[cell]

    def _day_within(self, text: str) -> object:
        found = {" ".join(each.replace("_", "-").split()) for each in _DATE_IN_TEXT.findall(text)}
        return self._day(found.pop()) if len(found) == 1 else None

    def _country(self, cell: str) -> str | None:
        text = spellings.value_text(cell, _COUNTRY)
        if text and (code := codes.country_code(text)) in codes.countries():
            return code
        if text:
            self.unknown.setdefault("countries", set()).add(text)
        return None

    def _exchange(self, text: str) -> str | None:
        if mic := exchanges.mic(text) or (re.fullmatch("[A-Z][A-Z0-9]{3}|OTC", text) and text):
            return mic
        self.unknown.setdefault("exchanges", set()).add(text)
        return None


class _Evidence:
    """A file's cells and titles that hold no words, each offered as a number and as a date to settle its notation."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self.points_by_default = grid.points_by_default

    def batches(self, faults: FileFaults) -> Iterator[Batch]:
        for batch in self._grid.batches(faults):
            for column, texts in batch.cells.items():
                with suppress(pa.ArrowException):  # a typed column, which settles nothing
                    yield _offered(column.name, texts)
        titles = [cell.strip() for _, line in self._grid.titles for cell in line]
        yield _offered("the titles", pa.array(titles, pa.string()))


def _offered(name: str, texts: pa.Array) -> Batch:
    distinct = pc.unique(texts.dictionary if pa.types.is_dictionary(texts.type) else texts)
    wordless = distinct.filter(pc.match_substring_regex(distinct, r"^\PL*$"))
    columns = (Column(name, "number", "", unit="money"), Column(name, "date", ""))
    return Batch(np.empty(0, dtype=np.int64), dict.fromkeys(columns, wordless))
