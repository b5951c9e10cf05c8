"""A user's own query mappings: what they can do, what they cannot reach, and how their mistakes are named."""

import datetime as dt
import re
import textwrap

import pytest
from pydantic import ValidationError

from indexsmith.inputs.options import Vendor
from tests.inputs.samples import parquet, workbook
from tests.inputs.vendors.downloads import FUND, yahoo

ACME = """
[vendor.acme]
header = ["Code", "Market", "Kind", "Last", "Shares (m)"]
leave_out.futures = "Kind = 'F'"
views.stocks = "SELECT *, date_in(title('as of')) AS date, Code || '.' || to_exchange(Market) AS id FROM cells"
queries.equity_prices = "SELECT file_row, date, id, Last AS close FROM stocks"
queries.shares = '''SELECT file_row, date, id, to_number("Shares (m)") * 1e6 AS shares, 1 AS free_float FROM stocks'''
"""
FILE = "Acme's closes as of 4 March 2024\n\nCode;Market;Kind;Last;Shares (m)\nA;NYSE;S;1,5;2,25\nZ;;F;x;x\n"


def one_query(select):
    return f"[vendor.mine]\npattern = '*'\nqueries.fx = '''{select}'''"


def test_one_file_fills_two_tables_with_a_filter_a_scale_and_a_date_from_its_title(loader):
    loader.load({"eod.txt": FILE}, ACME)
    assert loader.rows("equity_prices", "date id close") == [(4, "A.XNYS", 1.5)]
    assert loader.rows("shares", "shares") == [(2_250_000,)]
    assert "left out, futures: row 5 ('Z')" in loader.said


def test_a_fault_names_the_row_of_the_vendors_file(loader):
    faults = loader.refusal({"eod.txt": FILE + "B;NYSE;S;-1;2\nC;NYSE;S;1;many\n"}, ACME).faults
    assert {(6, "close", "-1"), (7, "Shares (m)", "many")} <= {(each.row, each.column, each.value) for each in faults}


@pytest.mark.parametrize(
    ("select", "words"),
    [
        ("SELECT 1 AS file_row FROM read_text('{other}')", "reaches outside the file"),
        pytest.param("SELECT 1 AS file_row FROM glob('{other}')", "reaches outside the file", marks=pytest.mark.long),
        pytest.param("COPY cells TO '{other}'", "must be one SELECT", marks=pytest.mark.long),
        ("SELECT 1; SET enable_external_access = true", "must be one SELECT"),
        pytest.param("SELECT a AS currency FROM cells", "must select file_row", marks=pytest.mark.long),
        pytest.param("SELECT file_row, a AS curency FROM cells", "Did you mean 'currency'", marks=pytest.mark.long),
        pytest.param("SELECT file_row, a AS currency FROM cells", "lacks usd_per_unit", marks=pytest.mark.long),
        pytest.param("SELECT file_row, nope FROM cells", "queries.fx failed.*nope", marks=pytest.mark.long),
    ],
)
def test_a_query_that_is_mistaken_or_reaches_for_another_file_is_refused(loader, select, words):
    other = loader.folder / "other.txt"
    other.write_text("mine")
    assert re.search(words, str(loader.refusal({"a.csv": "a,b\nEUR,1\n"}, one_query(select.format(other=other)))))
    assert other.read_text() == "mine"


@pytest.mark.long
def test_a_query_sees_nothing_of_the_file_before(loader):
    select = "SELECT file_row, '2024-03-04' AS date, id_in_name() AS currency, (SELECT sum(to_number(b)) FROM cells)"
    files = {"EUR.csv": "a,b\nx,1.25\n", "GBP.csv": "a,b\nx,1.75\n"}
    loader.load(files, one_query(f"{select} AS usd_per_unit FROM cells"))
    assert loader.rows("fx", "currency usd_per_unit") == [("EUR", 1.25), ("GBP", 1.75)]


@pytest.mark.long
@pytest.mark.parametrize(
    "content",
    [
        parquet(a=[dt.date(2024, 3, 4)], b=[1.125]),
        workbook(Rates=[["a", "b"], [dt.datetime(2024, 3, 4), 1.125]]),
        '{"a": "2024-03-04", "b": 1.125}\n{"a": "2024-03-04", "b": 1.125}\n',
    ],
    ids=["parquet", "workbook", "json lines"],
)
def test_a_query_reads_typed_files_too(loader, content):
    loader.load(
        {"rates": content}, one_query("SELECT file_row, a AS date, 'EUR' AS currency, b AS usd_per_unit FROM cells")
    )
    assert loader.rows("fx", "date usd_per_unit") == [(4, 1.125)]


def test_the_mapping_that_a_refusal_offers_works(loader):
    files = {"eod.csv": "Daily file\nTrade Date,Symbol,Last Price\n2024-03-04,A,1.5\n"}
    refusal = str(loader.refusal(files))
    assert "'Trade Date', 'Symbol', 'Last Price'" in refusal
    loader.load(files, textwrap.dedent(refusal.partition("indexsmith.toml:\n")[2]))
    assert loader.rows("equity_prices", "date id close") == [(4, "A", 1.5)]


@pytest.mark.long
def test_a_shipped_layout_can_be_given_a_pattern_and_an_index(loader):
    loader.load({"fund.csv": FUND}, "[vendor.mine]\nlike = 'ishares'\npattern = 'fund*'\nindex = 'timber'")
    assert loader.rows("holdings", "index id") == [("timber", "OAK"), ("timber", "PINE")]


def test_a_mapping_of_columns_is_told_that_closes_may_be_adjusted(loader):
    settings = "[vendor.y]\npattern = '*'\ntable = 'equity_prices'\nconstants.id = 'A'\ncolumns.close = 'Adj Close'"
    loader.load({"A.csv": yahoo(10)}, settings)
    assert "may be adjusted" in loader.said and "--vendor yahoo" in loader.said


def test_the_date_option_is_only_for_files_that_give_none(loader):
    files = {
        "fx_a.csv": "currency,usd_per_unit\nEUR,1.1\n",
        "fx_b.csv": "date,currency,usd_per_unit\n2024-03-01,EUR,1.2\n",
    }
    loader.load(files, date=dt.date(2024, 3, 4))
    assert loader.rows("fx", "date usd_per_unit") == [(1, 1.2), (4, 1.1)]
    loader.load({"fx_b.csv": files["fx_b.csv"]}, date=dt.date(2024, 3, 4))
    assert "--date was not used" in loader.said


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({}, "fills no table"),
        ({"queries": {"fxx": ""}}, "Did you mean 'fx'"),
        ({"queries": {"fx": ""}, "table": "fx"}, "does not go with"),
        ({"table": "fx", "views": {}}, "needs `queries`"),
        ({"like": "ishare"}, "Did you mean 'ishares'"),
    ],
)
def test_mistaken_settings_are_explained(settings, words):
    with pytest.raises(ValidationError, match=words):
        Vendor(**settings)
