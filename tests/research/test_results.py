import pandas as pd
import pytest

import indexsmith
from indexsmith.errors import IndexsmithError
from indexsmith.production.levels import stretches
from indexsmith.production.snapshot import Snapshot
from indexsmith.research import results
from tests.desk import command, day, feed, produce
from tests.equities import rows


def test_levels_come_in_any_currency_that_has_rates(opened):
    levels = opened.levels("us-1250")
    assert isinstance(levels.index, pd.DatetimeIndex)
    assert levels.loc["2024-09-10"].to_dict() == pytest.approx({"price": 1050, "total": 1050, "net": 1050})
    in_euros = opened.levels("us-1250", currency="EUR")["total"]
    assert in_euros.loc["2024-09-09":"2024-09-10"].tolist() == pytest.approx([1000, 1050 * 1.1 / 1.05])
    with pytest.raises(IndexsmithError, match="JPY"):
        opened.levels("us-1250", currency="JPY")


def test_weights_are_those_after_each_close(opened):
    weights = opened.weights("us-1250")
    assert weights.index.equals(opened.levels("us-1250").index)
    expected = {
        "2024-08-30": [500, 300, 200, 0],
        "2024-10-01": [550, 300, 200, 0],
        "2025-02-27": [550, 300, 200, 0],
        "2025-02-28": [550, 300, 0, 210],
        "2025-03-07": [550, 300, 0, 225],
    }
    for close, values in expected.items():
        assert weights.loc[close].to_dict() == pytest.approx(
            dict(zip("abcd", [v / sum(values) for v in values], strict=True))
        )


def test_a_range_has_its_own_days_and_members_only(opened):
    assert opened.weights("us-1250", "2025-02-28", "2025-03-02").stack().index.tolist() == [
        (pd.Timestamp("2025-02-28"), each) for each in "abd"
    ]
    assert opened.weights("us-1250", "2025-03-01", "2025-03-02").empty
    with pytest.raises(IndexsmithError, match="has levels from 2024-08-30 to 2025-03-07"):
        opened.weights("us-1250", "2025-04-01")
    with pytest.raises(IndexsmithError, match="Swap them"):
        opened.weights("us-1250", "2025-03-04", "2025-03-03")


def test_a_correction_moves_no_weight_until_it_is_restated(home):
    feed(home, {"equity_prices": rows("date id close", ("2024-09-12", "a", 99))})
    assert indexsmith.open(home.root).weights("us-1250").at["2024-09-12", "a"] == pytest.approx(550 / 1050)


@pytest.mark.long
def test_evenings_make_one_stretch_until_a_decision_comes_between_them(home):
    for evening in ("2025-03-10", "2025-03-11", "2025-03-12"):
        if evening == "2025-03-12":
            command(home, "remove", "us-1250", "d", "--date", evening, "--reason", "sanctions")
        closes = [(evening, "a", 11), (evening, "b", 5), (evening, "d", 15)]
        feed(home, {"equity_prices": rows("date id close", *closes)})
        assert produce(home, "us-1250") == {}
    found = stretches(Snapshot.latest(home), "us-1250", day("2025-03-10"), day("2025-03-12"))
    assert [len(each.growth) for each in found] == [2, 1]
    weights = indexsmith.open(home.root).weights("us-1250", "2025-03-10")
    assert weights["d"].tolist() == pytest.approx([225 / 1075, 225 / 1075, 0])


def test_sql_has_the_daily_weights_and_can_read_them_twice(opened):
    query = """SELECT id, new.weight - old.weight AS change FROM weights new JOIN weights old USING (index, id)
        WHERE old.date = '2024-09-09' AND new.date = '2024-09-10' AND id = 'a'"""
    assert opened.sql(query).to_dict("records") == [{"id": "a", "change": pytest.approx(550 / 1050 - 0.5)}]
    assert opened.sql("SELECT count(*) AS n FROM weights")["n"].item() == 3 * len(opened.levels("us-1250"))


@pytest.mark.parametrize(
    ("query", "years"),
    [
        ("FROM weights WHERE date = '2025-01-02' AND index = 'us-1250'", [2025]),
        ("FROM weights WHERE date < '2024-10-01'", [2024]),
        ("FROM weights WHERE index = 'global'", []),
        ("SHOW TABLES", []),
    ],
)
def test_sql_works_out_only_the_weights_that_a_query_can_need(opened, monkeypatch, query, years):
    asked, weights = [], results.weights
    monkeypatch.setattr(results, "weights", lambda *given: asked.append(given[2].year) or weights(*given))
    opened.sql(query)
    assert asked == years


@pytest.mark.long
@pytest.mark.parametrize("index", ["global", "us-corp-ig-esg"])
def test_weights_agree_with_holdings_through_every_event(simulated, index):
    weights = simulated.weights(index)
    assert weights.sum(axis="columns").tolist() == pytest.approx([1] * len(weights))
    for close in weights.index[::21]:
        held = simulated.holdings(index, close)["weight"]
        assert weights.loc[close][lambda row: row > 0].to_dict() == pytest.approx(held[held > 0].to_dict(), abs=1e-14)
