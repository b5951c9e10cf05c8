"""What a load says of rows that disagree with the other tables, or with those that are stored."""

import datetime as dt
import os
import subprocess
import sys

import pandas as pd
import pytest

from indexsmith.errors import IndexsmithError
from indexsmith.home import Home
from indexsmith.inputs.values.codes import can_stand_for
from indexsmith.store.loading import load
from tests.inputs.samples import BOND, EQUITY, one_row, workbook
from tests.store.test_loading import put, rows, saved

IN_PENCE = one_row(EQUITY, currency="GBX")
EVENTS = "date,id,type,amount,event_id\n"


@pytest.fixture
def home(tmp_path):
    return Home.open(tmp_path / "home")


def said(home, **texts):
    return "\n".join(remark for each in load(home, saved(home, texts)) for remark in each.remarks())


def test_a_currency_that_contradicts_the_securitys_is_refused(home):
    actions = "date,id,type,amount,currency\n2024-08-01,A,dividend,£0.20,\n2024-09-03,A,dividend,£0.20,GBP\n"
    prices = "date,id,close,currency\n2024-09-02,A,5,USD\n2024-09-03,A,500,GBp\n"
    with pytest.raises(IndexsmithError) as caught:
        put(home, equities=IN_PENCE, corporate_actions=actions, equity_prices=prices)
    assert [(each.row, each.column, each.value) for each in caught.value.faults] == [
        (2, "amount", "£"),
        (2, "currency", "USD"),
    ]


@pytest.mark.long
@pytest.mark.parametrize("currency", ["GBP", "Pence"])
def test_a_currency_column_that_may_mean_the_securitys_is_a_warning(home, currency):
    put(home, equities=IN_PENCE)
    assert f"says {currency}" in said(home, equity_prices=f"date,id,close,ccy\n2024-09-02,A,500,{currency}\n")


@pytest.mark.parametrize(
    ("sign", "fits", "does_not"),
    [("$", "CAD", "EUR"), ("C$", "CAD", "USD"), ("HK$", "HKD", "USD"), ("£", "GBP", "GBX"), ("EUR", "EUR", "USD")],
)
def test_a_sign_stands_for_its_own_currencies(sign, fits, does_not):
    assert can_stand_for(sign, fits) and not can_stand_for(sign, does_not)


def test_a_load_says_which_event_it_replaced_and_which_values_have_no_effect(home):
    put(home, corporate_actions=EVENTS + "2024-09-02,A,dividend,1,\n")
    remarks = said(
        home, corporate_actions="date,id,type,amount,ratio\n2024-09-02,A,dividend,2,\n2024-09-03,A,split,5,2\n"
    )
    assert "replaces the dividend of A on 2024-09-02 (amount 1) with (amount 2). If both" in remarks
    assert "amount has no effect on the type split, but is given in row 3" in remarks


@pytest.mark.long
def test_an_event_with_no_id_is_never_added_beside_one_that_may_be_the_same(home):
    named, unnamed = "2024-09-02,A,dividend,1,x\n", "2024-09-02,A,dividend,2,\n"
    with pytest.raises(IndexsmithError, match="has one: x"):
        put(home, corporate_actions_1=EVENTS + named, corporate_actions_2=EVENTS + unnamed)
    put(home, corporate_actions=EVENTS + named)
    with pytest.raises(IndexsmithError, match="has one: x"):
        put(home, corporate_actions=EVENTS + unnamed)
    assert "replaces" not in said(home, corporate_actions=EVENTS + named + unnamed)
    put(home, corporate_actions=EVENTS + unnamed.replace(",2,", ",3,"))
    assert rows(home, "corporate_actions", ["amount"]) == [(1,), (3,)]


def test_rows_that_match_no_bond_and_implausible_rates_are_warned_of(home):
    remarks = said(
        home,
        bonds=one_row(BOND),
        ratings="date,id,sp\n2024-09-02,B,AA\n2024-09-02,X,AA\n",
        esg="date,issuer,esg_score\n2024-09-02,I,5\n2024-09-02,Y,5\n",
        fx="date,currency,usd_per_unit\n2024-09-02,JPY,160\n2024-09-02,KWD,3.25\n2024-09-02,GHC,0.0001\n",
    ).splitlines()
    assert len(remarks) == 3
    assert "upside down, for 0.00625" in remarks[0] and "them: X." in remarks[1] and "them: Y." in remarks[2]


def test_a_formula_with_no_saved_value_is_refused_but_not_in_a_total(home):
    sheet = [["date", "id", "close", "volume"], [dt.date(2024, 9, 2), "A", 5, "=2*3"], ["Total", None, None, "=D2"]]
    (path := home.root.parent / "equity_prices.xlsx").write_bytes(workbook(Data=sheet))
    with pytest.raises(IndexsmithError, match=r"1 fault.\s.*row 2, column volume.*formula with no saved value"):
        load(home, [path])


def test_frames_pass_the_same_checks_as_files(home):
    days = pd.DatetimeIndex(["2024-09-02", "2024-09-03"], tz="Asia/Tokyo", name="Date")
    prices = pd.DataFrame({"id": ["007", 8], "close": [1.5, -1], "volume": pd.array([None, 3], "Int64")}, days)
    with pytest.raises(IndexsmithError, match=r"equity_prices \(DataFrame\), row 2, column close"):
        load(home, [], frames={"equity_prices": prices})
    load(home, [], frames={"equity_prices": prices.assign(close=[1.5, 2])})
    stored = rows(home, "equity_prices", ["date", "id", "close"])
    assert stored == [(pd.Timestamp("2024-09-02"), "007", 1.5), (pd.Timestamp("2024-09-03"), "8", 2)]
    with pytest.raises(IndexsmithError, match="Did you mean 'equity_prices'"):
        load(home, [], frames={"equity_price": prices})


@pytest.mark.long
@pytest.mark.parametrize(
    "setting", ["VALIDATION_ENABLED=False", "VALIDATION_DEPTH=SCHEMA_ONLY", "USE_NARWHALS_BACKEND=True"]
)
def test_the_environment_cannot_switch_validation_off(home, setting):
    (path,) = saved(home, {"shares": "date,id,shares,free_float\n2024-09-02,A,100,85\n"})
    name, _, value = setting.partition("=")
    words = [sys.executable, "-c", "from indexsmith.cli import main; main()", "load", path, "--home", home.root]
    done = subprocess.run(words, env={**os.environ, f"PANDERA_{name}": value}, capture_output=True, text=True)
    assert done.returncode and "must be at most 1" in done.stderr
