"""Values that are refused, each with its row and column."""

import pandas as pd
import pytest
from pandera.errors import SchemaError

from indexsmith.inputs.cells import as_frame
from indexsmith.inputs.schemas import schema
from indexsmith.inputs.tables import TABLES
from tests.inputs.samples import BOND, EQUITY, one_row

KEY = {"date": "2024-08-23", "id": "A"}
SOUND = {
    "equities": EQUITY,
    "bonds": BOND,
    "shares": KEY | {"shares": 100, "free_float": 1},
    "equity_prices": KEY | {"close": 1},
    "fx": {"date": "2024-08-23", "currency": "EUR", "usd_per_unit": 1.1},
    "risk_covariance": {"date": "2024-08-23", "factor": "size", "other_factor": "size"},
}


@pytest.mark.parametrize(
    ("table", "changes", "column", "words"),
    [
        ("equity_prices", {"id": "3.78E+07"}, "id", "spreadsheet"),
        ("equity_prices", {"id": "01-Mar"}, "id", "spreadsheet"),
        ("equity_prices", {"id": "#REF!"}, "id", "spreadsheet"),
        ("equity_prices", {"id": "#N/A"}, "id", "empty"),
        ("equity_prices", {"close": -1}, "close", "above 0"),
        ("equity_prices", {"close": "inf"}, "close", "finite"),
        ("equity_prices", {"close": "-"}, "close", "empty"),
        ("equity_prices", {"deleted": "perhaps"}, "deleted", "true nor false"),
        ("shares", {"free_float": 85}, "free_float", "0.85"),
        ("equities", {"type": "stock"}, "type", "common, reit"),
        ("equities", {"domicile": "Atlantis"}, "domicile", "not a country"),
        ("equities", {"currency": "USd"}, "currency", "not a currency"),
        ("equities", {"exchange": "New York"}, "exchange", "MIC"),
        ("bonds", {"coupon": "05-Jan"}, "coupon", "is a date"),
        ("bonds", {"coupon": "2024-05-01"}, "coupon", "is a date"),
        ("bonds", {"coupon": 45413}, "coupon", "date"),
        ("bonds", {"coupon_type": "zero"}, "coupon", "not 0"),
        ("bonds", {"frequency": 5}, "frequency", "0, 1, 2, 3, 4, 6, 12"),
        ("bonds", {"frequency": 0}, "frequency", "no coupon"),
        ("bonds", {"maturity": "2020-05-15"}, "maturity", "after the issue date"),
        ("bonds", {"first_coupon_date": "2031-01-01"}, "first_coupon_date", "after the maturity"),
        ("bonds", {"features": "retail;shiny"}, "features", "not known"),
        ("ratings", {"sp": "Baa1"}, "sp", "'Baa1' is not a rating"),
        ("corporate_actions", {"type": "split"}, "ratio", "split needs"),
        ("corporate_actions", {"type": "split", "ratio": 0}, "ratio", "is zero"),
        ("corporate_actions", {"type": "spinoff", "ratio": 0, "other_id": "B"}, "ratio", "is zero"),
        ("corporate_actions", {"type": "dividend"}, "amount", "dividend needs"),
        ("corporate_actions", {"type": "rights", "ratio": 1}, "amount", "subscription price"),
        ("corporate_actions", {"type": "spinoff", "ratio": 1}, "other_id", "child's id"),
        ("corporate_actions", {"type": "merger", "other_id": "A"}, "other_id", "own id"),
        ("bond_events", {"type": "call"}, "price", "call needs"),
        ("fx", {"currency": "USD"}, "usd_per_unit", "not 1"),
        ("holdings", {"index": "dow", "shares": ""}, "shares", "one of them"),
        ("risk_covariance", {"covariance": -0.1}, "covariance", "negative variance"),
    ],
)
def test_a_bad_value_is_refused_with_its_place(desk, table, changes, column, words):
    (fault,) = desk.refusal(f"{table}.csv", one_row(SOUND.get(table, KEY), **changes)).faults
    assert (fault.file, fault.row, fault.column) == (f"{table}.csv", 2, column)
    assert words in str(fault)


def test_a_domicile_may_be_empty_but_not_absent(desk):
    assert desk.column("equities.csv", one_row(EQUITY, domicile=""), "domicile") == [None]
    without = {name: cell for name, cell in EQUITY.items() if name != "domicile"}
    assert "lacks domicile" in str(desk.refusal("equities.csv", one_row(without)))


def test_a_deleted_row_needs_only_its_key(desk):
    assert desk.column("bonds.csv", one_row(KEY, deleted="TRUE"), "deleted") == [True]
    (row,) = desk.rows("equity_prices.csv", one_row(KEY, close="wrong", volume=-1, deleted="yes"))
    assert (row["close"], row["volume"]) == (None, None)
    assert desk.places("equity_prices.csv", one_row(KEY, id="", deleted="true")) == [(2, "id")]
    assert desk.places("equity_prices.csv", one_row(KEY, deleted="false")) == [(2, "close")]


def test_an_index_gives_shares_or_weights_on_a_date(desk):
    header = "date,index,id,shares,weight\n"
    by_shares, by_weight = "2024-08-23,dow,A,1,\n", "2024-08-23,dow,B,,0.5\n"
    assert len(desk.rows("holdings.csv", header + by_shares + by_weight.replace("23", "26"))) == 2
    assert desk.places("holdings.csv", header + by_shares + by_weight) == [(3, "index")]
    desk.save("holdings.csv", header + by_shares)
    desk.save("holdings_2.csv", header + by_weight)
    assert [(fault.file, fault.row) for fault in desk.refusal().faults] == [("holdings_2.csv", 2)]


def test_the_schema_checks_stored_rows():
    stored = pd.DataFrame({"date": pd.to_datetime(["2024-08-23"]).as_unit("us"), "id": "A", "shares": 9.0})
    schema(TABLES["shares"]).validate(stored.assign(free_float=0.85))
    with pytest.raises(SchemaError):
        schema(TABLES["shares"]).validate(stored.assign(free_float=85.0))


@pytest.mark.parametrize("table", TABLES.values(), ids=TABLES)
def test_an_empty_table_is_valid(table):
    schema(table).validate(as_frame(table.arrow_schema.empty_table()).drop(columns="deleted"))
