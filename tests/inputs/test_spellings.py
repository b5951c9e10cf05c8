"""Numbers, dates and words, as locales, terminals and spreadsheets write them."""

import datetime as dt

import pytest

from indexsmith.inputs.tables import TABLES
from indexsmith.inputs.values import spellings
from indexsmith.inputs.values.spellings import Misspelt
from tests.inputs.samples import BOND, EQUITY, PRICES, one_row

COLUMNS = {column.name: column for table in TABLES.values() for column in table.columns}


def closes(*cells, delimiter=";"):
    rows = [("date", "id", "close"), *(("2024-08-23", f"S{row}", f'"{cell}"') for row, cell in enumerate(cells))]
    return "\n".join(delimiter.join(row) for row in rows)


def dated(*cells):
    return "date;id;close\n" + "".join(f"{cell};S{row};1\n" for row, cell in enumerate(cells))


@pytest.mark.parametrize(
    ("cells", "numbers"),
    [
        (["12,5", "1,234"], [12.5, 1.234]),
        (["12.5", "1,234"], [12.5, 1234]),
        (["1.234", "1.234,5"], [1234, 1234.5]),
        (["1.234", "1,234.5"], [1.234, 1234.5]),
        (["1.234", "1.234.567"], [1234, 1234567]),
        (["1,234", "0,125"], [1.234, 0.125]),
        (["1,234", "1234,567"], [1.234, 1234.567]),
        (["1,234", "1\u00a0234,567"], [1.234, 1234.567]),
        (["1'234.5", "12,34,567", "1.5E+3", "３．５"], [1234.5, 1234567, 1500, 3.5]),
        (["$1,234.50", "€ 3", "4 €", "USD 5", "HK$6", "£7"], [1234.5, 3, 4, 5, 6, 7]),
    ],
)
def test_the_file_settles_its_decimal_mark(desk, cells, numbers):
    assert desk.column(PRICES, closes(*cells), "close") == numbers


@pytest.mark.parametrize(("cell", "with_point", "with_comma"), [("1,234", 1234, 1.234), ("1.234", 1.234, 1234)])
def test_a_mark_that_could_be_either_needs_the_option(desk, cell, with_point, with_comma):
    assert "--decimal" in str(desk.refusal(PRICES, closes(cell, "7")))
    assert desk.column(PRICES, closes(cell), "close", decimal=".") == [with_point]
    assert desk.column(PRICES, closes(cell), "close", decimal=",") == [with_comma]


def test_plain_csv_has_decimal_points_unless_a_number_holds_a_comma(desk):
    assert desk.column(PRICES, closes("1.234", delimiter=","), "close") == [1.234]
    assert "--decimal" in str(desk.refusal(PRICES, closes("1,234", delimiter=",")))


def test_two_decimal_marks_in_one_file_are_refused(desk):
    assert desk.places(PRICES, closes("12.5", "12,5")) == [(3, "close")]
    assert desk.places(PRICES, closes("12.5"), decimal=",") == [(2, "close")]


@pytest.mark.parametrize(
    ("text", "column", "number"),
    [
        ("85.3%", "free_float", 0.853),
        ("4.125 %", "coupon", 4.125),
        ("(12.5)", "oas", -12.5),
        ("−0.5", "beta", -0.5),
        ("-$3", "close", -3),
        ("($1,000)", "close", -1000),
    ],
)
def test_signs_and_units(text, column, number):
    assert spellings.number(text, COLUMNS[column], ".") == number


@pytest.mark.parametrize("text", ["1,23", "1.2.3", "12 34", "5%", "2 MIO", "1.5M", "--3", "-(3)", "99-16", "#DIV/0!"])
def test_what_is_not_a_price_is_not_read_as_one(text):
    with pytest.raises(Misspelt):
        spellings.number(text, COLUMNS["close"], ".")


def test_marks_for_no_number_are_empty(desk):
    marks = ["-", "—", "#N/A", "#N/A N/A", "n/a", "NA", "NaN", "null", ""]
    content = "date,id,close,volume\n" + "".join(f"2024-08-23,S{row},1,{mark}\n" for row, mark in enumerate(marks))
    assert desk.column(PRICES, content, "volume") == [None] * len(marks)


@pytest.mark.parametrize("cell", ["123.4p", "123.4 GBp", "GBX 123.4"])
def test_a_price_marked_as_pence_is_not_taken_for_pounds(desk, cell):
    assert "make that currency GBX" in str(desk.refusal(PRICES, closes(cell)))


@pytest.mark.parametrize(
    "cells",
    [
        ["8/23/2024", "8/23/24", "08-23-2024", "8/23/2024 4:00 PM"],
        ["23.08.2024", "23/08/24", "23. 8. 2024"],
        ["23-Aug-24", "23 August 2024", "Aug 23, 2024", "23AUG2024", "2024-Aug-23"],
        ["20240823", "2024/8/23", "2024-08-23T16:00:00-04:00", "2024-08-23 00:00:00"],
        ["45527", "45527.5"],  # 2024-01-01 is Excel's day 45292, and 23 August is 235 days on
    ],
)
def test_dates(desk, cells):
    assert desk.column(PRICES, dated(*cells), "date") == [dt.date(2024, 8, 23)] * len(cells)


def test_day_and_month_are_never_guessed(desk):
    assert "--date-order" in str(desk.refusal(PRICES, dated("01/02/2024", "2024-08-23")))
    assert desk.column(PRICES, dated("01/02/2024"), "date", date_order="dmy") == [dt.date(2024, 2, 1)]
    assert desk.column(PRICES, dated("01/02/2024", "01/13/2024"), "date")[0] == dt.date(2024, 1, 2)
    assert desk.column(PRICES, dated("05/05/2024"), "date") == [dt.date(2024, 5, 5)]
    assert desk.places(PRICES, dated("13/01/2024", "01/13/2024")) == [(3, "date")]


def test_what_is_not_a_date_is_refused(desk):
    cells = ["2024-02-30", "24-08-23", "Aug-24", "2024", "0000-01-01", "9999-12-31", "23-Abc-24"]
    assert desk.places(PRICES, dated(*cells)) == [(row, "date") for row in range(2, 9)]


def test_a_two_digit_maturity_lies_ahead(desk):
    (bond,) = desk.rows("bonds.csv", one_row(BOND, issue_date="15-Jan-94", maturity="15-Jan-94"))
    assert (bond["issue_date"].year, bond["maturity"].year) == (1994, 2094)


@pytest.mark.parametrize(
    ("column", "spelt"),
    [
        ("domicile", {"United States": "US", "usa": "US", "UK": "GB", "South Korea": "KR", "Curacao": "CW"}),
        ("domicile", {"NA": "NA", "Namibia": "NA", "an": "AN", "The Netherlands": "NL", "Turkey": "TR"}),
        (
            "currency",
            {"GBp": "GBX", "gbx": "GBX", "gbp": "GBP", "GBP": "GBP", "ZAc": "ZAC", "ILs": "ILA", "ils": "ILS"},
        ),
        ("type", {"REIT": "reit", "Royalty Trust": "royalty_trust"}),
        ("day_count", {"Actual/Actual": "ACT/ACT", "act/360": "ACT/360"}),
        ("market", {"144A": "144a", "Reg S": "reg_s"}),
        ("features", {"Retail; DRD_QDI;retail;": "drd_qdi;retail", ";": None}),
        ("flags", {"WEAPONS, Thermal Coal": "thermal_coal;weapons"}),
        ("exchange", {"xnys": "XNYS"}),
    ],
)
def test_words(column, spelt):
    column = next(each for table in TABLES.values() for each in table.columns if each.name == column)
    assert {text: spellings.word(spellings.filled(text, column), column) for text in spelt} == spelt


def test_words_are_stored_in_their_own_spelling(desk):
    content = one_row(EQUITY, type="Common", domicile="Namibia", currency="GBp", sector=" ", ticker="NA")
    (row,) = desk.rows("equities.csv", content)
    stored = [row[name] for name in ("type", "domicile", "currency", "sector", "ticker")]
    assert stored == ["common", "NA", "GBX", None, "NA"]


def test_ids_stay_text(desk):
    ids = ["NA", "NAN", "NULL", "TRUE", "037833100", "12345E108", "1.50", "=1+1", "<script>", "'; drop", "../x"]
    content = "date,id,close\n" + "".join(f"2024-08-23,{each},1\n" for each in ids)
    assert desk.column(PRICES, content, "id") == ids
