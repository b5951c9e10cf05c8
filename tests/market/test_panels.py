import numpy as np
import pandas as pd
import pytest

from indexsmith.market.panels import row_sums
from indexsmith.market.view import Market

DAYS = pd.bdate_range("2023-11-01", "2024-08-30", unit="us")


def sparse_prices(seed):
    random = np.random.default_rng(seed)
    rows = pd.MultiIndex.from_product([DAYS, list("ABCDEF")], names=["date", "id"]).to_frame(index=False)
    chance = rows["id"].map({"A": 1, "B": 0.5, "C": 0.1, "D": 0.01, "E": 0.003, "F": 0})
    return rows.assign(close=random.uniform(1, 9, len(rows)))[random.random(len(rows)) < chance]


@pytest.mark.parametrize("seed", range(5))
def test_a_panel_agrees_with_a_pivot(seed):
    rows, ids = sparse_prices(seed), pd.Index([*"FEDCBA", "unknown"])
    wide = rows.pivot(index="date", columns="id", values="close").reindex(index=DAYS, columns=ids)
    panel = Market.of({"equity_prices": rows.sample(frac=1, random_state=seed)}).panel("equity_prices", "close")
    np.testing.assert_array_equal(panel.on(DAYS[100:], ids), wide[100:])
    np.testing.assert_array_equal(panel.on(DAYS[::7], ids), wide[::7])
    for day in DAYS[::30]:
        np.testing.assert_array_equal(panel.latest(day, ids)["value"], wide.ffill().loc[day])


@pytest.mark.parametrize("last_ids", ["BAC", "ABC", "BAD"])
def test_days_of_one_length_are_read_by_id(last_ids):
    rows = pd.DataFrame({"date": DAYS[[0, 1, 3]].repeat(3), "id": [*"BACBAC", *last_ids], "close": np.arange(9.0)})
    panel = Market.of({"equity_prices": rows}).panel("equity_prices", "close")
    for ids in map(pd.Index, (list("BAC"), list("ABCD"))):
        wide = rows.pivot(index="date", columns="id", values="close").reindex(index=DAYS[:5], columns=ids)
        np.testing.assert_array_equal(panel.on(DAYS[:5], ids), wide)


def test_a_reference_row_holds_until_another_replaces_it_whole():
    rows = pd.DataFrame(
        {"date": DAYS[[5, 0, 3]], "id": ["A", "A", "B"], "dividend": [np.nan, 1.0, 2.0], "beta": [0.7, 0.5, 0.9]}
    )
    market = Market.of({"fundamentals": rows})
    assert market.as_of("fundamentals", DAYS[2])["beta"].to_dict() == {"A": 0.5}
    assert market.as_of("fundamentals", DAYS[5])["beta"].to_dict() == {"A": 0.7, "B": 0.9}
    assert np.isnan(market.as_of("fundamentals", DAYS[5]).at["A", "dividend"])


@pytest.mark.parametrize("rows", [1, 2, 9])
def test_row_sums_add_left_to_right(rows):
    matrix = np.random.default_rng(rows).lognormal(0, 5, (rows, 700))
    expected = np.zeros(rows)
    for column in matrix.T:
        expected += column
    assert row_sums(matrix).tolist() == expected.tolist()
