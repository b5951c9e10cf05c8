"""A withdrawn load leaves the tables as they would be in a home that never had it."""

import random

import pytest

from indexsmith.errors import IndexsmithError
from indexsmith.home import Home
from indexsmith.store.journal import Journal
from indexsmith.store.withdrawing import take_back, taken_back
from tests.store.test_loading import put, rows


@pytest.fixture
def home(tmp_path):
    return Home.open(tmp_path / "home")


def withdraw(home, entry):
    with home.lock("journal") as scratch:
        return take_back(Journal.read(home), entry, (), scratch)


def prices(**closes):
    return "date,id,close\n" + "".join(f"2024-01-02,{name},{close}\n" for name, close in closes.items())


def closes(home):
    return dict(rows(home, "equity_prices", ["id", "close"]))


def test_earlier_rows_come_back_and_later_loads_stand_even_where_they_changed_nothing(home):
    put(home, equity_prices=prices(A=1, B=1))
    put(home, equity_prices=prices(A=2, B=2, C=2, D=2))
    put(home, equity_prices=prices(B=3, D=2))
    assert taken_back(withdraw(home, 2)) == {2: 4}
    assert closes(home) == {"A": 1, "B": 3, "D": 2}
    withdraw(home, 3)
    assert closes(home) == {"A": 1, "B": 1}
    put(home, equity_prices=prices(A=2, B=2, C=2, D=2))
    assert closes(home) == dict.fromkeys("ABCD", 2)
    for entry, words in ((2, "already withdrawn"), (4, "load the files again"), (99, "not a load")):
        with pytest.raises(IndexsmithError, match=words):
            withdraw(home, entry)


def test_an_event_without_an_id_comes_back_only_if_no_load_still_replaces_it(home):
    header = "date,id,type,amount,event_id\n"
    for amount, event_id in ((1, ""), (2, "x"), (3, "x")):
        put(home, corporate_actions=f"{header}2024-01-02,A,dividend,{amount},{event_id}\n")
    for entry, amounts in ((2, [(3,)]), (3, [(1,)])):
        withdraw(home, entry)
        assert rows(home, "corporate_actions", ["amount"]) == amounts


@pytest.mark.long
@pytest.mark.parametrize("seed", range(6))
def test_any_withdrawals_leave_what_the_other_loads_said(home, seed):
    draw, loads = random.Random(seed), {}
    for step in range(10):
        if loads and draw.random() < 0.4:
            withdraw(home, entry := draw.choice(list(loads)))
            del loads[entry]
        else:
            given = {name: draw.choice([1, 2]) for name in draw.sample("ABC", draw.randint(1, 3))}
            held = "date,index,id,shares\n" + "".join(f"2024-01-02,x,{name},{n}\n" for name, n in given.items())
            put(home, equity_prices=prices(**given), holdings=held, benchmarks=f"date,id,level\n2024-01-02,{step},1\n")
            loads[step + 1] = given
        assert closes(home) == {name: close for given in loads.values() for name, close in given.items()}
        assert dict(rows(home, "holdings", ["id", "shares"])) == [{}, *loads.values()][-1]
