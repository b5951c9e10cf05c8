"""Files that would load as something other than what they mean, and so are refused or warned of."""

import datetime as dt

import pytest

from indexsmith.inputs.options import Vendor
from tests.inputs.samples import BOND, CLEAN, EQUITY, PRICES, ROWS, one_row, parquet, workbook

XLSX, DAILY = "equity_prices.xlsx", "eod_20250211.csv"
FEBRUARY_11 = dt.date(2025, 2, 11)


def sheet(*dates):
    return workbook(Data=[["date", "id", "close"], *([date, f"S{row}", 1] for row, date in enumerate(dates))])


def dated(*cells):
    return "date,id,close\n" + "".join(f"{cell},S{row},1\n" for row, cell in enumerate(cells))


def daily(**settings):
    return {"eod": Vendor(pattern="eod_*", table="equity_prices", date_from_name="%Y%m%d", **settings)}


def warnings(desk, name, content, **options):
    (staged,) = desk.stage(desk.save(name, content), **options)
    return list(staged.warnings)


@pytest.mark.parametrize("options", [{}, {"date_order": "dmy"}])
@pytest.mark.parametrize("text", ["13/02/2025", "02/13/2025", "13.02.25 16:00"])
@pytest.mark.parametrize("swapped", [dt.datetime(2025, 11, 2), 45963])  # 2025-01-01 is 45658; 2 November is 305 on
def test_dates_that_excel_swapped_are_refused(desk, swapped, text, options):
    (fault,) = desk.refusal(XLSX, sheet(swapped, dt.datetime(2025, 12, 2), text), **options).faults
    assert (fault.row, fault.column) == (2, "date")
    assert all(words in fault.problem for words in ("2025-11-02", f"{text!r} in row 4", "original CSV"))


def test_a_swap_is_seen_from_another_column(desk):
    def bonds(issued):
        bond = BOND | {"date": dt.datetime(2025, 11, 2), "issue_date": issued, "maturity": "15/05/2030"}
        return workbook(Bonds=[list(bond), list(bond.values())])

    assert desk.places("bonds.xlsx", bonds("15/05/2020")) == [(2, "date")]
    assert desk.column("bonds.xlsx", bonds(dt.datetime(2020, 5, 15)), "date") == [dt.date(2025, 11, 2)]


def test_true_dates_and_text_that_no_swap_explains_are_read(desk):
    assert desk.column(XLSX, sheet(FEBRUARY_11, "2025-02-11", "11-Feb-25"), "date") == [FEBRUARY_11] * 3
    days = desk.column(XLSX, sheet(dt.date(2025, 2, 2), dt.date(2025, 2, 14), "13/02/2025"), "date")
    assert days == [dt.date(2025, 2, day) for day in (2, 14, 13)]


def test_a_files_dates_must_agree_with_its_name(desk):
    (fault,) = desk.refusal(DAILY, dated("2025-02-11", "2025-02-10"), vendors=daily()).faults
    assert (fault.row, fault.column, fault.value) == (3, "date", "2025-02-10")
    assert "disagrees with 2025-02-11" in fault.problem
    assert desk.column(DAILY, dated("2025-02-10"), "date", vendors=daily(ignore=["Date"])) == [FEBRUARY_11]


@pytest.mark.parametrize("cell", ["2025-02-11", "11/02/2025", "2/11/2025", "25/02/11", ""])
def test_a_date_that_can_agree_with_the_name_needs_no_option(desk, cell):
    assert desk.column(DAILY, dated(cell), "date", vendors=daily()) == [FEBRUARY_11]


def test_a_date_is_compared_with_the_name_in_the_order_given(desk):
    assert desk.places(DAILY, dated("11/02/2025"), vendors=daily(date_order="mdy")) == [(2, "date")]


def test_a_files_cells_must_agree_with_a_constant(desk):
    vendors = {"lse": Vendor(pattern="*", table="equities", constants={"currency": "GBX"})}
    assert desk.places("lse.csv", one_row(EQUITY, currency="USD"), vendors=vendors) == [(2, "currency")]
    assert desk.column("lse.csv", one_row(EQUITY, currency="GBp"), "currency", vendors=vendors) == ["GBX"]


def test_a_typed_number_must_agree_with_a_constant(desk):
    vendors = {"all": Vendor(pattern="*", table="shares", constants={"free_float": 1})}
    content = parquet(date=[FEBRUARY_11] * 3, id=list("ABC"), shares=[5] * 3, free_float=[1.0, None, 0.5])
    assert desk.places("all.parquet", content, vendors=vendors) == [(3, "free_float")]


@pytest.mark.parametrize(
    ("table", "header", "missed"),
    [
        ("ratings", "date,id,Moody's,S&P Rating,Fitch Rating", {"S&P Rating": "sp", "Fitch Rating": "fitch"}),
        ("corporate_actions", "date,id,type,cash amount,SplitRatio", {"cash amount": "amount", "SplitRatio": "ratio"}),
        ("equity_prices", "date,id,close,Vol,volumn", {"Vol": "volume", "volumn": "volume"}),
        ("equity_prices", "date,id,close,volume,Average volume,Adj Close,,Open", {}),
        ("ratings", "date,id,fitch,Spread,CUSIP", {}),
        ("corporate_actions", "date,id,type,Corporation", {}),
    ],
)
def test_a_header_that_nearly_names_a_missing_column_is_warned_of(desk, table, header, missed):
    found = [warning.partition(". ")[0] for warning in warnings(desk, f"{table}.csv", header + "\n")]
    assert found == [f"column {theirs!r} was ignored, and {ours} left empty" for theirs, ours in missed.items()]


def test_a_near_miss_is_seen_in_any_format_unless_it_is_declared(desk):
    content = parquet(id=["A"], close=[1], day_volume=[2])
    assert len(warnings(desk, "eod_20250211.parquet", content, vendors=daily())) == 1
    assert warnings(desk, "eod_20250211.parquet", content, vendors=daily(ignore=["Day volume"])) == []


TRAILERS = ["EOF", "----------", "---,---,---", "TRAILER|1", "TRAILER,2", "Record count,2", "(2 rows)", "*** END ***"]
UNDATED = "id,close,volume\nA,1.5,10\nB,2.5,20\n"


@pytest.mark.parametrize("trailer", TRAILERS)
def test_a_trailer_is_passed_over(desk, trailer):
    assert desk.rows(PRICES, f"{CLEAN}{trailer}\n") == ROWS
    assert desk.column(DAILY, f"{UNDATED}{trailer}\n", "id", vendors=daily()) == ["A", "B"]


@pytest.mark.parametrize("label", ["Total", "TOTAL"])
def test_a_last_line_that_could_be_a_total_or_a_row_needs_the_setting(desk, label):
    content = f"{UNDATED}{label},4.0,30\n\nRecord count,2\n"
    (fault,) = desk.refusal(DAILY, content, vendors=daily()).faults
    assert fault.row == 4
    assert f'footer = ["{label}"]' in fault.problem
    assert desk.column(DAILY, content, "close", vendors=daily(footer=[label])) == [1.5, 2.5]
    assert desk.column(DAILY, content, "close", vendors=daily(footer=[])) == [1.5, 2.5, 4]


@pytest.mark.parametrize("label", ["Total", "TOTAL"])
def test_an_id_above_a_declared_total_is_kept(desk, label):
    content = f"{UNDATED}TOTAL,6,5\n{label},10,35\n"
    assert desk.column(DAILY, content, "close", vendors=daily(footer=[label])) == [1.5, 2.5, 6]


@pytest.mark.parametrize(
    ("name", "content"),
    [
        (PRICES, "id,date,close,volume\nA,2025-02-11,2,10\nTotal,,2,10\n"),
        (DAILY, "id,close\nA,2\nRecord count,1\n"),
        (DAILY, "id|close\nA|2\nTRAILER|1\n"),
        (DAILY, "id,close,volume\nA,2,10\nTOTAL,2"),
    ],
)
def test_a_footer_with_its_label_where_ids_are_is_passed_over_aloud(desk, name, content):
    assert desk.column(name, content, "id", vendors=daily()) == ["A"]
    (warning,) = warnings(desk, name, content, vendors=daily())
    assert "taken for a footer" in warning


def test_total_can_be_an_id_or_a_name(desk):
    assert desk.column(PRICES, "id,date,close\nTOTAL,2025-02-11,2\n", "id") == ["TOTAL"]
    assert desk.column(PRICES, "id,date,close\nEOF,2025-02-11,2\n", "id") == ["EOF"]
    assert desk.column(DAILY, "name,id,close\nTotal,FP,2\n", "id", vendors=daily()) == ["FP"]
    assert desk.column(DAILY, "id,close\nTOTAL,2\nTOTAL FP,3\n", "id", vendors=daily()) == ["TOTAL", "TOTAL FP"]


def test_a_row_cut_short_above_a_trailer_is_refused(desk):
    assert desk.places(PRICES, CLEAN + "2024-08-27,AA\nEOF\n") == [(5, None)]


def test_a_year_that_could_come_first_or_last_is_not_guessed(desk):
    assert "`ymd`" in str(desk.refusal(PRICES, dated("25/02/11", "25/02/12")))
    assert desk.column(PRICES, dated("25/02/11", "2025-02-11"), "date", date_order="ymd") == [FEBRUARY_11] * 2
    assert desk.column(PRICES, dated("25/02/11"), "date", date_order="dmy") == [dt.date(2011, 2, 25)]
    assert desk.places(PRICES, dated("25/02/2011"), date_order="ymd") == [(2, "date")]


@pytest.mark.parametrize("evidence", ["25/02/2011", "25/02/99", "3/02/11"])
def test_one_date_that_cannot_start_with_its_year_settles_the_rest(desk, evidence):
    assert desk.column(PRICES, dated("25/02/11", evidence), "date")[0] == dt.date(2011, 2, 25)


@pytest.mark.parametrize(
    ("cell", "words"),
    [
        ("12 cts", "pence or cents"),
        ("12 bln", "in full"),
        ("12-Mar", "is a date"),
        ("12. Okt", "is a date"),
        ("Mar-12", "is a date"),
    ],
)
def test_only_a_month_makes_a_number_look_like_a_date(desk, cell, words):
    assert words in str(desk.refusal(PRICES, f"date,id,close\n2025-02-11,A,{cell}\n"))


@pytest.mark.parametrize(("cells", "mend"), [("1.2.3x4,5", "remove the row"), ("5,1.2.3x4", "leave it empty")])
def test_only_an_optional_number_is_told_to_be_left_empty(desk, cells, mend):
    assert f"Correct it, or {mend}." in str(desk.refusal(PRICES, f"date,id,close,volume\n2025-02-11,A,{cells}\n"))
