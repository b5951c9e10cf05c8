"""A review on a day when a name has no close. X is worth 300 throughout, and the others 100 together."""

import pandas as pd
import pytest

from tests.desk import command, day, new_home, produce, published
from tests.equities import PLAIN, rows

DAYS = ("2024-06-17", "2024-06-18", "2024-06-20", "2024-06-21")  # the 19th is a holiday
SETTINGS = '[index.mine]\nkind = "supplied"'


def levels(tmp_path, closes, first, second, column="shares", later_rows=(), **tables):
    """`closes` are by id and day of the month. The holdings `second` take effect on the 20th."""
    closes = closes | {"X": dict.fromkeys((17, 18, 20, 21), 300)}
    prices = [(f"2024-06-{date}", id_, close) for id_, each in closes.items() for date, close in each.items()]
    held = [(date, "mine", *each) for date, sizes in ((DAYS[0], first), (DAYS[2], second)) for each in sizes.items()]
    tables |= {
        "equities": pd.DataFrame([*({"date": day(DAYS[0]), "id": id_, **PLAIN} for id_ in closes), *later_rows]),
        "equity_prices": rows("date id close", *prices),
        "holdings": rows(f"date index id {column}", *held),
    }
    home = new_home(tmp_path, tables, SETTINGS)
    assert not produce(home, "mine")
    assert command(home, "verify") == "mine: ok\n"
    return published(home, "mine/levels.csv", "date")["price"].tolist()


@pytest.mark.parametrize(
    ("column", "first", "second"),
    [
        ("shares", {"X": 1, "P": 1}, {"X": 1, "P": 1, "C": 1}),
        ("weight", {"X": 0.75, "P": 0.25}, {"X": 0.75, "P": 0.15, "C": 0.10}),
    ],
)
def test_a_halted_parent_keeps_the_price_that_its_spin_off_left(tmp_path, column, first, second):
    closes = {"P": {17: 100, 21: 60}, "C": {18: 40, 20: 40, 21: 40}}
    actions = rows("date id type ratio other_id", (DAYS[1], "P", "spinoff", 1, "C"))
    assert levels(tmp_path, closes, first, second, column, corporate_actions=actions) == pytest.approx([1000] * 4)


def test_a_move_on_a_day_with_no_level_is_not_lost(tmp_path):
    held = {"X": 1, "T": 1}
    found = levels(tmp_path, {"T": {17: 100, 18: 100, 19: 120, 21: 120}}, held, held)
    assert found == pytest.approx([1000, 1000, 1000 * 420 / 400, 1000 * 420 / 400])


@pytest.mark.parametrize("first", [{"X": 1, "L": 1}, {"X": 1}])
def test_an_old_close_stays_in_its_old_currency_whether_the_name_stays_or_joins(tmp_path, first):
    in_yen = {"date": day(DAYS[2]), "id": "L", **PLAIN, "currency": "JPY"}
    fx = rows("date currency usd_per_unit", (DAYS[0], "JPY", 0.01))
    found = levels(tmp_path, {"L": {17: 100, 18: 100, 21: 10_000}}, first, {"X": 1, "L": 1}, later_rows=[in_yen], fx=fx)
    assert found == pytest.approx([1000] * 4)
