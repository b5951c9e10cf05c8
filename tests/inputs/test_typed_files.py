"""Excel and Parquet, whose cells have types."""

import datetime as dt
from decimal import Decimal

import pandas as pd
import pyarrow as pa
import pytest

from tests.inputs.samples import BOND, ROWS, parquet, workbook

XLSX, PARQUET = "equity_prices.xlsx", "equity_prices.parquet"
SHEET = [
    ["Closing prices"],
    [],
    [None, "Date", "ID", "Close", "Volume"],
    [None, dt.datetime(2024, 8, 23), "NA", 1234.5, 1_200_000],
    [None, 45527, True, "0,25", "#N/A"],
    [None, "26-Aug-24", 37833100, 226.84, 0],
    [],
    [None, "All rights reserved."],
]
NINE_DIGITS = {"C6": "000000000"}
COLUMNS = {name: [row[name] for row in ROWS] for name in ("date", "id", "close", "volume")}


def test_a_sheet_reads_as_it_looks(desk):
    assert desk.rows(XLSX, workbook(NINE_DIGITS, About=[["Read me"]], Data=SHEET)) == ROWS


def test_two_sheets_that_fit_need_the_option(desk):
    book = workbook(NINE_DIGITS, Old=SHEET[:4], New=SHEET)
    assert "--sheet" in str(desk.refusal(XLSX, book))
    assert desk.rows(XLSX, book, sheet="new") == ROWS
    assert "Did you mean 'New'?" in str(desk.refusal(XLSX, book, sheet="Newt"))


@pytest.mark.parametrize(("held", "shown_as"), [(4.125, "General"), (0.04125, "0.000%"), (4.125, '0.000"%"')])
def test_a_coupon_is_the_percentage_that_excel_shows(desk, held, shown_as):
    book = workbook({"I2": shown_as}, Bonds=[list(BOND), list((BOND | {"coupon": held}).values())])
    assert desk.column("bonds.xlsx", book, "coupon") == [4.125]


def test_a_free_float_shown_as_a_percentage_is_a_fraction(desk):
    book = workbook({"D2": "0%"}, Data=[["date", "id", "shares", "free float"], ["2024-08-23", "A", 100, 0.85]])
    assert desk.column("shares.xlsx", book, "free_float") == [0.85]


def test_cells_that_excel_changed_are_refused_by_their_row(desk):
    bond = BOND | {"id": 1.2345e112, "coupon": dt.datetime(2024, 5, 1)}
    book = workbook(Bonds=[["Title"], [], list(bond), list(bond.values())])
    assert sorted(desk.places("bonds.xlsx", book)) == [(4, "coupon"), (4, "id")]


def test_an_old_workbook_is_named_as_such(desk):
    assert ".xlsx" in str(desk.refusal("equity_prices.xls", b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"))


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"date": pd.to_datetime(COLUMNS["date"])},
        {"date": (pd.to_datetime(COLUMNS["date"]) + pd.Timedelta(hours=1)).tz_localize("Asia/Tokyo")},
        {"date": [20240823, 20240823, 20240826]},
        {"date": ["23/08/2024", "23/08/2024", "26/08/2024"]},
        {"id": pa.array(COLUMNS["id"], pa.large_string())},
        {"id": pa.array(COLUMNS["id"]).dictionary_encode()},
        {"close": pa.array(COLUMNS["close"], pa.float32())},
        {"close": [Decimal("1234.50"), Decimal("0.25"), Decimal("226.84")]},
        {"close": ["1234.5", "0.25", "226.84"], "volume": ["1,200,000", None, "0"]},
        {"volume": [1.2e6, float("nan"), 0.0]},
        {"deleted": [False, None, False], "extra": [[1], [2], [3]]},
        {"deleted": [None] * 3},
    ],
)
def test_parquet_of_any_sensible_types(desk, changes):
    assert desk.rows(PARQUET, parquet(**COLUMNS | changes)) == ROWS


def test_parquet_rows_count_from_one(desk):
    assert desk.places(PARQUET, parquet(**COLUMNS | {"close": [1.0, -1.0, None]})) == [(2, "close"), (3, "close")]


def test_parquet_with_lists_for_cells_is_refused(desk):
    assert "Column id holds lists" in str(desk.refusal(PARQUET, parquet(**COLUMNS | {"id": [["A"]] * 3})))


@pytest.mark.parametrize(
    ("name", "content"), [(PARQUET, parquet(**COLUMNS)), (XLSX, workbook(Data=SHEET))], ids=["p", "x"]
)
def test_a_file_cut_short_is_refused(desk, name, content):
    assert "cut short" in str(desk.refusal(name, content[:-30]))
